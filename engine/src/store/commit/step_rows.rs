//! What a commit stores for a step. Each type mirrors the SQL type that it names, field for field.

use chrono::{DateTime, Utc};
use sqlx::postgres::types::PgInterval;
use uuid::Uuid;

use super::columns::{As, Json, Text, json};
use super::timer_rows::due_columns;
use crate::workflow::{
    Checkpoint, ClaimToken, EventSource, Marks, Step, StepChange, StepData, StepId, StepState, Suspicion,
    TaskChanges, TaskHeader, TaskId, WorkerId,
};

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.step_update")]
pub(super) struct StepChangeRow {
    task_id: TaskId,
    step: StepId,
    version: i64,
    from_state: Text<StepState>,
    state: Text<StepState>,
    attempts: i32,
    unmet: i32,
    unsettled: i32,
    chosen: bool,
    signalled: bool,
    worker_id: Option<WorkerId>,
    token: Option<ClaimToken>,
    delay: Option<PgInterval>,
    execution_ms: Option<i64>,
    result_bytes: Option<i32>,
    result: Option<Json>,
    error: Option<Json>,
    metadata: Option<Json>,
    handler_version: Option<String>,
    note: Option<Json>,
    batch: Option<Json>,
    suspicion: Option<Suspicion>,
    due_at: Option<DateTime<Utc>>,
    marks: Option<Marks>,
    rounds: Option<i32>,
    child_id: Option<TaskId>,
    input: Option<Json>,
}

impl StepChangeRow {
    pub(super) fn of(changes: &TaskChanges, id: StepId, change: &StepChange) -> Self {
        let Step { state, version, attempts, unmet, unsettled, chosen, signalled, suspicion, .. } =
            change.after;
        let Step { worker, token, marks, rounds, child, .. } = change.after;
        let (delay, due_at) = due_columns(change.timer);
        let outcome = change.outcome.as_ref();
        let result = outcome.and_then(|outcome| outcome.result.as_ref().ok());
        Self {
            task_id: changes.task.header.id,
            step: id,
            version,
            from_state: As(change.before.state),
            state: As(state),
            attempts: attempts as i32,
            unmet: unmet as i32,
            unsettled: unsettled as i32,
            chosen,
            signalled,
            worker_id: worker,
            token,
            delay,
            execution_ms: outcome.map(|outcome| outcome.duration.as_millis().try_into().unwrap_or(i64::MAX)),
            result_bytes: result.map(|result| result.size() as i32),
            result: result.map(|result| As(result.as_str().into())),
            error: outcome.and_then(|outcome| outcome.result.as_ref().err()).map(json),
            metadata: outcome.and_then(|outcome| outcome.metadata.as_ref()).map(json),
            handler_version: outcome.and_then(|outcome| outcome.handler_version.clone()),
            note: change.note.as_ref().map(json),
            batch: changes.batch_of(id).map(json),
            suspicion: suspicion.or_null(),
            due_at,
            marks: marks.or_null(),
            rounds: (rounds > 0).then_some(rounds as i32),
            child_id: child,
            input: change.input.as_ref().map(json),
        }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.step_key")]
pub(super) struct StepKeyRow {
    pub task_id: TaskId,
    pub step: StepId,
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.granted_claim")]
pub(super) struct ClaimRow {
    pub task_id: TaskId,
    pub step: StepId,
    pub worker_id: Option<WorkerId>,
    pub token: Option<ClaimToken>,
    pub stopping: Option<bool>,
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.queue_key")]
pub(super) struct QueueKeyRow {
    task_id: TaskId,
    step: StepId,
    callable: String,
    namespace: String,
    rank: i64,
}

impl QueueKeyRow {
    pub(super) fn of(TaskHeader { id, revision, rank, .. }: &TaskHeader, step: StepId) -> Self {
        let (callable, namespace) =
            (revision.step(step.index()).callable.clone(), revision.namespace().into());
        Self { task_id: *id, step, callable, namespace, rank: *rank }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.queued_step")]
pub(super) struct QueuedStepRow {
    task_id: TaskId,
    step: StepId,
    callable: String,
    namespace: String,
    rank: i64,
    features: Option<Vec<String>>,
    suspicion: Option<Suspicion>,
}

impl QueuedStepRow {
    pub(super) fn of(header: &TaskHeader, step: StepId, suspicion: Suspicion) -> Self {
        let QueueKeyRow { task_id, step, callable, namespace, rank } = QueueKeyRow::of(header, step);
        let needed = &header.revision.step(step.index()).worker_features;
        let features = (!needed.is_empty()).then(|| needed.iter().map(ToString::to_string).collect());
        Self { task_id, step, callable, namespace, rank, features, suspicion: suspicion.or_null() }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.signal_wait")]
pub(super) struct SignalWaitRow {
    task_id: TaskId,
    step: StepId,
    namespace: String,
    key: Option<String>,
}

impl SignalWaitRow {
    /// `None` unless the step begins or ends a wait on a key.
    pub(super) fn of(task: &TaskHeader, step: StepId, change: &StepChange) -> Option<Self> {
        (change.before.has(Marks::KEYED) != change.after.has(Marks::KEYED)).then(|| Self {
            task_id: task.id,
            step,
            namespace: task.revision.namespace().into(),
            key: change.signal_key.clone(),
        })
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.new_step_data")]
pub(super) struct StepDataRow {
    task_id: TaskId,
    step: StepId,
    batch_id: Option<String>,
    value: Json,
}

impl StepDataRow {
    pub(super) fn of(task_id: TaskId, data: &StepData) -> Self {
        Self { task_id, step: data.step, batch_id: data.batch_id.clone(), value: json(&data.value) }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.new_checkpoint")]
pub(super) struct CheckpointRow {
    task_id: TaskId,
    step: StepId,
    cursor: Json,
    items_processed: i64,
    accumulated_results: Option<Json>,
}

impl CheckpointRow {
    pub(super) fn of(task_id: TaskId, step: StepId, checkpoint: &Checkpoint) -> Self {
        Self {
            task_id,
            step,
            cursor: json(&checkpoint.cursor),
            items_processed: checkpoint.items_processed.try_into().unwrap_or(i64::MAX),
            accumulated_results: checkpoint.accumulated_results.as_ref().map(json),
        }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.new_event")]
pub(super) struct EventRow {
    task_id: TaskId,
    namespace: String,
    message: Json,
}

impl EventRow {
    pub(super) fn all(source: EventSource) -> impl Iterator<Item = Self> {
        let (task, events) = (source.task, source.durable_events(|| (Uuid::now_v7(), Utc::now())));
        let row = |event| Self {
            task_id: task.id,
            namespace: task.revision.namespace().into(),
            message: json(&event),
        };
        events.into_iter().map(row)
    }
}
