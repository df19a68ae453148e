//! The worker's session with orchestration, which lasts across reconnections. A claim is held from its assignment
//! until orchestration acknowledges its report with `Settled`. Unsettled reports are sent again on the next
//! stream.

use std::sync::Arc;
use std::time::Duration;

use tasker_protocol::v1::work_request::Message as Outgoing;
use tasker_protocol::v1::work_response::Message as Incoming;
use tasker_protocol::v1::{
    Claim, Credit, Goodbye, Heartbeat, Hello, Revoked, Settled, WorkRequest, WorkResponse, report,
};
use tokio::sync::{mpsc, watch};
use tokio::time::{MissedTickBehavior, interval, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tonic::Streaming;
use uuid::Uuid;

use super::connect::{Connector, Stream};
use super::{Capabilities, HeldClaims, SharedStatus};
use crate::Step;
use crate::events::EventDispatcher;
use crate::executor::{Completion, Job};
use crate::payloads::PayloadClient;
use crate::shedding::Throttle;

/// Prevents a tight loop if a server accepts each stream and ends it at once.
const RECONNECT_PAUSE: Duration = Duration::from_millis(20);

/// After the worker closes a stream, how long it keeps reading steps that were already sent.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

pub(crate) struct Session {
    pub connector: Connector,
    /// The fields of `Hello` that are the same on every stream.
    pub hello: Hello,
    pub capabilities: Capabilities,
    pub throttle: Throttle,
    pub held: HeldClaims,
    /// The limit on unsettled reports. Further ones wait in the completion channel.
    pub completion_buffer: usize,
    pub dispatch: mpsc::Sender<Job>,
    pub completions: mpsc::Receiver<Completion>,
    pub events: Arc<EventDispatcher>,
    pub payloads: Arc<PayloadClient>,
    /// How many of the running steps wait for object storage, and so take no slot.
    pub waiting: watch::Receiver<usize>,
    /// True while the worker is connected and not draining.
    pub ready: watch::Sender<bool>,
    pub status: SharedStatus,
    /// Once cancelled, the worker takes no more steps, and disconnects when all its claims are settled.
    pub drain: CancellationToken,
    /// Once cancelled, the handlers that are still running are interrupted.
    pub interrupt: CancellationToken,
}

enum StreamEnd {
    Drained,
    CapabilitiesChanged,
}

/// Why a stream ended before the worker was done with it.
struct StreamError(String);

impl Session {
    /// Returns when the worker has drained.
    pub(crate) async fn run(mut self) {
        loop {
            let slots = self.slots();
            let hello =
                self.capabilities.add_to(Hello { slots, held: self.held.claims(), ..self.hello.clone() });
            self.status.lock().callables = Some(hello.callables.as_slice().into());
            let stream = tokio::select! {
                stream = self.connector.connect(&hello) => stream,
                () = self.drain.cancelled(), if self.held.is_empty() => return,
            };
            match self.run_stream(stream, slots).await {
                Ok(StreamEnd::Drained) => return,
                Ok(StreamEnd::CapabilitiesChanged) => continue,
                Err(StreamError(reason)) => tracing::info!(reason, "the stream ended; connecting again"),
            }
            self.status.lock().channel = None;
            self.ready.send_replace(false);
            sleep(RECONNECT_PAUSE).await;
        }
    }

    async fn run_stream(&mut self, stream: Stream, mut granted: u32) -> Result<StreamEnd, StreamError> {
        let Stream { channel, payload_channels, outbox, mut inbox, heartbeat_interval } = stream;
        self.status.lock().channel = Some(channel);
        self.payloads.channels.send_replace(Some(payload_channels));
        for Completion { report, .. } in self.held.reported.values() {
            send(&outbox, Outgoing::Report(report.clone())).await?;
        }
        self.ready.send_replace(!self.drain.is_cancelled());
        let mut heartbeat = interval(heartbeat_interval);
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);

        let mut draining = false;
        while !(draining && self.held.is_empty()) {
            let has_room = self.held.reported.len() < self.completion_buffer;
            let outgoing = tokio::select! {
                incoming = receive(&mut inbox) => {
                    self.handle_message(incoming?).await;
                    None
                }
                Some(completion) = self.completions.recv(), if has_room => {
                    self.held.mark_reported(completion).map(Outgoing::Report)
                }
                _ = heartbeat.tick() => Some(Outgoing::Heartbeat(Heartbeat { held: self.held.claims() })),
                () = self.throttle.memory_changed() => None,
                Ok(()) = self.waiting.changed() => None,
                () = self.drain.cancelled(), if !draining => {
                    draining = true;
                    self.ready.send_replace(false);
                    None
                }
                () = self.capabilities.changed(), if !draining => {
                    drop(outbox);
                    let _ = timeout(CLOSE_TIMEOUT, self.read_until_closed(&mut inbox)).await;
                    return Ok(StreamEnd::CapabilitiesChanged);
                }
            };
            // The credit goes before the report, or the report's commit would refill the slot that it frees.
            let slots = self.slots();
            if std::mem::replace(&mut granted, slots) != slots {
                send(&outbox, Outgoing::Credit(Credit { slots })).await?;
            }
            if let Some(message) = outgoing {
                send(&outbox, message).await?;
            }
        }

        send(&outbox, Outgoing::Goodbye(Goodbye {})).await?;
        // The server ends the stream once it has the goodbye. It requeues any step that it sent in the meantime.
        while receive(&mut inbox).await.is_ok() {}
        Ok(StreamEnd::Drained)
    }

    async fn read_until_closed(&mut self, inbox: &mut Streaming<WorkResponse>) {
        while let Ok(incoming) = receive(inbox).await {
            self.handle_message(incoming).await;
        }
    }

    async fn handle_message(&mut self, incoming: Option<Incoming>) {
        match incoming {
            Some(Incoming::Assignment(assignment)) => {
                let cancel = self.interrupt.child_token();
                self.held.running.insert(assignment.claim.unwrap_or_default(), cancel.clone());
                let _ = self.dispatch.send(Job { step: Step::new(assignment), cancel }).await;
            }
            Some(Incoming::Settled(Settled { claim, recorded, failed })) => {
                let claim = claim.unwrap_or_default();
                let Some(Completion { report, events }) = self.held.reported.remove(&claim) else { return };
                if !recorded {
                    tracing::warn!(task_uuid = %task_of(claim), "a result came too late, and was refused");
                } else if failed == matches!(report.outcome, Some(report::Outcome::Failure(_))) {
                    events.into_iter().for_each(|event| self.events.deliver(event));
                }
            }
            Some(Incoming::Revoked(Revoked { claim, awaits_report })) => {
                let claim = claim.unwrap_or_default();
                if awaits_report {
                    self.held.stop(claim);
                } else if self.held.revoke(claim) {
                    tracing::warn!(task_uuid = %task_of(claim), "a step was taken away, and its handler stopped");
                }
            }
            Some(Incoming::Inquiry(inquiry)) => self.capabilities.resolve_in_background(inquiry.handlers),
            // `None` is a message from a newer server, which is safe to ignore.
            Some(Incoming::Welcome(_)) | None => {}
        }
    }

    /// How many steps to ask for now. Also updates the status.
    fn slots(&mut self) -> u32 {
        let (running, unsettled) = (self.held.running.len(), self.held.reported.len());
        let (waiting, draining) = (*self.waiting.borrow(), self.drain.is_cancelled());
        let offered = self.throttle.slots(running.saturating_sub(waiting), unsettled);
        let mut status = self.status.lock();
        (status.running, status.unsettled, status.draining) = (running, unsettled, draining);
        status.slots = if draining || offered == 0 { 0 } else { offered + waiting as u32 };
        status.slots
    }
}

fn task_of(claim: Claim) -> Uuid {
    Uuid::from_u64_pair(claim.task_high, claim.task_low)
}

async fn send(outbox: &mpsc::Sender<WorkRequest>, message: Outgoing) -> Result<(), StreamError> {
    outbox.send(message.into()).await.map_err(|_| StreamError("the connection closed".into()))
}

async fn receive(inbox: &mut Streaming<WorkResponse>) -> Result<Option<Incoming>, StreamError> {
    match inbox.message().await {
        Ok(Some(response)) => Ok(response.message),
        Ok(None) => Err(StreamError("orchestration closed it".into())),
        Err(status) => Err(StreamError(status.message().into())),
    }
}
