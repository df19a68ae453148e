use tasker_protocol::MAX_REQUEST_BYTES;
use tasker_protocol::v1::dispatch_service_server::{DispatchService, DispatchServiceServer};
use tasker_protocol::v1::payload_service_server::{PayloadService, PayloadServiceServer};
use tasker_protocol::v1::{FetchRequest, StoreRequest, StoreResponse, WorkRequest};
use tonic::{Request, Response, Streaming};

use super::calls::ConnectWorker;
use super::payloads::Fetched;
use super::stream::Outbound;
use crate::grpc::{Access, Reply, Services};
use crate::service::{Call, Service};

pub(crate) fn register(services: &mut Services, service: &Service) {
    let server = DispatchServiceServer::new(service.clone()).max_decoding_message_size(MAX_REQUEST_BYTES);
    services.add(server, Access::AllRpcs(ConnectWorker::PERMISSION));
    services.add(PayloadServiceServer::new(service.clone()), Access::AllRpcs(ConnectWorker::PERMISSION));
}

#[tonic::async_trait]
impl DispatchService for Service {
    type WorkStream = Outbound;

    async fn work(&self, request: Request<Streaming<WorkRequest>>) -> Reply<Outbound> {
        let call = self.authorized::<ConnectWorker>(request.extensions())?;
        call.run(request.into_inner()).await.map(Response::new)
    }
}

#[tonic::async_trait]
impl PayloadService for Service {
    type FetchStream = Fetched;

    async fn fetch(&self, request: Request<FetchRequest>) -> Reply<Fetched> {
        let call = self.authorized::<ConnectWorker>(request.extensions())?;
        call.fetch(request.into_inner()).await.map(Response::new)
    }

    async fn store(&self, request: Request<Streaming<StoreRequest>>) -> Reply<StoreResponse> {
        let call = self.authorized::<ConnectWorker>(request.extensions())?;
        call.store(request.into_inner()).await.map(Response::new)
    }
}
