use tasker_protocol::rest::workers::Workers;
use tasker_protocol::v1::{FetchRequest, StoreRequest, StoreResponse, WorkRequest};
use tasker_serving::auth::Permission;
use tonic::{Status, Streaming};

use super::{payloads, replies, stream};
use crate::service::{Authorized, Call, Result, validate};

pub(super) struct ListWorkers;

impl Call for ListWorkers {
    const PERMISSION: Permission = Permission::SystemHandlersRead;
}

impl Authorized<ListWorkers> {
    pub(super) async fn run(&self, namespace: Option<&str>) -> Result<Workers> {
        validate::no_nul("namespace", namespace)?;
        self.call_engine(|engine| engine.fleet(namespace)).await.map(replies::workers)
    }
}

pub(super) struct ConnectWorker;

impl Call for ConnectWorker {
    const PERMISSION: Permission = Permission::WorkerConnect;
}

impl Authorized<ConnectWorker> {
    pub(super) async fn run(
        &self,
        inbound: Streaming<WorkRequest>,
    ) -> std::result::Result<stream::Outbound, Status> {
        stream::open(self, inbound).await
    }

    pub(super) async fn fetch(
        &self,
        request: FetchRequest,
    ) -> std::result::Result<payloads::Fetched, Status> {
        payloads::fetch(self, request).await
    }

    pub(super) async fn store(
        &self,
        inbound: Streaming<StoreRequest>,
    ) -> std::result::Result<StoreResponse, Status> {
        payloads::store(self, inbound).await
    }
}
