//! A task's steps as ranges of like ones. A batch of any size is a few ranges, and those are enough to count its steps,
//! to put them in order, and to choose the few that are worth reading.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};

use chrono::{DateTime, Utc};

use super::StepView;
use super::steps::{HistoryEntry, Instance, ParentCounts, replay};
use crate::template::{Revision, StepIndex};
use crate::workflow::task::{Marks, StepCounts, StepId, StepState};

/// What the steps of a range have in common.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub(crate) struct StepStatus {
    pub state: StepState,
    pub marks: Marks,
    pub has_due_at: bool,
}

/// Steps with consecutive ids, of one step of the template. It may be empty, and then stands only for its times.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub(crate) struct StepRange {
    pub first: StepId,
    #[sqlx(try_from = "i64")]
    pub len: u32,
    #[sqlx(flatten)]
    pub status: StepStatus,
    /// `None` if it is not known, or not the same for all.
    pub created_at: Option<DateTime<Utc>>,
    pub first_change_at: Option<DateTime<Utc>>,
    pub last_change_at: Option<DateTime<Utc>>,
}

/// Every step of a task, at one version.
#[derive(Debug)]
pub(crate) struct Outline {
    pub version: i64,
    pub read_at: DateTime<Utc>,
    pub ready_steps: usize,
    /// In order of creation. Those whose time is not known come last, in order of id.
    pub ranges: Vec<StepRange>,
    parents: ParentCounts,
}

/// What an outline is made from.
#[derive(Debug)]
pub(crate) struct StoredSteps {
    pub version: i64,
    pub read_at: DateTime<Utc>,
    pub ready_steps: usize,
    /// The template's steps that have a history.
    pub own: Vec<StepRange>,
    /// The instances and rounds that have one.
    pub members: Vec<StepRange>,
    /// The last instance of each batch.
    pub last_instances: Vec<Instance>,
}

impl StepStatus {
    const NEW: Self = Self { state: StepState::Pending, marks: Marks::empty(), has_due_at: false };

    pub(super) fn is_tolerated(self) -> bool {
        self.marks.contains(Marks::TOLERATED)
    }
}

impl StepRange {
    pub(super) fn of(step: &StepView) -> Self {
        let times = || step.history.iter().map(|(at, _)| *at);
        Self {
            first: step.id,
            len: 1,
            status: StepStatus { state: step.state, marks: step.marks, has_due_at: step.due_at.is_some() },
            created_at: Some(step.created_at),
            first_change_at: times().min(),
            last_change_at: times().max(),
        }
    }

    fn without_history(first: StepId, len: u32, created_at: DateTime<Utc>) -> Self {
        let (status, created_at) = (StepStatus::NEW, Some(created_at));
        Self { first, len, status, created_at, first_change_at: None, last_change_at: None }
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = StepId> + use<> {
        let first = self.first;
        (0..self.len).map(move |offset| first.plus(offset))
    }

    /// The id after its last.
    pub(super) fn end(&self) -> StepId {
        self.first.plus(self.len)
    }

    pub(crate) fn contains(&self, id: StepId) -> bool {
        (self.first..self.end()).contains(&id)
    }
}

impl Outline {
    pub(crate) fn new(revision: &Revision, created_at: DateTime<Utc>, stored: &StoredSteps) -> Self {
        let mut members = stored.members.clone();
        members.sort_by_key(|range| range.first);
        let mut ranges = own_steps(revision, created_at, &stored.own);
        for last in &stored.last_instances {
            ranges.extend(complete_batch(&mut members, last));
        }
        ranges.extend(members);
        ranges.sort_by_key(|range| (range.created_at.is_none(), range.created_at, range.first));
        let StoredSteps { version, read_at, ready_steps, .. } = *stored;
        Self {
            version,
            read_at,
            ready_steps,
            parents: ParentCounts::new(revision, ranges.iter().copied()),
            ranges,
        }
    }

    /// The same outline with each instance and round in its place, given their ranges from the history.
    pub(crate) fn in_order(&self, members: Vec<StepRange>) -> Vec<StepRange> {
        let dated = |range: &StepRange| range.created_at.is_some();
        let mut ranges: Vec<_> = self.ranges.iter().copied().chain(members).filter(dated).collect();
        ranges.sort_by_key(|range| (range.created_at, range.first));
        ranges
    }

    pub(crate) fn is_in_order(&self) -> bool {
        self.ranges.iter().all(|range| range.created_at.is_some() || range.len == 0)
    }

