//! The workers that are connected to this process, and their free slots.

use std::collections::{BinaryHeap, HashMap, HashSet};
use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::time::Instant;

use crate::template::CompiledStep;
use crate::workflow::{Claim, Offer, ReportStatus, TaskHeader, WorkerId};

/// One connection of one worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SessionId {
    pub worker: WorkerId,
    pub connection: i64,
}

/// What the committer has to tell a worker.
#[derive(Debug)]
pub(crate) enum WorkerNotice {
    Run(GrantedClaim),
    Settled(Claim, ReportStatus),
    Revoked(Claim),
}

/// A claim that is durable, and may be acted on.
#[derive(Clone, Debug)]
pub(crate) struct GrantedClaim {
    pub task: TaskHeader,
    pub claim: Claim,
    pub attempt: u32,
    pub may_have_checkpoint: bool,
}

pub(crate) struct ConnectedWorker {
    offer: Arc<Offer>,
    notices: mpsc::Sender<WorkerNotice>,
    /// How many claims the worker will hold at once. A result frees its slot with no further message.
    slots: u32,
    held: HashSet<Claim>,
    /// After this, another process may take the worker for dead, and fail any step that it is given.
    leased_until: Instant,
    /// The queue may hold steps for this worker.
    may_find_work: bool,
}

#[derive(Default)]
pub(super) struct WorkerRegistry {
    connected: HashMap<SessionId, ConnectedWorker>,
}

/// The free slots of all workers that make one offer.
pub(super) struct FreeSlots {
    pub offer: Arc<Offer>,
    pub may_find_work: bool,
    by_room: BinaryHeap<(usize, SessionId)>,
}

impl ConnectedWorker {
    pub(crate) fn new(
        offer: Offer,
        slots: u32,
        held: &[Claim],
        leased_until: Instant,
        notices: mpsc::Sender<WorkerNotice>,
    ) -> Self {
        Self {
            offer: Arc::new(offer),
            notices,
            slots,
            held: held.iter().copied().collect(),
            leased_until,
            may_find_work: true,
        }
    }

    fn room(&self) -> usize {
        let free = (self.slots as usize).saturating_sub(self.held.len());
        if free > 0 && Instant::now() < self.leased_until { free } else { 0 }
    }
}

impl WorkerRegistry {
    pub(super) fn join(&mut self, session: SessionId, mut worker: ConnectedWorker) {
        // Equal offers share an allocation, so that grouping them in each round compares no text.
        if let Some(twin) = self.connected.values().find(|other| other.offer == worker.offer) {
            worker.offer = twin.offer.clone();
        }
        self.connected
            .retain(|other, _| other.worker != session.worker || other.connection > session.connection);
        self.connected.insert(session, worker);
    }

    /// Ends the session's stream, and returns the claims that it held.
    pub(super) fn leave(&mut self, session: SessionId) -> HashSet<Claim> {
        self.connected.remove(&session).map(|worker| worker.held).unwrap_or_default()
    }

    pub(super) fn set_slots(&mut self, session: SessionId, slots: u32) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.slots = slots;
        }
    }

    pub(super) fn extend_lease(&mut self, session: SessionId, until: Instant) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.leased_until = until;
        }
    }

    pub(super) fn hold(&mut self, session: SessionId, claim: Claim) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.held.insert(claim);
        }
    }

    pub(super) fn release(&mut self, session: SessionId, claim: Claim) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.held.remove(&claim);
        }
    }

    pub(super) fn tell(&mut self, session: SessionId, notice: WorkerNotice) {
        let Some(worker) = self.connected.get(&session) else { return };
        // A worker that has stopped reading is dropped. If it reconnects, the next lease renewal repairs what it
        // missed.
        if worker.notices.try_send(notice).is_err() {
            self.connected.remove(&session);
        }
    }

    /// The claims that were committed for this worker, but never reached it.
    pub(super) fn undelivered(&self, session: SessionId, mut recorded: Vec<Claim>) -> Vec<Claim> {
        recorded
            .retain(|claim| self.connected.get(&session).is_some_and(|worker| !worker.held.contains(claim)));
        recorded
    }

    /// Whether the worker says that it holds a claim which the database does not have.
    pub(super) fn holds_unrecorded_claim(
        &self,
        session: SessionId,
        reported: &[Claim],
        recorded: &[Claim],
    ) -> bool {
        let recorded: HashSet<_> = recorded.iter().collect();
        let is_held = |claim| self.connected.get(&session).is_some_and(|worker| worker.held.contains(claim));
        reported.iter().any(|claim| is_held(claim) && !recorded.contains(claim))
    }

    pub(super) fn busy_workers(&self) -> Vec<WorkerId> {
        self.connected
            .iter()
            .filter(|(_, worker)| !worker.held.is_empty())
            .map(|(session, _)| session.worker)
            .collect()
    }

    pub(super) fn revoke_unrecorded(&mut self, recorded: &HashSet<Claim>) {
        let mut ended = Vec::new();
        for (session, worker) in &mut self.connected {
            ended.extend(
                worker.held.extract_if(|claim| !recorded.contains(claim)).map(|claim| (*session, claim)),
            );
        }
        ended.into_iter().for_each(|(session, claim)| self.tell(session, WorkerNotice::Revoked(claim)));
    }

    pub(super) fn expect_queued_work(&mut self) {
        self.connected.values_mut().for_each(|worker| worker.may_find_work = true);
    }

    pub(super) fn note_searched(&mut self, offers: &[Arc<Offer>]) {
        for worker in self.connected.values_mut() {
            worker.may_find_work &= !offers.iter().any(|offer| Arc::ptr_eq(offer, &worker.offer));
        }
    }

    pub(super) fn wants_queued_work(&self) -> bool {
        self.connected.values().any(|worker| worker.may_find_work && worker.room() > 0)
    }

    pub(super) fn free_slots(&self) -> Vec<FreeSlots> {
        let mut free_slots = HashMap::new();
        for (session, worker) in self.connected.iter().filter(|(_, worker)| worker.room() > 0) {
            let empty = || FreeSlots {
                offer: worker.offer.clone(),
                may_find_work: false,
                by_room: BinaryHeap::new(),
            };
            let slots = free_slots.entry(Arc::as_ptr(&worker.offer)).or_insert_with(empty);
            slots.may_find_work |= worker.may_find_work;
            slots.by_room.push((worker.room(), *session));
        }
        free_slots.into_values().collect()
    }
}

