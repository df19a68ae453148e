//! The write half of the commit path.

use std::collections::HashMap;
use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::postgres::PgArguments;
use sqlx::{Arguments, query_as_with};

use super::step_rows::{
    CheckpointRow, ClaimRow, EventRow, QueueKeyRow, QueuedStepRow, SignalWaitRow, StepChangeRow, StepDataRow,
    StepKeyRow,
};
use super::task_rows::{DeadLetterChangeRow, NewChildRow, NewTaskRow, TaskChangeRow, TransitionRow};
use super::timer_rows::TimerRow;
use crate::store::connection::{Connection, Error, RELEASE};
use crate::store::schema::known_features;
use crate::workflow::{
    Due, Identity, Labels, Marks, Notice, Payload, Step, StepChange, StepId, StepTable, TaskChanges,
    TaskHeader, TaskId,
};

/// Room for the rows of one step that has small payloads.
const ENCODED_STEP_BYTES: usize = 640;

/// A smaller task pays nothing for `tasker.step_ranges`, since its whole history can be read in milliseconds.
const MAX_STEPS_WITHOUT_RANGES: i32 = 2500;

#[derive(Debug)]
pub(crate) struct NewTask {
    pub header: TaskHeader,
    pub identity: Option<Identity>,
    pub context: Payload,
    pub labels: Labels,
    pub start: Option<Due>,
    /// The catalog generation to check, if the revision was chosen from a cache.
    pub cached_at: Option<i64>,
}

/// Why nothing was stored for a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub(crate) enum CommitConflict {
    ChangedElsewhere,
    TemplateChanged,
    Duplicate,
    AlreadyCreated,
}

#[derive(Debug, Default)]
pub(crate) struct CommitResult {
    pub at: DateTime<Utc>,
    pub refused: HashMap<TaskId, CommitConflict>,
}

/// The rows that are passed to `tasker.commit_round`, in order.
#[derive(Default)]
pub(crate) struct CommitRows {
    new_tasks: Vec<NewTaskRow>,
    new_progress: Vec<TaskChangeRow>,
    task_changes: Vec<TaskChangeRow>,
    transitions: Vec<TransitionRow>,
    step_changes: Vec<StepChangeRow>,
    ended_claims: Vec<StepKeyRow>,
    new_claims: Vec<ClaimRow>,
    dequeued: Vec<QueueKeyRow>,
    newly_queued: Vec<QueuedStepRow>,
    ended_timers: Vec<StepKeyRow>,
    new_timers: Vec<TimerRow>,
    step_data: Vec<StepDataRow>,
    checkpoints: Vec<CheckpointRow>,
    events: Vec<EventRow>,
    dead_letter_changes: Vec<DeadLetterChangeRow>,
    new_children: Vec<NewChildRow>,
    signal_waits: Vec<SignalWaitRow>,
    pub must_lock_queue: bool,
    tasks_with_ranges: Vec<TaskId>,
    /// After how long another process takes up a chore that this commit calls for.
    backstop: Duration,
}

impl Connection {
    /// Stores a whole round in one statement.
    pub(crate) async fn write(&mut self, rows: CommitRows) -> Result<CommitResult, Error> {
        if rows.new_progress.is_empty() && rows.task_changes.is_empty() {
            return Ok(CommitResult::default());
        }
        // A buffer that grew by doubling would leave as much again with the allocator.
        let mut arguments = PgArguments::default();
        arguments.reserve(0, rows.step_changes.len() * ENCODED_STEP_BYTES);
        let commit = query_as_with(
            "SELECT committed_at, refused, refusals
             FROM tasker.commit_round($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18,
                                      $19, $20, $21, $22)",
            arguments,
        )
        .bind(RELEASE)
        .bind(known_features())
        .bind(or_null(rows.new_tasks))
        .bind(or_null(rows.new_progress))
        .bind(or_null(rows.task_changes))
        .bind(or_null(rows.transitions))
        .bind(or_null(rows.step_changes))
        .bind(or_null(rows.ended_claims))
        .bind(or_null(rows.new_claims))
        .bind(or_null(rows.dequeued))
        .bind(or_null(rows.newly_queued))
        .bind(or_null(rows.ended_timers))
        .bind(or_null(rows.new_timers))
        .bind(or_null(rows.step_data))
        .bind(or_null(rows.checkpoints))
        .bind(or_null(rows.events))
        .bind(or_null(rows.dead_letter_changes))
        .bind(or_null(rows.new_children))
        .bind(or_null(rows.signal_waits))
        .bind(rows.must_lock_queue)
        .bind(self.lock_timeout().map(|limit| limit.as_millis().to_string()))
        .bind(or_null(rows.tasks_with_ranges));
        let (at, refused, refusals): (_, Vec<TaskId>, Option<Vec<CommitConflict>>) = self.one(commit).await?;
        Ok(CommitResult { at, refused: refused.into_iter().zip(refusals.unwrap_or_default()).collect() })
    }
}

