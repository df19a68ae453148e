//! The workers that are connected to this process, and how much room each has.

use std::collections::{BinaryHeap, HashMap, HashSet};
use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::time::Instant;

use crate::workflow::{Claim, Header, Offer, Verdict, WorkerId};

/// One connection of one worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct SessionId {
    pub worker: WorkerId,
    pub connection: i64,
}

/// What the committer has to tell a worker.
#[derive(Debug)]
pub(super) enum Notice {
    Run(Grant),
    Settled(Claim, Verdict),
    Revoked(Claim),
}

/// A claim that is durable, and may be acted on.
#[derive(Debug)]
pub(super) struct Grant {
    pub task: Header,
    pub claim: Claim,
    pub attempt: u32,
    pub may_have_checkpoint: bool,
}

pub(super) struct Seat {
    offer: Arc<Offer>,
    notices: mpsc::Sender<Notice>,
    /// How many claims the worker will hold at once. A result frees its slot with no further message.
    slots: u32,
    held: HashSet<Claim>,
    /// After this, another process may take the worker for dead, and fail any step that it is given.
    leased_until: Instant,
    /// The queue may hold steps for this worker.
    may_find_work: bool,
}

#[derive(Default)]
pub(super) struct Roster {
    seats: HashMap<SessionId, Seat>,
}

/// The free slots of all workers that make one offer.
pub(super) struct Opening {
    pub offer: Arc<Offer>,
    pub may_find_work: bool,
    by_room: BinaryHeap<(usize, SessionId)>,
}

