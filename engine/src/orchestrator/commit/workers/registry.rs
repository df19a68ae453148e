//! What each connected worker holds, and how to reach it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::time::Instant;

use super::SessionId;
use super::free_slots::{FreeSlots, WorkerSlots};
use super::queue_fronts::Demand;
use crate::store::RecordedClaims;
use crate::workflow::{Claim, Offer, ReportStatus, Suspicion, TaskHeader, WorkerId};

/// What the committer has to tell a worker.
#[derive(Debug)]
pub(crate) enum WorkerNotice {
    Run(GrantedClaim),
    Settled(Claim, ReportStatus),
    Revoked(Claim),
    Stop(Claim),
}

/// A claim that is durable, and may be acted on.
#[derive(Clone, Debug)]
pub(crate) struct GrantedClaim {
    pub task: TaskHeader,
    pub claim: Claim,
    pub attempt: u32,
    pub may_have_checkpoint: bool,
    pub suspicion: Suspicion,
}

pub(crate) struct ConnectedWorker {
    offer: Arc<Offer>,
    notices: mpsc::Sender<WorkerNotice>,
    /// How many claims the worker will hold at once. A result frees its slot with no further message.
    slots: u32,
    held: HashSet<Claim>,
    /// Those of `held` whose steps have been lost with a worker before.
    suspects: HashMap<Claim, Suspicion>,
    /// Those of `held` that it has been told to stop.
    stopping: HashSet<Claim>,
    /// After this, another process may take the worker for dead, and fail any step that it is given.
    leased_until: Instant,
    /// The queue may hold steps for this worker.
    may_find_work: bool,
}

#[derive(Default)]
pub(crate) struct WorkerRegistry {
    connected: HashMap<SessionId, ConnectedWorker>,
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
            suspects: HashMap::new(),
            stopping: HashSet::new(),
            leased_until,
            may_find_work: true,
        }
    }

    pub(crate) fn with_suspects(self, mut suspects: HashMap<Claim, Suspicion>) -> Self {
        suspects.retain(|claim, _| self.held.contains(claim));
        Self { suspects, ..self }
    }

    fn release(&mut self, claim: Claim) {
        self.held.remove(&claim);
        self.stopping.remove(&claim);
        // A search may have passed over the steps that could not run beside this one.
        self.may_find_work |= self.suspects.remove(&claim).is_some();
    }

    /// What the worker has yet to be told about a claim that it holds.
    fn news_of(&self, claim: Claim, recorded: &RecordedClaims) -> Option<WorkerNotice> {
        match recorded.get(&claim) {
            Some(false) => None,
            Some(true) if self.offer.confirms_stops() => {
                (!self.stopping.contains(&claim)).then_some(WorkerNotice::Stop(claim))
            }
            _ => Some(WorkerNotice::Revoked(claim)),
        }
    }

    fn tolerance(&self) -> Suspicion {
        self.suspects.values().max().copied().unwrap_or_default().tolerance()
    }

    fn room(&self) -> usize {
        let free = (self.slots as usize).saturating_sub(self.held.len());
        if free > 0 && Instant::now() < self.leased_until { free } else { 0 }
    }
}

impl WorkerRegistry {
    pub(crate) fn join(&mut self, session: SessionId, mut worker: ConnectedWorker) {
        // Equal offers share an allocation, so that grouping them in each round compares no text.
        if let Some(twin) = self.connected.values().find(|other| other.offer == worker.offer) {
            worker.offer = twin.offer.clone();
        }
        self.connected
            .retain(|other, _| other.worker != session.worker || other.connection > session.connection);
        self.connected.insert(session, worker);
    }

    /// Ends the session's stream, and returns the claims that it held.
    pub(crate) fn leave(&mut self, session: SessionId) -> HashSet<Claim> {
        self.connected.remove(&session).map(|worker| worker.held).unwrap_or_default()
    }