impl CommitRows {
    pub(crate) fn creating(mut new_tasks: Vec<&NewTask>, backstop: Duration) -> Self {
        new_tasks.sort_by_key(|task| (task.identity, task.header.id));
        Self {
            new_children: new_tasks.iter().copied().filter_map(NewChildRow::of).collect(),
            new_tasks: new_tasks.into_iter().map(NewTaskRow::of).collect(),
            backstop,
            ..Self::default()
        }
    }

    /// Tasks must be added in order of id.
    pub(crate) fn add_task(&mut self, changes: &TaskChanges) {
        if changes.is_empty {
            return;
        }
        let task = &changes.task;
        let progress = if task.version == 1 { &mut self.new_progress } else { &mut self.task_changes };
        progress.push(TaskChangeRow::of(changes));
        self.transitions.extend(TransitionRow::of(changes));
        self.step_data.extend(changes.data.iter().map(|data| StepDataRow::of(task.header.id, data)));
        self.events.extend(changes.event_sources().flat_map(EventRow::all));
        self.dead_letter_changes.extend(DeadLetterChangeRow::of(changes));
        let task_id = task.header.id;
        self.new_timers
            .extend(changes.notices.iter().map(|sent| TimerRow::of_notice(task_id, sent, self.backstop)));
        self.ended_timers
            .extend(changes.never_starts.then(|| StepKeyRow { task_id, step: Notice::Start.address() }));
        self.tasks_with_ranges.extend(changes_step_ranges(changes).then_some(task_id));
        self.step_changes.reserve(changes.steps.len());
        changes.steps.iter().for_each(|(step, change)| self.add_step(changes, *step, change));
    }

    fn add_step(&mut self, changes: &TaskChanges, step: StepId, change: &StepChange) {
        let (header, Step { version, worker: worker_id, token, suspicion, .. }) =
            (&changes.task.header, change.after);
        let task_id = header.id;
        self.step_changes.push(StepChangeRow::of(changes, step, change));
        self.checkpoints
            .extend(change.checkpoint.as_ref().map(|saved| CheckpointRow::of(task_id, step, saved)));
        self.signal_waits.extend(SignalWaitRow::of(header, step, change));
        match change.before.table() {
            Some(StepTable::Claims) => self.ended_claims.push(StepKeyRow { task_id, step }),
            Some(StepTable::Queue) => self.dequeued.push(QueueKeyRow::of(header, step)),
            Some(StepTable::Timers) => self.ended_timers.push(StepKeyRow { task_id, step }),
            None => {}
        }
        match change.enters() {
            Some(StepTable::Claims) => {
                let stopping = change.after.has(Marks::STOPPING).then_some(true);
                self.new_claims.push(ClaimRow { task_id, step, worker_id, token, stopping });
            }
            Some(StepTable::Queue) => self.newly_queued.push(QueuedStepRow::of(header, step, suspicion)),
            Some(StepTable::Timers) => {
                let due = change.timer.unwrap_or(Due::After(self.backstop));
                self.new_timers.push(TimerRow::of_step(task_id, step, version, due));
            }
            None => {}
        }
    }
}

/// Whether an instance or a round changes, in a large task that has a batch.
fn changes_step_ranges(TaskChanges { task, steps, .. }: &TaskChanges) -> bool {
    task.counts.total > MAX_STEPS_WITHOUT_RANGES
        && steps.keys().any(|step| !step.is_of_template())
        && task.header.revision.steps().iter().any(|step| step.has_instances())
}

fn or_null<T>(rows: Vec<T>) -> Option<Vec<T>> {
    (!rows.is_empty()).then_some(rows)
}
