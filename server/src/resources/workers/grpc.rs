use tasker_protocol::MAX_REQUEST_BYTES;
use tasker_protocol::v1::WorkRequest;
use tasker_protocol::v1::dispatch_service_server::{DispatchService, DispatchServiceServer};
use tonic::{Request, Response, Streaming};

use super::calls::ConnectWorker;
use super::stream::Outbound;
use crate::grpc::{Access, Reply, Services};
use crate::service::{Call, Service};

pub(crate) fn register(services: &mut Services, service: &Service) {
    let server = DispatchServiceServer::new(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
    services.add(server, Access::AllRpcs(ConnectWorker::PERMISSION));
}

#[tonic::async_trait]
impl DispatchService for Service {
    type WorkStream = Outbound;

    async fn work(&self, request: Request<Streaming<WorkRequest>>) -> Reply<Outbound> {
        let call = self.authorized::<ConnectWorker>(request.extensions())?;
        call.run(request.into_inner()).await.map(Response::new)
    }
}