    pub(crate) fn set_slots(&mut self, session: SessionId, slots: u32) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.slots = slots;
        }
    }

    pub(crate) fn extend_lease(&mut self, session: SessionId, until: Instant) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.leased_until = until;
        }
    }

    pub(crate) fn hold(&mut self, session: SessionId, grant: &GrantedClaim) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.held.insert(grant.claim);
            worker.suspects.extend(grant.suspicion.or_null().map(|suspicion| (grant.claim, suspicion)));
        }
    }

    pub(crate) fn hold_again(&mut self, session: SessionId, claim: Claim) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.held.insert(claim);
        }
    }

    pub(crate) fn release(&mut self, session: SessionId, claim: Claim) {
        if let Some(worker) = self.connected.get_mut(&session) {
            worker.release(claim);
        }
    }

    pub(crate) fn tell(&mut self, session: SessionId, notice: WorkerNotice) {
        let Some(worker) = self.connected.get(&session) else { return };
        // A worker that has stopped reading is dropped. If it reconnects, the next lease renewal repairs what it
        // missed.
        if worker.notices.try_send(notice).is_err() {
            self.connected.remove(&session);
        }
    }

    /// The claims that were committed for this worker, but never reached it.
    pub(crate) fn undelivered(&self, session: SessionId, recorded: RecordedClaims) -> Vec<Claim> {
        let Some(worker) = self.connected.get(&session) else { return Vec::new() };
        recorded.into_keys().filter(|claim| !worker.held.contains(claim)).collect()
    }

    /// Whether the worker says that it holds a claim which has ended or must stop, and has not been told.
    pub(crate) fn holds_ended_claim(
        &self,
        session: SessionId,
        reported: &[Claim],
        recorded: &RecordedClaims,
    ) -> bool {
        let Some(worker) = self.connected.get(&session) else { return false };
        reported.iter().any(|claim| worker.held.contains(claim) && worker.news_of(*claim, recorded).is_some())
    }

    pub(crate) fn busy_workers(&self) -> Vec<WorkerId> {
        self.connected
            .iter()
            .filter(|(_, worker)| !worker.held.is_empty())
            .map(|(session, _)| session.worker)
            .collect()
    }

    pub(crate) fn revoke_ended(&mut self, recorded: &RecordedClaims) {
        let mut news = Vec::new();
        for (session, worker) in &mut self.connected {
            let notices: Vec<_> =
                worker.held.iter().filter_map(|claim| worker.news_of(*claim, recorded)).collect();
            for notice in notices {
                match notice {
                    WorkerNotice::Stop(claim) => {
                        worker.stopping.insert(claim);
                    }
                    WorkerNotice::Revoked(claim) => worker.release(claim),
                    WorkerNotice::Run(_) | WorkerNotice::Settled(..) => {}
                }
                news.push((*session, notice));
            }
        }
        news.into_iter().for_each(|(session, notice)| self.tell(session, notice));
    }

    pub(crate) fn expect_queued_work(&mut self) {
        self.connected.values_mut().for_each(|worker| worker.may_find_work = true);
    }

    pub(crate) fn note_searched(&mut self, searches: &[Demand]) {
        for worker in self.connected.values_mut() {
            let covers = |Demand { offer, tolerance, .. }: &_| {
                Arc::ptr_eq(offer, &worker.offer) && worker.tolerance() <= *tolerance
            };
            worker.may_find_work &= !searches.iter().any(covers);
        }
    }

    pub(crate) fn wants_queued_work(&self) -> bool {
        self.connected.values().any(|worker| worker.may_find_work && worker.room() > 0)
    }

    pub(crate) fn free_slots(&self) -> Vec<FreeSlots> {
        let mut free_slots = HashMap::new();
        for (session, worker) in self.connected.iter().filter(|(_, worker)| worker.room() > 0) {
            let empty =
                || FreeSlots { offer: worker.offer.clone(), may_find_work: false, workers: BTreeSet::new() };
            let slots = free_slots.entry(Arc::as_ptr(&worker.offer)).or_insert_with(empty);
            slots.may_find_work |= worker.may_find_work;
            slots.workers.insert(WorkerSlots {
                slots: worker.room(),
                session: *session,
                tolerance: worker.tolerance(),
            });
        }
        free_slots.into_values().collect()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use uuid::Uuid;

    use super::super::take_slot;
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
        assert_eq!(take_slot(&mut free_slots, "orders", unknown, Suspicion::None), None);
        assert_eq!(take_slot(&mut free_slots, "orders", work, Suspicion::None), Some(idle));
        assert_eq!(take_slot(&mut free_slots, "billing", work, Suspicion::None), Some(busy));
        assert_eq!(take_slot(&mut free_slots, "billing", work, Suspicion::None), None);
    }

    #[test]
    fn a_strong_suspect_shares_a_worker_only_with_steps_that_were_never_lost() {
        use Suspicion::{Slight, Strong};
        let mut workers = WorkerRegistry::default();
        let ((large, _), (small, _)) = (join(&mut workers, &[], 20, &[]), join(&mut workers, &[], 2, &[]));

        let (revision, mut free_slots) =
            (revision("steps: [{name: a, handler: work}]"), workers.free_slots());
        let placed = [Strong, Slight, Strong, Slight, Slight, Suspicion::None]
            .map(|suspicion| take_slot(&mut free_slots, "orders", &revision.steps()[0], suspicion));
        assert_eq!(placed, [Some(large), Some(small), None, Some(small), None, Some(large)]);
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

        let recorded = RecordedClaims::from([(agreed, false), (undelivered, false)]);
        assert_eq!(workers.undelivered(session, recorded.clone()), [undelivered]);
        assert!(workers.holds_ended_claim(session, &[agreed, ended], &recorded));
        workers.revoke_ended(&recorded);
        assert!(matches!(notices.try_recv(), Ok(WorkerNotice::Revoked(claim)) if claim == ended));
        assert_eq!(workers.free_slots()[0].room(), 1);
    }
}