impl Seat {
    pub(super) fn new(
        offer: Offer,
        slots: u32,
        held: &[Claim],
        leased_until: Instant,
        notices: mpsc::Sender<Notice>,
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

impl Roster {
    pub(super) fn join(&mut self, session: SessionId, mut seat: Seat) {
        // Equal offers share an allocation, so that grouping them in each round compares no text.
        if let Some(twin) = self.seats.values().find(|other| other.offer == seat.offer) {
            seat.offer = twin.offer.clone();
        }
        self.seats.retain(|other, _| other.worker != session.worker || other.connection > session.connection);
        self.seats.insert(session, seat);
    }

    /// Ends the session's stream, and returns the claims that it held.
    pub(super) fn leave(&mut self, session: SessionId) -> HashSet<Claim> {
        self.seats.remove(&session).map(|seat| seat.held).unwrap_or_default()
    }

    pub(super) fn set_slots(&mut self, session: SessionId, slots: u32) {
        if let Some(seat) = self.seats.get_mut(&session) {
            seat.slots = slots;
        }
    }

    pub(super) fn extend_lease(&mut self, session: SessionId, until: Instant) {
        if let Some(seat) = self.seats.get_mut(&session) {
            seat.leased_until = until;
        }
    }

    pub(super) fn hold(&mut self, session: SessionId, claim: Claim) {
        if let Some(seat) = self.seats.get_mut(&session) {
            seat.held.insert(claim);
        }
    }

    pub(super) fn release(&mut self, session: SessionId, claim: Claim) {
        if let Some(seat) = self.seats.get_mut(&session) {
            seat.held.remove(&claim);
        }
    }

    pub(super) fn tell(&mut self, session: SessionId, notice: Notice) {
        let Some(seat) = self.seats.get(&session) else { return };
        // A worker that has stopped reading is dropped. If it comes back, an audit repairs what it missed.
        if seat.notices.try_send(notice).is_err() {
            self.seats.remove(&session);
        }
    }

    /// The claims that were committed for this worker, but never reached it.
    pub(super) fn undelivered(&self, session: SessionId, mut recorded: Vec<Claim>) -> Vec<Claim> {
        recorded.retain(|claim| self.seats.get(&session).is_some_and(|seat| !seat.held.contains(claim)));
        recorded
    }

    /// Whether the worker says that it holds a claim which the database does not have.
    pub(super) fn holds_any_but(&self, session: SessionId, reported: &[Claim], recorded: &[Claim]) -> bool {
        let recorded: HashSet<_> = recorded.iter().collect();
        let is_held = |claim| self.seats.get(&session).is_some_and(|seat| seat.held.contains(claim));
        reported.iter().any(|claim| is_held(claim) && !recorded.contains(claim))
    }

    pub(super) fn busy_workers(&self) -> Vec<WorkerId> {
        self.seats
            .iter()
            .filter(|(_, seat)| !seat.held.is_empty())
            .map(|(session, _)| session.worker)
            .collect()
    }

    pub(super) fn revoke_all_but(&mut self, recorded: &HashSet<Claim>) {
        let mut ended = Vec::new();
        for (session, seat) in &mut self.seats {
            ended.extend(
                seat.held.extract_if(|claim| !recorded.contains(claim)).map(|claim| (*session, claim)),
            );
        }
        ended.into_iter().for_each(|(session, claim)| self.tell(session, Notice::Revoked(claim)));
    }

    pub(super) fn expect_queued_work(&mut self) {
        self.seats.values_mut().for_each(|seat| seat.may_find_work = true);
    }

    pub(super) fn note_searched(&mut self, offers: &[Arc<Offer>]) {
        for seat in self.seats.values_mut() {
            seat.may_find_work &= !offers.iter().any(|offer| Arc::ptr_eq(offer, &seat.offer));
        }
    }

    pub(super) fn wants_queued_work(&self) -> bool {
        self.seats.values().any(|seat| seat.may_find_work && seat.room() > 0)
    }

    pub(super) fn openings(&self) -> Vec<Opening> {
        let mut openings = HashMap::new();
        for (session, seat) in self.seats.iter().filter(|(_, seat)| seat.room() > 0) {
            let empty =
                || Opening { offer: seat.offer.clone(), may_find_work: false, by_room: BinaryHeap::new() };
            let opening = openings.entry(Arc::as_ptr(&seat.offer)).or_insert_with(empty);
            opening.may_find_work |= seat.may_find_work;
            opening.by_room.push((seat.room(), *session));
        }
        openings.into_values().collect()
    }
}

impl Opening {
    pub(super) fn room(&self) -> usize {
        self.by_room.iter().map(|(room, _)| room).sum()
    }
}

/// Takes a slot from the least busy worker that can run the step.
pub(super) fn take_slot(openings: &mut [Opening], namespace: &str, callable: &str) -> Option<SessionId> {
    let able = openings.iter_mut().filter(|opening| opening.offer.covers(namespace, callable));
    let opening = able.max_by_key(|opening| opening.by_room.peek().copied())?;
    let (room, session) = opening.by_room.pop()?;
    if room > 1 {
        opening.by_room.push((room - 1, session));
    }
    Some(session)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use uuid::Uuid;

    use super::*;
    use crate::template::StepIndex;
    use crate::workflow::{ClaimToken, TaskId};

    fn join(
        roster: &mut Roster,
        namespaces: &[&str],
        slots: u32,
        held: &[Claim],
    ) -> (SessionId, mpsc::Receiver<Notice>) {
        let session = SessionId { worker: WorkerId(Uuid::now_v7()), connection: 1 };
        let offer = Offer::new(namespaces.iter().map(|name| name.to_string()).collect(), vec!["work".into()]);
        let (sender, notices) = mpsc::channel(8);
        roster
            .join(session, Seat::new(offer, slots, held, Instant::now() + Duration::from_secs(3600), sender));
        (session, notices)
    }

    fn claim(token: i64) -> Claim {
        Claim { task: TaskId(Uuid::nil()), step: StepIndex(0).into(), token: ClaimToken(token) }
    }

    #[test]
    fn a_step_goes_to_the_least_busy_worker_that_can_run_it() {
        let mut roster = Roster::default();
        let (busy, _) = join(&mut roster, &[], 2, &[claim(1)]);
        let (idle, _) = join(&mut roster, &["orders"], 2, &[]);

        let mut openings = roster.openings();
        assert_eq!(take_slot(&mut openings, "orders", "unknown"), None);
        assert_eq!(take_slot(&mut openings, "orders", "work"), Some(idle));
        assert_eq!(take_slot(&mut openings, "billing", "work"), Some(busy));
        assert_eq!(take_slot(&mut openings, "billing", "work"), None);
    }

    #[test]
    fn a_worker_whose_lease_was_not_renewed_is_given_nothing() {
        let mut roster = Roster::default();
        let (session, _notices) = join(&mut roster, &[], 2, &[]);
        roster.extend_lease(session, Instant::now());
        assert!(roster.openings().is_empty());
    }

    #[test]
    fn an_audit_finds_the_claims_that_only_one_side_knows() {
        let mut roster = Roster::default();
        let (agreed, ended, undelivered) = (claim(1), claim(2), claim(3));
        let (session, mut notices) = join(&mut roster, &[], 2, &[agreed, ended]);

        let recorded = [agreed, undelivered];
        assert_eq!(roster.undelivered(session, recorded.into()), [undelivered]);
        assert!(roster.holds_any_but(session, &[agreed, ended], &recorded));
        roster.revoke_all_but(&recorded.into());
        assert!(matches!(notices.try_recv(), Ok(Notice::Revoked(claim)) if claim == ended));
        assert_eq!(roster.openings()[0].room(), 1);
    }
}
