//! Builds the views of a task's steps, by replaying its history.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

use super::outline::StepRange;
use super::{AuditRecordKey, StepView};
use crate::template::{Revision, Role, StepIndex};
use crate::workflow::policy::retry;
use crate::workflow::task::{Marks, StepId, StepState, TaskId, step_name};

/// One row of a step's history, without its payloads. It mirrors `tasker.entries_of`, field for field.
#[derive(Clone, Debug, sqlx::Type)]
#[sqlx(type_name = "record")]
pub(crate) struct HistoryEntry {
    pub step: StepId,
    pub version: i64,
    pub at: DateTime<Utc>,
    pub from_state: StepState,
    pub state: StepState,
    pub attempts: i32,
    pub due_at: Option<DateTime<Utc>>,
    pub has_outcome: bool,
    pub has_note: bool,
    pub marks: Marks,
    pub child: Option<TaskId>,
}

/// It mirrors `tasker.instances_of`.
#[derive(Debug, sqlx::Type)]
#[sqlx(type_name = "record")]
pub(crate) struct Instance {
    pub step: StepId,
    pub batch_id: String,
    pub created_at: DateTime<Utc>,
}

/// For each step of the template, how many of its dependencies exist, and how many of those are done. A group counts
/// for its members.
#[derive(Debug)]
pub(super) struct ParentCounts(Vec<(u32, u32)>);

impl StepView {
    fn new(id: StepId, name: String, created_at: DateTime<Utc>) -> Self {
        Self {
            id,
            name,
            state: StepState::Pending,
            marks: Marks::empty(),
            child: None,
            attempts: 0,
            total_parents: 0,
            completed_parents: 0,
            retry_eligible: true,
            ready_for_execution: false,
            created_at,
            updated_at: created_at,
            completed_at: None,
            last_attempted_at: None,
            last_failure_at: None,
            due_at: None,
            history: Vec::new(),
            records: Vec::new(),
            outcome: None,
        }
    }

    fn replay(&mut self, entry: &HistoryEntry) {
        (self.state, self.attempts, self.updated_at, self.due_at) =
            (entry.state, entry.attempts as u32, entry.at, entry.due_at);
        (self.marks, self.child) = (entry.marks, entry.child);
        // A state leads to itself at a checkpoint, or when only its marks change.
        if entry.from_state != entry.state {
            match entry.state {
                StepState::InProgress => self.last_attempted_at = Some(entry.at),
                StepState::WaitingForRetry | StepState::Error => self.last_failure_at = Some(entry.at),
                state if state.is_done() => self.completed_at = Some(entry.at),
                _ => {}
            }
            self.history.push((entry.at, entry.state));
        }
        let key = AuditRecordKey { step: entry.step, version: entry.version };
        self.records.extend((entry.has_outcome || entry.has_note).then_some(key));
        self.outcome = entry.has_outcome.then_some(key).or(self.outcome);
    }

    /// Fills in what does not follow from its history alone.
    pub(super) fn completed(
        mut self,
        revision: &Revision,
        parents: &ParentCounts,
        now: DateTime<Utc>,
    ) -> Self {
        (self.total_parents, self.completed_parents) = parents.of(self.id);
        self.retry_eligible = retry::may_run_again(&revision.step(self.id.index()).retry, self.attempts);
        // Any other step that is ready was claimed or enqueued by the commit that made it so.
        self.ready_for_execution = self.next_retry_at().is_some_and(|due| due <= now);
        self
    }
}

/// Replays a task's history, in which each step's entries must be oldest first.
pub(crate) fn step_views(
    revision: &Revision,
    created_at: DateTime<Utc>,
    instances: Vec<Instance>,
    history: &[HistoryEntry],
    now: DateTime<Utc>,
) -> Vec<StepView> {
    let own = (0..revision.steps().len() as u32).map(|index| StepId::from(StepIndex(index)));
    let is_shown =
        |view: &StepView| revision.step(view.id.index()).role != Role::Output || !view.records.is_empty();
    let views: Vec<_> =
        replay(revision, created_at, own, instances, history).into_values().filter(is_shown).collect();
    let parents = ParentCounts::new(revision, views.iter().map(StepRange::of));
    let mut views: Vec<_> = views.into_iter().map(|view| view.completed(revision, &parents, now)).collect();
    views.sort_by_key(|view| view.created_at);
    views
}

/// The instances, the steps that have a history, and those of the template's `own` steps that exist without one.
pub(super) fn replay(
    revision: &Revision,
    created_at: DateTime<Utc>,
    own: impl Iterator<Item = StepId>,
    instances: Vec<Instance>,
    history: &[HistoryEntry],
) -> BTreeMap<StepId, StepView> {
    let view = |id, batch_id: Option<&str>, at| StepView::new(id, step_name(revision, id, batch_id), at);
    let from_the_start =
        own.filter(|id| !revision.step(id.index()).dynamic).map(|id| view(id, None, created_at));
    let instances = instances.iter().map(|it| view(it.step, Some(&it.batch_id), it.created_at));
    let mut views: BTreeMap<_, _> = from_the_start.chain(instances).map(|view| (view.id, view)).collect();
    for entry in history.iter().filter(|entry| entry.state.exists()) {
        views.entry(entry.step).or_insert_with(|| view(entry.step, None, entry.at)).replay(entry);
    }
    views
}

impl ParentCounts {
    pub(super) fn new(revision: &Revision, ranges: impl Iterator<Item = StepRange>) -> Self {
        let add = |(exist, done): (u32, u32), more: (u32, u32)| (exist + more.0, done + more.1);
        let counts = |id: StepId| id.is_of_template() || revision.step(id.index()).batch.is_some();
        let mut own = vec![(0, 0); revision.steps().len()];
        for StepRange { first, len, status, .. } in ranges.filter(|range| counts(range.first)) {
            let is_done = status.state.is_done()
                || (status.is_tolerated() && !status.marks.contains(Marks::AWAITS_UNDO));
            let counts = &mut own[first.index().0 as usize];
            *counts = add(*counts, (len, if is_done { len } else { 0 }));
        }
        let of_parents =
            |parents: &[StepIndex]| parents.iter().map(|parent| own[parent.0 as usize]).fold((0, 0), add);
        Self(revision.steps().iter().map(|step| of_parents(&step.dependencies)).collect())
    }

    /// How many exist, and how many are done.
    pub(super) fn of(&self, step: StepId) -> (u32, u32) {
        self.0[step.index().0 as usize]
    }
}
