//! The most urgent queued steps for each offer, as this process last saw them. With these, a round that takes steps from
//! a backlog needs no search.
//!
//! A front follows this process's own commits. The steps that others queue are announced by a hint or found by a poll,
//! and then every front is forgotten. The steps that others take are not announced, and the commit that claims one of
//! them is refused for that task.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::store::QueuedStep;
use crate::workflow::{Offer, StepTable, Suspicion, TaskChanges};

/// A round that needs more steps than this locks them, and shares that cost among many.
const MAX_STEPS: usize = 80;

/// How many steps are read for later rounds.
const READ_AHEAD: usize = 16;

/// Processes that peek at one backlog all pick the same steps, and those that lock share them out. So after a step is
/// lost to another process, this many searches lock, unless one of them comes to claim nothing.
const LOCKING_SEARCHES: u32 = 32;

/// What the workers that make one offer want from the queue.
#[derive(Clone)]
pub(crate) struct Demand {
    pub offer: Arc<Offer>,
    pub room: usize,
    /// The most suspect step that they may be given.
    pub tolerance: Suspicion,
}

/// Every queued step that suits a demand, up to the last of `steps`.
pub(crate) struct QueueFront {
    offer: Arc<Offer>,
    tolerance: Suspicion,
    steps: BTreeSet<QueuedStep>,
    /// No step comes after them.
    is_whole: bool,
}

#[derive(Default)]
pub(crate) struct QueueFronts {
    fronts: Vec<QueueFront>,
    searches_to_lock: u32,
}

impl Demand {
    pub(crate) fn steps_to_peek_at(&self) -> usize {
        MAX_STEPS.min(self.room + READ_AHEAD)
    }
}

impl QueueFront {
    /// `steps` is what a peek for [`Demand::steps_to_peek_at`] gave.
    pub(crate) fn new(demand: &Demand, steps: BTreeSet<QueuedStep>) -> Self {
        let is_whole = steps.len() < demand.steps_to_peek_at();
        Self { offer: demand.offer.clone(), tolerance: demand.tolerance, steps, is_whole }
    }

    /// The most urgent steps for this much room, and whether there may be more. `None` if it knows too few.
    pub(crate) fn first(&self, room: usize) -> Option<(Vec<QueuedStep>, bool)> {
        let has_more = !self.is_whole || self.steps.len() > room;
        (self.is_whole || self.steps.len() >= room)
            .then(|| (self.steps.iter().take(room).cloned().collect(), has_more))
    }

    fn apply(&mut self, TaskChanges { task, steps, .. }: &TaskChanges) {
        let revision = &task.header.revision;
        for (id, change) in steps {
            let queued = QueuedStep::of(&task.header, *id);
            if change.before.table() == Some(StepTable::Queue) {
                self.steps.remove(&queued);
            }
            if change.enters() == Some(StepTable::Queue)
                && change.after.suspicion <= self.tolerance
                && self.offer.covers(revision.namespace(), revision.step(id.index()))
            {
                self.insert(queued);
            }
        }
    }

    fn insert(&mut self, queued: QueuedStep) {
        // Past the last, it may come after steps that were never read.
        if self.is_whole || self.steps.last().is_some_and(|last| queued < *last) {
            self.steps.insert(queued);
        }
        if self.steps.len() > MAX_STEPS {
            self.steps.pop_last();
            self.is_whole = false;
        }
    }
}

impl QueueFronts {
    pub(crate) fn get(&self, demand: &Demand) -> Option<&QueueFront> {
        let suits =
            |it: &&QueueFront| Arc::ptr_eq(&it.offer, &demand.offer) && it.tolerance == demand.tolerance;
        self.fronts.iter().find(suits)
    }

    pub(crate) fn put(&mut self, front: QueueFront) {
        self.fronts.retain(|other| !Arc::ptr_eq(&other.offer, &front.offer));
        self.fronts.push(front);
    }

    pub(crate) fn forget(&mut self) {
        self.fronts.clear();
    }

    /// Follows what a round has stored. A front that runs out is dropped: with no backlog, a step that is queued here
    /// is likely to be taken elsewhere.
    pub(crate) fn apply<'a>(&mut self, stored: impl Iterator<Item = &'a TaskChanges> + Clone) {
        self.fronts.retain_mut(|front| {
            stored.clone().for_each(|changes| front.apply(changes));
            !front.steps.is_empty()
        });
    }

    pub(crate) fn is_contended(&self) -> bool {
        self.searches_to_lock > 0
    }

    pub(crate) fn note_lost_step(&mut self) {
        self.searches_to_lock = LOCKING_SEARCHES;
    }

    pub(crate) fn note_locking_search(&mut self, has_claimed: bool) {
        self.searches_to_lock = if has_claimed { self.searches_to_lock.saturating_sub(1) } else { 0 };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::template::StepIndex;
    use crate::workflow::fixtures::header;
    use crate::workflow::{TaskEdit, TaskHeader};

    fn demand(room: usize) -> Demand {
        let offer = Arc::new(Offer::new(Vec::new(), vec!["work".into()]));
        Demand { offer, room, tolerance: Suspicion::Strong }
    }

    /// A new task whose one step is queued.
    fn queue(callable: &str, rank: i64) -> (QueuedStep, TaskChanges) {
        let header = TaskHeader { rank, ..header(&format!("steps: [{{name: a, handler: {callable}}}]")) };
        let mut edit = TaskEdit::create(header.clone(), None);
        edit.take_ready().into_iter().for_each(|step| edit.enqueue(step));
        (QueuedStep::of(&header, StepIndex(0).into()), edit.finish())
    }

    #[test]
    fn a_step_joins_a_front_only_if_it_suits_the_offer_and_no_unread_step_can_be_ahead_of_it() {
        let (demand, mut fronts) = (demand(1), QueueFronts::default());
        let read = demand.steps_to_peek_at();
        fronts.put(QueueFront::new(&demand, (0..read as i64).map(|rank| queue("work", rank).0).collect()));

        let (urgent, changes) = queue("work", -1);
        fronts.apply([changes, queue("other", -2).1, queue("work", 1000).1].iter());
        let front = fronts.get(&demand).unwrap();
        assert_eq!(front.first(1), Some((vec![urgent], true)));
        assert!(front.first(read + 1).is_some() && front.first(read + 2).is_none());
    }

    #[test]
    fn a_front_that_holds_the_whole_queue_serves_any_room_until_it_grows_too_long() {
        let (demand, (only, _)) = (demand(1), queue("work", 0));
        let mut front = QueueFront::new(&demand, [only.clone()].into());
        assert_eq!(front.first(1000), Some((vec![only], false)));

        (1..=MAX_STEPS as i64).for_each(|rank| front.apply(&queue("work", rank).1));
        assert_eq!((front.steps.len(), front.first(1000)), (MAX_STEPS, None));
    }
}
