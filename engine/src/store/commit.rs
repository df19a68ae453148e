//! The call to `tasker.commit`. The three row types here mirror those in `migrations/0002_commit.sql`.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use sqlx::query_as;
use uuid::Uuid;

use super::{Connection, Error};
use crate::template::StepIndex;
use crate::workflow::{
    Changes, ClaimToken, Header, Identity, Labels, Payload, StepChange, StepCounts, StepState, TaskId, TaskState,
    WorkerId,
};

#[derive(Debug)]
pub(crate) struct NewTask {
    pub header: Header,
    pub identity: Option<Identity>,
    pub context: Payload,
    pub labels: Labels,
    /// The catalog generation to check, if the revision was chosen from a cache.
    pub cached_at: Option<i64>,
}

/// Why nothing was stored for a task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, sqlx::Type)]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub(crate) enum Refusal {
    ChangedElsewhere,
    TemplateChanged,
    Duplicate,
    AlreadyCreated,
}

#[derive(Debug, Default)]
pub(crate) struct Receipt {
    pub at: DateTime<Utc>,
    pub refused: HashMap<TaskId, Refusal>,
}

impl Connection {
    /// Stores a whole round in one statement. `changes` must be in order of task id.
    pub(crate) async fn write(&mut self, mut new_tasks: Vec<&NewTask>, changes: &[Changes]) -> Result<Receipt, Error> {
        let changed = || changes.iter().filter(|changes| !changes.steps.is_empty());
        if changed().next().is_none() {
            return Ok(Receipt::default());
        }
        new_tasks.sort_by_key(|task| task.identity);
        let new_tasks: Vec<_> = new_tasks.into_iter().map(NewTaskRow::of).collect();
        let tasks: Vec<_> = changed().map(TaskChangeRow::of).collect();
        let steps: Vec<_> = changed()
            .flat_map(|task| task.steps.iter().map(move |(index, step)| StepChangeRow::of(task, *index, step)))
            .collect();

        let commit = query_as("SELECT committed_at, refused, refusals FROM tasker.commit($1, $2, $3)");
        let (at, refused, refusals): (_, Vec<TaskId>, Vec<Refusal>) =
            self.one(commit.bind(new_tasks).bind(tasks).bind(steps)).await?;
        Ok(Receipt { at, refused: refused.into_iter().zip(refusals).collect() })
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.new_task")]
struct NewTaskRow {
    id: TaskId,
    correlation_id: Uuid,
    parent_correlation_id: Option<Uuid>,
    rank: i64,
    priority: i16,
    revision: [u8; 32],
    identity: Option<[u8; 32]>,
    namespace: String,
    initiator: String,
    source_system: String,
    reason: String,
    tags: Vec<String>,
    context: String,
    cached_at: Option<i64>,
}

impl NewTaskRow {
    fn of(task: &NewTask) -> Self {
        let NewTask { header, identity, context, labels, cached_at } = task;
        let Labels { correlation_id, parent_correlation_id, priority, initiator, source_system, reason, tags } =
            labels.clone();
        Self {
            id: header.id,
            correlation_id,
            parent_correlation_id,
            rank: header.rank,
            priority: priority as i16,
            revision: header.revision.hash().0,
            identity: identity.map(|identity| identity.0),
            namespace: header.revision.namespace().into(),
            initiator,
            source_system,
            reason,
            tags,
            context: context.as_str().into(),
            cached_at: *cached_at,
        }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.task_change")]
struct TaskChangeRow {
    task_id: TaskId,
    version: i64,
    from_state: TaskState,
    state: TaskState,
    enqueued: i32,
    running: i32,
    retrying: i32,
    done: i32,
    failed: i32,
}

impl TaskChangeRow {
    fn of(Changes { task, from, .. }: &Changes) -> Self {
        let StepCounts { enqueued, running, retrying, done, failed } = task.counts;
        let (task_id, version) = (task.header.id, task.version);
        Self { task_id, version, from_state: *from, state: task.state(), enqueued, running, retrying, done, failed }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.step_change")]
struct StepChangeRow {
    task_id: TaskId,
    version: i64,
    step: i32,
    from_state: StepState,
    state: StepState,
    attempts: i32,
    unmet: i32,
    worker_id: Option<WorkerId>,
    token: Option<ClaimToken>,
    delay_ms: Option<i64>,
    execution_ms: Option<i64>,
    result: Option<String>,
    error: Option<String>,
    callable: Option<String>,
    namespace: Option<String>,
    rank: i64,
}

impl StepChangeRow {
    fn of(Changes { task, .. }: &Changes, index: StepIndex, change: &StepChange) -> Self {
        let StepChange { from, step, outcome, retry_in } = change;
        let (revision, outcome) = (&task.header.revision, outcome.as_ref());
        let touches_queue = [*from, step.state].contains(&StepState::Enqueued);
        Self {
            task_id: task.header.id,
            version: task.version,
            step: index.0 as i32,
            from_state: *from,
            state: step.state,
            attempts: step.attempts as i32,
            unmet: step.unmet as i32,
            worker_id: step.worker,
            token: step.token,
            delay_ms: retry_in.map(|delay| delay.as_millis() as i64),
            execution_ms: outcome.map(|outcome| outcome.duration.as_millis().try_into().unwrap_or(i64::MAX)),
            result: outcome.and_then(|outcome| Some(outcome.result.as_ref().ok()?.as_str().into())),
            error: outcome.and_then(|outcome| serde_json::to_string(outcome.result.as_ref().err()?).ok()),
            callable: touches_queue.then(|| revision.step(index).callable.clone()),
            namespace: touches_queue.then(|| revision.namespace().into()),
            rank: task.header.rank,
        }
    }
}
