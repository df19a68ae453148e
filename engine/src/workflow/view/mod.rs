//! Tasks and steps as readers see them, derived from the stored history.

mod monitoring;
mod waiting_on;

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};

pub use self::monitoring::{DeadLetter, FailedStep, MonitoredTask};
pub use self::waiting_on::{WaitReason, WaitingOn};
pub(crate) use self::waiting_on::{explain, lacks_worker_for_a_step, top_wait_reasons};
use crate::template::{Revision, StepIndex};
use crate::workflow::handler::instance_name;
use crate::workflow::policy::retry;
use crate::workflow::request::{AuditNote, Labels};
use crate::workflow::task::{Outcome, Payload, StepCounts, StepId, StepState, TaskId, TaskState, WorkerId};

#[derive(Clone, Debug)]
pub struct TaskView {
    pub id: TaskId,
    pub revision: Arc<Revision>,
    pub context: Payload,
    pub labels: Labels,
    pub state: TaskState,
    pub counts: StepCounts,
    pub has_checkpoints: bool,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    /// Those that exist, in order of creation. Empty in a list of tasks.
    pub steps: Vec<StepView>,
    /// `None` unless it was asked for, since it can take further reads.
    pub waiting_on: Option<Vec<WaitingOn>>,
}

#[derive(Clone, Debug)]
pub struct StepView {
    pub id: StepId,
    pub name: String,
    pub state: StepState,
    pub attempts: u32,
    pub total_parents: u32,
    pub completed_parents: u32,
    pub retry_eligible: bool,
    pub ready_for_execution: bool,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub completed_at: Option<DateTime<Utc>>,
    pub last_attempted_at: Option<DateTime<Utc>>,
    pub last_failure_at: Option<DateTime<Utc>>,
    /// When its retry, or the end of its wait, is due.
    pub due_at: Option<DateTime<Utc>>,
    /// Each state that it has entered, oldest first.
    pub history: Vec<(DateTime<Utc>, StepState)>,
    /// Its audit trail, oldest first.
    pub records: Vec<AuditRecordKey>,
    /// The newest of those records that holds an outcome.
    pub outcome: Option<AuditRecordKey>,
}

/// Names one record in a task's audit trail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AuditRecordKey {
    pub step: StepId,
    /// The version of the task that recorded it.
    pub version: i64,
}

/// The end of an attempt, or a manual action, or both at once.
#[derive(Clone, Debug)]
pub struct AuditRecord {
    pub key: AuditRecordKey,
    pub at: DateTime<Utc>,
    pub from: StepState,
    pub worker: Option<WorkerId>,
    pub outcome: Option<Outcome>,
    pub note: Option<AuditNote>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExecutionStatus {
    BlockedByFailures,
    HasReadySteps,
    Processing,
    AllComplete,
    WaitingForDependencies,
}

/// One change that is streamed to a task's watchers.
#[derive(Clone, Debug)]
pub struct Change {
    pub at: DateTime<Utc>,
    pub kind: ChangeKind,
}

#[derive(Clone, Debug)]
pub enum ChangeKind {
    Task(TaskState),
    Step { id: StepId, name: String, state: StepState, attempts: i32 },
}

/// One row of a step's history, without its payloads. It mirrors `tasker.history_of`, field for field.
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
}

/// It mirrors `tasker.instances_of`.
#[derive(Debug, sqlx::Type)]
#[sqlx(type_name = "record")]
pub(crate) struct Instance {
    pub step: StepId,
    pub batch_id: String,
    pub created_at: DateTime<Utc>,
}

impl TaskView {
    pub fn ready_steps(&self) -> usize {
        self.steps.iter().filter(|step| step.ready_for_execution).count()
    }

    pub fn execution_status(&self) -> ExecutionStatus {
        if self.counts.failed > 0 {
            ExecutionStatus::BlockedByFailures
        } else if self.ready_steps() > 0 {
            ExecutionStatus::HasReadySteps
        } else if self.counts.enqueued + self.counts.running + self.counts.waiting > 0 {
            ExecutionStatus::Processing
        } else if self.state == TaskState::Complete {
            ExecutionStatus::AllComplete
        } else {
            ExecutionStatus::WaitingForDependencies
        }
    }
}

impl StepView {
    pub fn next_retry_at(&self) -> Option<DateTime<Utc>> {
        self.due_at.filter(|_| self.state == StepState::WaitingForRetry)
    }

    fn new(id: StepId, name: String, created_at: DateTime<Utc>) -> Self {
        Self {
            id,
            name,
            state: StepState::Pending,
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
        match entry.state {
            // From `in_progress` to itself is a checkpoint, within one attempt.
            StepState::InProgress if entry.from_state != entry.state => {
                self.last_attempted_at = Some(entry.at)
            }
            StepState::WaitingForRetry | StepState::Error => self.last_failure_at = Some(entry.at),
            state if state.is_done() => self.completed_at = Some(entry.at),
            _ => {}
        }
        self.history.extend((entry.from_state != entry.state).then_some((entry.at, entry.state)));
        let key = AuditRecordKey { step: entry.step, version: entry.version };
        self.records.extend((entry.has_outcome || entry.has_note).then_some(key));
        self.outcome = entry.has_outcome.then_some(key).or(self.outcome);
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
    let definition = |id: StepId| revision.step(id.index());
    let of_template = |id, at| StepView::new(id, definition(id).name.clone(), at);
    let ids = (0..revision.steps().len() as u32).map(|index| StepId::from(StepIndex(index)));
    let from_the_start = ids.filter(|id| !definition(*id).dynamic).map(|id| of_template(id, created_at));
    let instances = instances.into_iter().map(|Instance { step, batch_id, created_at }| {
        StepView::new(step, instance_name(definition(step), &batch_id), created_at)
    });
    let mut views: BTreeMap<_, _> = from_the_start.chain(instances).map(|view| (view.id, view)).collect();
    for entry in history.iter().filter(|entry| entry.state.exists()) {
        views.entry(entry.step).or_insert_with(|| of_template(entry.step, entry.at)).replay(entry);
    }

    let mut views: Vec<_> = views.into_values().collect();
    let parents = parent_counts(revision, &views);
    for view in &mut views {
        (view.total_parents, view.completed_parents) = parents[view.id.index().0 as usize];
        view.retry_eligible = retry::may_run_again(&definition(view.id).retry, view.attempts);
        // Any other step that is ready was claimed or enqueued by the commit that made it so.
        view.ready_for_execution = view.next_retry_at().is_some_and(|due| due <= now);
    }
    views.sort_by_key(|view| view.created_at);
    views
}

/// For each step of the template, how many of its dependencies exist, and how many of those are done.
fn parent_counts(revision: &Revision, views: &[StepView]) -> Vec<(u32, u32)> {
    let add = |(exist, done): (u32, u32), more: (u32, u32)| (exist + more.0, done + more.1);
    let mut own = vec![(0, 0); revision.steps().len()];
    for view in views {
        let counts = &mut own[view.id.index().0 as usize];
        *counts = add(*counts, (1, view.state.is_done().into()));
    }
    let of_parents =
        |parents: &[StepIndex]| parents.iter().map(|parent| own[parent.0 as usize]).fold((0, 0), add);
    revision.steps().iter().map(|step| of_parents(&step.dependencies)).collect()
}
