//! One connection of one worker.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

use super::lease_renewal::Heartbeats;
use super::step_inputs::InputLoader;
use super::worker_messages::WorkerMessages;
use crate::orchestrator::cache::InputReader;
use crate::orchestrator::commit::{ConnectedWorker, Inbox, Input, SessionId, Work};
use crate::orchestrator::common::{Allowance, Error};
use crate::store::{self, Database};
use crate::workflow::{Claim, Offer, Report, WorkerId};

/// The most steps that one worker may hold.
pub const MAX_SLOTS: u32 = 10_000;

/// Each slot can have two notices waiting: the answer to its last report, and its next step. The rest is a margin.
const MAX_NOTICES: usize = 4 * MAX_SLOTS as usize;

/// What a worker says when it connects.
#[derive(Debug)]
pub struct WorkerHello {
    pub worker: WorkerId,
    /// Higher than on any earlier connection of this worker.
    pub connection: i64,
    /// The version of the worker's program.
    pub version: String,
    pub offer: Offer,
    pub slots: u32,
    /// Claims from earlier connections that it is still running, or whose reports are unanswered.
    pub held: Vec<Claim>,
}

/// Takes the messages that a worker sends. Dropping it ends the connection, but not the lease.
pub struct WorkerSession {
    id: SessionId,
    db: Database,
    inbox: Arc<Inbox>,
    heartbeats: Arc<Heartbeats>,
    heartbeat_interval: Duration,
}

/// Opens sessions.
pub(crate) struct WorkerAcceptor {
    pub db: Database,
    pub inbox: Arc<Inbox>,
    pub inputs: InputReader,
    pub deliveries: Allowance,
    pub heartbeats: Arc<Heartbeats>,
    pub lease: Duration,
    pub heartbeat_interval: Duration,
}

impl WorkerAcceptor {
    pub(crate) async fn accept(&self, hello: WorkerHello) -> Result<(WorkerSession, WorkerMessages), Error> {
        let WorkerHello { worker, connection, version, offer, slots, held } = hello;
        let (slots, until) = (slots.min(MAX_SLOTS), Instant::now() + self.lease);
        if !self.db.grant_lease(worker, connection, &offer, &version, slots, self.lease).await? {
            return Err(Error::Superseded);
        }
        let id = SessionId { worker, connection };
        let (sender, notices) = mpsc::channel(MAX_NOTICES);
        let connected = ConnectedWorker::new(offer, slots, &held, until, sender);
        self.inbox.send_now(Input::Join(id, connected.with_suspects(self.db.suspects_among(&held).await?)));
        self.heartbeats.record(id, held);

        let session = WorkerSession {
            id,
            db: self.db.clone(),
            inbox: self.inbox.clone(),
            heartbeats: self.heartbeats.clone(),
            heartbeat_interval: self.heartbeat_interval,
        };
        let loader = InputLoader::new(self.inputs.clone(), self.deliveries.clone());
        Ok((session, WorkerMessages::new(id, notices, loader, self.inbox.clone())))
    }
}

impl WorkerSession {
    /// The answer comes through [`WorkerMessages`], once it is durable.
    pub async fn report(&self, claim: Claim, report: Report) {
        let report = match report {
            Report::Finished(outcome) => Report::Finished(outcome.made_storable()),
            yielded => yielded,
        };
        self.send(Input::Work(Work::report(self.id, claim, report))).await;
    }

    pub async fn set_slots(&self, slots: u32) {
        self.send(Input::SetSlots(self.id, slots.min(MAX_SLOTS))).await;
    }

    pub fn heartbeat(&self, held: Vec<Claim>) {
        self.heartbeats.record(self.id, held);
    }

    /// Ends the session, and puts back the steps that were still on their way to the worker, or never reached it.
    pub fn goodbye(self) {
        self.inbox.send_now(Input::Goodbye(self.id));
        tokio::spawn(async move {
            if let Err(error) = self.release_stored_claims().await {
                tracing::warn!(%error, "any steps left with a stopped worker wait for its lease to end");
            }
        });
    }

    /// Only the database knows of a claim that was lost with an earlier stream, and no renewal will now find it.
    async fn release_stored_claims(&self) -> Result<(), store::Error> {
        let claims = self.db.connect().await?.claims_of(&[self.id.worker]).await?;
        for claim in claims.into_keys() {
            self.inbox.send(Input::Work(Work::ReleaseClaim(claim))).await;
        }
        Ok(())
    }

    /// Keeps the worker's lease alive while the message waits for room in the inbox, because the heartbeats behind it
    /// in the stream are not read meanwhile.
    async fn send(&self, input: Input) {
        let mut sending = pin!(self.inbox.send(input));
        loop {
            self.heartbeats.keep_alive(self.id);
            if timeout(self.heartbeat_interval, sending.as_mut()).await.is_ok() {
                return;
            }
        }
    }
}

impl Drop for WorkerSession {
    fn drop(&mut self) {
        self.inbox.send_now(Input::Leave(self.id));
    }
}
