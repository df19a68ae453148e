//! The conversation with orchestration. It outlives any one stream: a claim is held from its assignment
//! until its report is settled, and every report that is not settled is sent again on the next stream.

use std::collections::HashMap;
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

use crate::Step;
use crate::connect::{Connector, Stream};
use crate::events::Events;
use crate::executor::{Completion, Job};
use crate::offer::Offer;
use crate::shedding::Throttle;
use crate::standing::Standing;

/// Keeps a server that accepts streams only to end them from being called in a tight loop.
const RECONNECT_PAUSE: Duration = Duration::from_millis(20);

/// How long to listen for steps that were on their way when the worker hung up.
const HANG_UP: Duration = Duration::from_secs(2);

/// Each claim is in one of the two.
#[derive(Default)]
pub(crate) struct Held {
    running: HashMap<Claim, CancellationToken>,
    reported: HashMap<Claim, Completion>,
}

pub(crate) struct Link {
    pub connector: Connector,
    /// The parts of the greeting that never change.
    pub hello: Hello,
    pub offer: Offer,
    pub throttle: Throttle,
    pub held: Held,
    /// The most reports to have unsettled. Past that, they wait in the completion channel.
    pub completion_buffer: usize,
    pub dispatch: mpsc::Sender<Job>,
    pub completions: mpsc::Receiver<Completion>,
    pub events: Arc<Events>,
    pub ready: watch::Sender<bool>,
    pub standing: Standing,
    /// Take no more steps, and leave when those in hand are settled.
    pub drain: CancellationToken,
    /// Interrupt the handlers that are still running.
    pub give_up: CancellationToken,
}

enum Ending {
    Drained,
    OfferChanged,
}

/// Why a stream ended before the worker was done with it.
struct Broken(String);

impl Link {
    /// Returns when the worker has drained.
    pub(crate) async fn run(mut self) {
        loop {
            let slots = self.slots();
            let hello = self.offer.add_to(Hello { slots, held: self.held.claims(), ..self.hello.clone() });
            self.standing.edit().callables = Some(hello.callables.as_slice().into());
            let stream = tokio::select! {
                stream = self.connector.connect(&hello) => stream,
                () = self.drain.cancelled(), if self.held.is_empty() => return,
            };
            match self.converse(stream, slots).await {
                Ok(Ending::Drained) => return,
                Ok(Ending::OfferChanged) => continue,
                Err(Broken(reason)) => tracing::info!(reason, "the stream ended; connecting again"),
            }
            self.standing.edit().line = None;
            self.ready.send_replace(false);
            sleep(RECONNECT_PAUSE).await;
        }
    }

    async fn converse(&mut self, stream: Stream, mut granted: u32) -> Result<Ending, Broken> {
        let Stream { line, outbox, mut inbox, heartbeat_interval } = stream;
        self.standing.edit().line = Some(line);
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
                    self.act_on(incoming?).await;
                    None
                }
                Some(completion) = self.completions.recv(), if has_room => self.held.keep(completion),
                _ = heartbeat.tick() => Some(Outgoing::Heartbeat(Heartbeat { held: self.held.claims() })),
                () = self.throttle.memory_changed() => None,
                () = self.drain.cancelled(), if !draining => {
                    draining = true;
                    self.ready.send_replace(false);
                    None
                }
                () = self.offer.changed(), if !draining => {
                    drop(outbox);
                    let _ = timeout(HANG_UP, self.hear_out(&mut inbox)).await;
                    return Ok(Ending::OfferChanged);
                }
            };
            // Ahead of a report, whose commit would fill the slot that it frees.
            let slots = self.slots();
            if std::mem::replace(&mut granted, slots) != slots {
                send(&outbox, Outgoing::Credit(Credit { slots })).await?;
            }
            if let Some(message) = outgoing {
                send(&outbox, message).await?;
            }
        }

        send(&outbox, Outgoing::Goodbye(Goodbye {})).await?;
        // The end of the stream shows that the goodbye arrived. A step that crosses it is put back.
        while receive(&mut inbox).await.is_ok() {}
        Ok(Ending::Drained)
    }

    async fn hear_out(&mut self, inbox: &mut Streaming<WorkResponse>) {
        while let Ok(incoming) = receive(inbox).await {
            self.act_on(incoming).await;
        }
    }

    async fn act_on(&mut self, incoming: Option<Incoming>) {
        match incoming {
            Some(Incoming::Assignment(assignment)) => {
                let cancel = self.give_up.child_token();
                self.held.running.insert(assignment.claim.unwrap_or_default(), cancel.clone());
                let _ = self.dispatch.send(Job { step: Step(assignment.into()), cancel }).await;
            }
            Some(Incoming::Settled(Settled { claim, recorded, failed })) => {
                let claim = claim.unwrap_or_default();
                let Some(Completion { report, events }) = self.held.reported.remove(&claim) else { return };
                if !recorded {
                    tracing::warn!(task_uuid = %task_of(claim), "a result came too late, and was refused");
                } else if failed == matches!(report.outcome, Some(report::Outcome::Failure(_))) {
                    events.into_iter().for_each(|event| self.events.fire(event));
                }
            }
            Some(Incoming::Revoked(Revoked { claim })) => {
                let claim = claim.unwrap_or_default();
                self.held.reported.remove(&claim);
                if let Some(cancel) = self.held.running.remove(&claim) {
                    tracing::warn!(task_uuid = %task_of(claim), "a step was taken away, and its handler stopped");
                    cancel.cancel();
                }
            }
            Some(Incoming::Inquiry(inquiry)) => self.offer.consider(inquiry.handlers),
            // A newer server may say things that this worker has no need to know.
            Some(Incoming::Welcome(_)) | None => {}
        }
    }

    fn slots(&mut self) -> u32 {
        let (running, unsettled) = (self.held.running.len(), self.held.reported.len());
        let (offered, draining) = (self.throttle.slots(running, unsettled), self.drain.is_cancelled());
        let mut shown = self.standing.edit();
        (shown.running, shown.unsettled, shown.draining) = (running, unsettled, draining);
        shown.slots = if draining { 0 } else { offered };
        shown.slots
    }
}

impl Held {
    /// Holds on to a report until it is settled. `None` if its claim was revoked meanwhile.
    fn keep(&mut self, completion: Completion) -> Option<Outgoing> {
        let (claim, _) = self.running.remove_entry(&completion.report.claim?)?;
        let report = completion.report.clone();
        self.reported.insert(claim, completion);
        Some(Outgoing::Report(report))
    }

    fn claims(&self) -> Vec<Claim> {
        self.running.keys().chain(self.reported.keys()).copied().collect()
    }

    fn is_empty(&self) -> bool {
        self.running.is_empty() && self.reported.is_empty()
    }
}

fn task_of(claim: Claim) -> Uuid {
    Uuid::from_u64_pair(claim.task_high, claim.task_low)
}

async fn send(outbox: &mpsc::Sender<WorkRequest>, message: Outgoing) -> Result<(), Broken> {
    outbox.send(message.into()).await.map_err(|_| Broken("the connection closed".into()))
}

async fn receive(inbox: &mut Streaming<WorkResponse>) -> Result<Option<Incoming>, Broken> {
    match inbox.message().await {
        Ok(Some(response)) => Ok(response.message),
        Ok(None) => Err(Broken("orchestration closed it".into())),
        Err(status) => Err(Broken(status.message().into())),
    }
}