    /// For a task whose steps have no marks.
    pub(crate) fn agrees_with(&self, counts: StepCounts) -> bool {
        let count = |is_wanted: fn(StepState) -> bool| -> i32 {
            self.ranges
                .iter()
                .filter(|range| is_wanted(range.status.state))
                .map(|range| range.len as i32)
                .sum()
        };
        count(StepState::is_done) == counts.done
            && count(|state| state == StepState::Enqueued) == counts.enqueued
            && count(|state| state == StepState::InProgress) == counts.running + counts.waiting
            && count(|state| state == StepState::WaitingForRetry) == counts.retrying
            && count(|state| state == StepState::Error) == counts.failed
            && count(|state| state == StepState::Cancelled) == counts.cancelled
    }

    /// The views of some of its steps, in the order asked, from their histories up to its version.
    pub(crate) fn views(
        &self,
        revision: &Revision,
        created_at: DateTime<Utc>,
        ids: &[StepId],
        instances: Vec<Instance>,
        history: &[HistoryEntry],
    ) -> Vec<StepView> {
        let own = ids.iter().copied().filter(|id| id.is_of_template());
        let mut views = replay(revision, created_at, own, instances, history);
        let views = ids.iter().filter_map(|id| views.remove(id));
        views.map(|view| view.completed(revision, &self.parents, self.read_at)).collect()
    }
}

/// The ids at these places, counting through all the ranges.
pub(crate) fn ids_at(ranges: &[StepRange], places: Range<usize>) -> Vec<StepId> {
    let (mut ids, mut to_skip) = (Vec::with_capacity(places.len()), places.start);
    for range in ranges {
        let skipped = to_skip.min(range.len as usize);
        to_skip -= skipped;
        let offsets = (skipped as u32..range.len).take(places.len() - ids.len());
        ids.extend(offsets.map(|offset| range.first.plus(offset)));
    }
    ids
}

/// The fewest ranges that hold these ids.
pub(crate) fn id_ranges(mut ids: Vec<StepId>) -> Vec<RangeInclusive<StepId>> {
    ids.sort();
    ids.chunk_by(|id, next| id.plus(1) == *next).map(|ids| ids[0]..=ids[ids.len() - 1]).collect()
}

/// The template's steps that exist.
fn own_steps(revision: &Revision, created_at: DateTime<Utc>, stored: &[StepRange]) -> Vec<StepRange> {
    let stored: HashMap<_, _> = stored.iter().map(|range| (range.first, *range)).collect();
    let steps = (0..).zip(revision.steps()).filter_map(|(index, definition)| {
        let id = StepIndex(index).into();
        match stored.get(&id) {
            stored if definition.dynamic => stored.copied(),
            Some(stored) => Some(StepRange { created_at: Some(created_at), ..*stored }),
            None => Some(StepRange::without_history(id, 1, created_at)),
        }
    });
    steps.collect()
}

/// Dates the instances of one batch among `members`, which are in order of id. Returns those that have no history.
fn complete_batch(members: &mut [StepRange], last: &Instance) -> Vec<StepRange> {
    let (mut next, end) = (StepId::instance(last.step.index(), 0), last.step.plus(1));
    let mut gaps = Vec::new();
    let mut add_gap = |from: StepId, to: StepId| {
        gaps.extend(
            (from < to).then(|| StepRange::without_history(from, to.bits() - from.bits(), last.created_at)),
        );
    };
    let start = members.partition_point(|range| range.first < next);
    for range in
        members[start..].iter_mut().take_while(|range| range.first < end).filter(|range| range.len > 0)
    {
        range.created_at = Some(last.created_at);
        add_gap(next, range.first);
        next = range.end();
    }
    add_gap(next, end);
    gaps
}

#[cfg(test)]
mod tests {
    use super::*;

    fn instance(position: u32) -> StepId {
        StepId::instance(StepIndex(1), position)
    }

    #[test]
    fn the_instances_that_have_no_history_are_the_gaps_in_their_batch() {
        let now = Utc::now();
        let last = Instance { step: instance(9), batch_id: "9".into(), created_at: now };
        let stored =
            |first, len| StepRange { created_at: None, ..StepRange::without_history(first, len, now) };
        let mut members =
            [stored(instance(0), 2), stored(instance(5), 1), stored(instance(0).in_round(1), 9)];

        let gaps: Vec<_> =
            complete_batch(&mut members, &last).iter().map(|gap| (gap.first, gap.len)).collect();

        assert_eq!(gaps, [(instance(2), 3), (instance(6), 4)]);
        assert_eq!(members.map(|range| range.created_at), [Some(now), Some(now), None]);
    }

    #[test]
    fn consecutive_ids_make_one_range() {
        let ranges = id_ranges([7, 1, 2, 0].map(instance).into());
        assert_eq!(ranges, [instance(0)..=instance(2), instance(7)..=instance(7)]);
    }
}