impl FreeSlots {
    pub(super) fn room(&self) -> usize {
        self.by_room.iter().map(|(room, _)| room).sum()
    }
}

/// Takes a slot from the least busy worker that can run the step.
pub(super) fn take_slot(
    free_slots: &mut [FreeSlots],
    namespace: &str,
    step: &CompiledStep,
) -> Option<SessionId> {
    let able = free_slots.iter_mut().filter(|slots| slots.offer.covers(namespace, step));
    let slots = able.max_by_key(|slots| slots.by_room.peek().copied())?;
    let (room, session) = slots.by_room.pop()?;
    if room > 1 {
        slots.by_room.push((room - 1, session));
    }
    Some(session)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use uuid::Uuid;

    use super::*;
    use crate::template::StepIndex;
    use crate::workflow::fixtures::revision;
    use crate::workflow::{ClaimToken, TaskId};

    fn join(
        workers: &mut WorkerRegistry,
        namespaces: &[&str],
        slots: u32,
        held: &[Claim],
    ) -> (SessionId, mpsc::Receiver<WorkerNotice>) {
        let session = SessionId { worker: WorkerId(Uuid::now_v7()), connection: 1 };
        let offer = Offer::new(namespaces.iter().map(|name| name.to_string()).collect(), vec!["work".into()]);
        let (sender, notices) = mpsc::channel(8);
        workers.join(
            session,
            ConnectedWorker::new(offer, slots, held, Instant::now() + Duration::from_secs(3600), sender),
        );
        (session, notices)
    }

    fn claim(token: i64) -> Claim {
        Claim { task: TaskId(Uuid::nil()), step: StepIndex(0).into(), token: ClaimToken(token) }
    }

    #[test]
    fn a_step_goes_to_the_least_busy_worker_that_can_run_it() {
        let mut workers = WorkerRegistry::default();
        let (busy, _) = join(&mut workers, &[], 2, &[claim(1)]);
        let (idle, _) = join(&mut workers, &["orders"], 2, &[]);

        let revision = revision("steps: [{name: a, handler: work}, {name: b, handler: unknown}]");
        let (work, unknown) = (&revision.steps()[0], &revision.steps()[1]);
        let mut free_slots = workers.free_slots();
        assert_eq!(take_slot(&mut free_slots, "orders", unknown), None);
        assert_eq!(take_slot(&mut free_slots, "orders", work), Some(idle));
        assert_eq!(take_slot(&mut free_slots, "billing", work), Some(busy));
        assert_eq!(take_slot(&mut free_slots, "billing", work), None);
    }

    #[test]
    fn a_worker_whose_lease_was_not_renewed_is_given_nothing() {
        let mut workers = WorkerRegistry::default();
        let (session, _notices) = join(&mut workers, &[], 2, &[]);
        workers.extend_lease(session, Instant::now());
        assert!(workers.free_slots().is_empty());
    }

    #[test]
    fn comparing_with_the_database_finds_the_claims_that_only_one_side_knows() {
        let mut workers = WorkerRegistry::default();
        let (agreed, ended, undelivered) = (claim(1), claim(2), claim(3));
        let (session, mut notices) = join(&mut workers, &[], 2, &[agreed, ended]);

        let recorded = [agreed, undelivered];
        assert_eq!(workers.undelivered(session, recorded.into()), [undelivered]);
        assert!(workers.holds_unrecorded_claim(session, &[agreed, ended], &recorded));
        workers.revoke_unrecorded(&recorded.into());
        assert!(matches!(notices.try_recv(), Ok(WorkerNotice::Revoked(claim)) if claim == ended));
        assert_eq!(workers.free_slots()[0].room(), 1);
    }
}
