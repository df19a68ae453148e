//! What a commit stores for a task. Each type mirrors the SQL type that it names, field for field.

use uuid::Uuid;

use super::columns::{As, Json, Text};
use super::write::NewTask;
use crate::workflow::{
    DeadLetterReason, DeadLetterStatus, Labels, Parent, StalenessLimits, StepCounts, StepId, TaskChanges,
    TaskId, TaskState,
};

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.new_task")]
pub(super) struct NewTaskRow {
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
    traceparent: Option<String>,
    context: Json,
    cached_at: Option<i64>,
}

impl NewTaskRow {
    pub(super) fn of(task: &NewTask) -> Self {
        let NewTask { header, identity, context, labels, cached_at, .. } = task;
        let Labels {
            correlation_id,
            parent_correlation_id,
            priority,
            initiator,
            source_system,
            reason,
            tags,
        } = labels.clone();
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
            traceparent: header.traceparent.as_deref().map(Into::into),
            context: As(context.as_str().into()),
            cached_at: *cached_at,
        }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.new_child")]
pub(super) struct NewChildRow {
    task_id: TaskId,
    parent_id: TaskId,
    step: StepId,
    depth: i16,
    awaited: bool,
}

impl NewChildRow {
    pub(super) fn of(child: &NewTask) -> Option<Self> {
        let Parent { task, step, depth, waits } = child.header.parent?;
        Some(Self { task_id: child.header.id, parent_id: task, step, depth, awaited: waits })
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.task_change")]
pub(super) struct TaskChangeRow {
    task_id: TaskId,
    version: i64,
    state: Text<TaskState>,
    total: i32,
    enqueued: i32,
    running: i32,
    waiting: i32,
    retrying: i32,
    done: i32,
    failed: i32,
    cancelled: i32,
    tolerated: i32,
    stall_minutes: Option<i32>,
    duration_minutes: Option<i32>,
    flags: i32,
    last_command: Option<i64>,
    progressed: bool,
    reopened: bool,
    finished: bool,
}

impl TaskChangeRow {
    pub(super) fn of(TaskChanges { task, reopened, steps, .. }: &TaskChanges) -> Self {
        let StepCounts { total, enqueued, running, waiting, retrying, done, failed, cancelled, tolerated } =
            task.counts;
        let (state, limits) = (task.state(), StalenessLimits::of_task(task));
        Self {
            task_id: task.header.id,
            version: task.version,
            state: As(state),
            total,
            enqueued,
            running,
            waiting,
            retrying,
            done,
            failed,
            cancelled,
            tolerated,
            stall_minutes: limits.stall,
            duration_minutes: limits.duration,
            flags: task.flags.bits(),
            last_command: task.last_command,
            progressed: !steps.is_empty(),
            reopened: *reopened,
            finished: state.is_final(),
        }
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.transition")]
pub(super) struct TransitionRow {
    task_id: TaskId,
    version: i64,
    from_state: Text<TaskState>,
    state: Text<TaskState>,
}

impl TransitionRow {
    pub(super) fn of(TaskChanges { task, from, .. }: &TaskChanges) -> Option<Self> {
        let (task_id, version, state) = (task.header.id, task.version, task.state());
        (state != *from).then_some(Self { task_id, version, from_state: As(*from), state: As(state) })
    }
}

#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.filing")]
pub(super) struct DeadLetterChangeRow {
    task_id: TaskId,
    closes_as: Option<Text<DeadLetterStatus>>,
    id: Uuid,
    reason: Option<Text<DeadLetterReason>>,
    original_state: Option<Text<TaskState>>,
    minutes_in_state: Option<i32>,
    threshold_minutes: Option<i32>,
}

impl DeadLetterChangeRow {
    pub(super) fn of(TaskChanges { task, dead_letter, .. }: &TaskChanges) -> Option<Self> {
        (dead_letter.closes.is_some() || dead_letter.opens.is_some()).then(|| Self {
            task_id: task.header.id,
            closes_as: dead_letter.closes.map(As),
            id: Uuid::now_v7(),
            reason: dead_letter.opens.map(|entry| As(entry.reason)),
            original_state: dead_letter.opens.map(|entry| As(entry.state)),
            minutes_in_state: dead_letter.opens.map(|entry| entry.minutes_in_state),
            threshold_minutes: dead_letter.opens.map(|entry| entry.threshold_minutes),
        })
    }
}
