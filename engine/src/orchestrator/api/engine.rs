use std::sync::Arc;

use bytes::Bytes;
use futures::Stream;
use tokio::sync::watch;

use super::process_status::ProcessStatus;
use super::reader::TaskReader;
use super::writer::TaskWriter;
use crate::orchestrator::cache::TemplateName;
use crate::orchestrator::common::{Error, Health, IntakeState, ReplyMemory, Settings, TransferError};
use crate::orchestrator::dispatch::{
    Deferred, HandlerDiscovery, HandlerInquiries, Payloads, Pieces, WorkerAcceptor, WorkerHello,
    WorkerMessages, WorkerSession,
};
use crate::orchestrator::protection::{Breaker, Breakers, Pressure};
use crate::orchestrator::waiting::{Waiters, Watchers};
use crate::store::{Database, PoolUsage, Registration, TemplateSummary};
use crate::template::Revision;
use crate::workflow::{Claim, Offer};

/// The server's handle on one orchestration process. It is cheap to clone. No part of the engine depends on it.
#[derive(Clone)]
pub struct Engine {
    pub(crate) settings: Arc<Settings>,
    pub(crate) db: Arc<Database>,
    pub(crate) reader: Arc<TaskReader>,
    pub(crate) reply_memory: ReplyMemory,
    pub(crate) writer: Arc<TaskWriter>,
    pub(crate) waiters: Arc<Waiters>,
    pub(crate) watchers: Arc<Watchers>,
    pub(crate) workers: Arc<WorkerAcceptor>,
    pub(crate) payloads: Arc<Payloads>,
    /// The same for clients, so that a slow one delays no worker.
    pub(crate) downloads: Arc<Payloads>,
    pub(crate) handlers: Arc<HandlerDiscovery>,
    pub(crate) status: Arc<ProcessStatus>,
    pub(crate) breakers: Arc<Breakers<Breaker>>,
    pub(crate) intake: Arc<IntakeState>,
}

/// Templates.
impl Engine {
    pub async fn register_template(&self, revision: &Revision) -> Result<Registration, Error> {
        Ok(self.db.register_template_with_lease(revision, None, Some(self.settings.lease)).await?)
    }

    pub async fn templates(&self) -> Result<Vec<TemplateSummary>, Error> {
        Ok(self.db.templates().await?)
    }

    /// The revision that a new task would get. With no version, that of the highest.
    pub async fn template(
        &self,
        namespace: &str,
        name: &str,
        version: Option<&str>,
    ) -> Result<Arc<Revision>, Error> {
        let (namespace, name, version) = (namespace.into(), name.into(), version.map(Into::into));
        self.reader.template(TemplateName { namespace, name, version }).await
    }
}

/// Workers.
impl Engine {
    pub async fn connect_worker(&self, hello: WorkerHello) -> Result<(WorkerSession, WorkerMessages), Error> {
        self.workers.accept(hello).await
    }

    /// The values that the claim's assignment deferred.
    pub async fn fetch_inputs(&self, claim: Claim, values: &[Deferred]) -> Result<Pieces, TransferError> {
        self.payloads.fetch(claim, values).await
    }

    pub fn has_object_storage(&self) -> bool {
        self.payloads.objects.is_some()
    }

    /// Puts a result in object storage. Report it afterwards, as [`Payload::in_object_storage`](crate::workflow::Payload).
    pub async fn store_result(
        &self,
        claim: Claim,
        bytes: usize,
        data: impl Stream<Item = Bytes> + Unpin,
    ) -> Result<(), TransferError> {
        self.payloads.store(claim, bytes, data).await
    }

    pub fn inquiries(&self, offer: Offer) -> HandlerInquiries {
        self.handlers.inquiries(offer)
    }
}

/// This process.
impl Engine {
    /// A handle for calls that change nothing. They get connections last, and cannot open a circuit breaker by being
    /// many or slow.
    pub fn for_reads(&self) -> Self {
        let reader = TaskReader { db: self.db.for_reads(), ..TaskReader::clone(&self.reader) };
        Self { db: Arc::new(reader.db.clone()), reader: Arc::new(reader), ..self.clone() }
    }

    /// A handle whose views of tasks and dead letters are always small. What one leaves out can be read a little at a
    /// time, with [`Self::restore_tasks`], [`Self::step_pages`] and [`Self::restore_dead_letters`].
    pub fn abridged(&self) -> Self {
        Self { reader: Arc::new(self.reader.abridged()), ..self.clone() }
    }

    pub fn reply_memory(&self) -> &ReplyMemory {
        &self.reply_memory
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn health(&self) -> watch::Receiver<Health> {
        self.status.health.subscribe()
    }

    pub fn pool_usage(&self) -> PoolUsage {
        self.db.usage()
    }

    /// The usage of PGMQ's own pool, which it has when its queues are in another database.
    pub fn pgmq_pool_usage(&self) -> Option<PoolUsage> {
        self.status.provider.pool_usage()
    }

    /// In Prometheus's text format.
    pub async fn metrics(&self) -> String {
        self.status.metrics_page().await
    }

    pub fn protection(&self) -> Pressure {
        self.status.pressure.read()
    }

    /// Fails if new tasks must be refused now.
    pub fn admit(&self) -> Result<(), Error> {
        self.protection().backpressure().map_or(Ok(()), |cause| Err(cause.into()))
    }

    /// Runs one of the API's database calls through the circuit breaker.
    pub async fn guard<T>(&self, call: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let is_outage = |error: &Error| match error {
            Error::Store(error) => error.is_outage(),
            other => matches!(other, Error::Unavailable(_)),
        };
        self.breakers.web.call(call, is_outage).await.unwrap_or(Err(Error::CircuitOpen))
    }

    pub fn cache_breaker(&self) -> &Breaker {
        &self.breakers.cache
    }

    /// Leaves requests in their queues until the value is dropped, so that their templates can be registered first.
    pub fn hold_requests(&self) -> impl Send + use<> {
        self.intake.pause()
    }
}
