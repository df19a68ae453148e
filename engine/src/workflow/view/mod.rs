//! Tasks and steps as readers see them, derived from the stored history.

mod monitoring;
mod nodes;
mod outline;
mod steps;
mod waiting_on;

use std::borrow::Cow;
use std::sync::Arc;

use chrono::{DateTime, Utc};

pub use self::monitoring::{DeadLetter, FailedStep, MonitoredTask};
pub use self::nodes::NodeView;
pub(crate) use self::nodes::nodes;
pub(crate) use self::outline::{Outline, StepRange, StoredSteps, id_ranges, ids_at};
pub(crate) use self::steps::{HistoryEntry, Instance, step_views};
pub(crate) use self::waiting_on::{Surroundings, explain, lacks_worker_for_a_step, top_wait_reasons};
pub use self::waiting_on::{WaitReason, WaitingOn};
use crate::template::Revision;
use crate::workflow::request::{AuditNote, Labels};
use crate::workflow::task::{
    Marks, Outcome, Payload, Phase, StepCounts, StepId, StepState, TaskFailure, TaskId, TaskState, WorkerId,
    step_name,
};

#[derive(Clone, Debug)]
pub struct TaskView {
    pub id: TaskId,
    pub revision: Arc<Revision>,
    pub context: Payload,
    pub labels: Labels,
    pub state: TaskState,
    pub phase: Phase,
    /// The task that started it.
    pub parent: Option<TaskId>,
    /// Set until then, if its start is delayed.
    pub starts_at: Option<DateTime<Utc>>,
    pub failure: Option<TaskFailure>,
    /// Its template's `output`, once it is complete. Like `waiting_on`, it is `None` unless it was asked for.
    pub output: Option<Payload>,
    pub counts: StepCounts,
    pub has_checkpoints: bool,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    /// Those that exist, in order of creation. Empty in a list of tasks.
    pub steps: Vec<StepView>,
    /// `None` unless it was asked for, since it can take further reads.
    pub waiting_on: Option<Vec<WaitingOn>>,
    pub omitted: Omitted,
}

/// What an abridged view of a task leaves out for its size. By default, nothing.
#[derive(Clone, Debug, Default)]
pub struct Omitted {
    /// Its context, which is then null, and its tags.
    pub(crate) request: bool,
    pub(crate) output: bool,
    /// If set, the view's `steps` are only those that `failure` and `waiting_on` name.
    pub(crate) steps: Option<Arc<Outline>>,
}

impl Omitted {
    pub fn has_payloads(&self) -> bool {
        self.request || self.output
    }

    pub fn has_steps(&self) -> bool {
        self.steps.is_some()
    }
}

#[derive(Clone, Debug)]
pub struct StepView {
    pub id: StepId,
    pub name: String,
    pub state: StepState,
    pub(crate) marks: Marks,
    /// The task that it started last.
    pub child: Option<TaskId>,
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

impl TaskView {
    pub fn ready_steps(&self) -> usize {
        match &self.omitted.steps {
            Some(outline) => outline.ready_steps,
            None => self.steps.iter().filter(|step| step.ready_for_execution).count(),
        }
    }

    /// With any that are omitted.
    pub fn step_count(&self) -> usize {
        match &self.omitted.steps {
            Some(outline) => outline.ranges.iter().map(|range| range.len as usize).sum(),
            None => self.steps.len(),
        }
    }

    /// All its steps, in order of creation.
    pub(crate) fn ranges(&self) -> Cow<'_, [StepRange]> {
        match &self.omitted.steps {
            Some(outline) => Cow::from(&outline.ranges),
            None => self.steps.iter().map(StepRange::of).collect(),
        }
    }

    /// False while it unwinds, since its failed steps then hold up nothing.
    pub fn is_held_by_failures(&self) -> bool {
        let is_unwinding = self.phase != Phase::Running && self.counts.activity().is_some();
        self.counts.failed > 0 && !is_unwinding && self.state != TaskState::Cancelled
    }

    /// The name of the step that made it unwind.
    pub fn failed_step(&self) -> Option<String> {
        let id = self.failure.as_ref()?.step?;
        // Only its view has the name of a batch's instance.
        let viewed = self.steps.iter().find(|step| step.id == id).map(|step| step.name.clone());
        Some(viewed.unwrap_or_else(|| step_name(&self.revision, id, None)))
    }

    pub fn execution_status(&self) -> ExecutionStatus {
        if self.is_held_by_failures() {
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

    /// It has failed for good, and its task goes on without it.
    pub fn is_tolerated(&self) -> bool {
        self.marks.contains(Marks::TOLERATED)
    }
}
