use chrono::{DateTime, NaiveDateTime, Utc};
use serde::Serialize;
use tasker_engine::workflow::{ExecutionStatus, Labels, Payload, StepView, TaskState, TaskView, WaitingOn};
use uuid::Uuid;

use super::derived_uuid;
use super::step::Progress;

#[derive(Serialize)]
pub(crate) struct Task {
    task_uuid: Uuid,
    name: String,
    namespace: String,
    version: String,
    revision: String,
    status: TaskState,
    created_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
    completed_at: Option<DateTime<Utc>>,
    context: Payload,
    #[serde(flatten)]
    labels: Labels,
    total_steps: i32,
    pending_steps: i32,
    in_progress_steps: i32,
    completed_steps: i32,
    failed_steps: i32,
    ready_steps: usize,
    execution_status: &'static str,
    recommended_action: &'static str,
    completion_percentage: f64,
    health_status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    waiting_on: Option<Vec<WaitingOn>>,
    steps: Vec<Readiness>,
}

/// A step as it appears inside a task. Clients refuse a time zone here.
#[derive(Serialize)]
struct Readiness {
    workflow_step_uuid: Uuid,
    named_step_uuid: Uuid,
    #[serde(flatten)]
    progress: Progress<NaiveDateTime>,
    backoff_request_seconds: Option<i64>,
}

#[derive(Serialize)]
pub(crate) struct Page {
    page: u32,
    per_page: u32,
    total_count: u64,
    total_pages: u64,
    has_next: bool,
    has_previous: bool,
}

impl From<TaskView> for Task {
    fn from(task: TaskView) -> Self {
        let (execution_status, recommended_action) = match task.execution_status() {
            ExecutionStatus::BlockedByFailures => ("blocked_by_failures", "handle_failures"),
            ExecutionStatus::HasReadySteps => ("has_ready_steps", "execute_ready_steps"),
            ExecutionStatus::Processing => ("processing", "wait_for_completion"),
            ExecutionStatus::AllComplete => ("all_complete", "finalize_task"),
            ExecutionStatus::WaitingForDependencies => ("waiting_for_dependencies", "wait_for_dependencies"),
        };
        let (revision, counts) = (&task.revision, task.counts);
        Self {
            task_uuid: task.id.0,
            name: revision.name().into(),
            namespace: revision.namespace().into(),
            version: revision.version().into(),
            revision: revision.hash().to_string(),
            status: task.state,
            created_at: task.created_at,
            updated_at: task.updated_at,
            completed_at: task.state.is_final().then_some(task.updated_at),
            total_steps: counts.total,
            pending_steps: counts.pending(),
            in_progress_steps: counts.running + counts.waiting,
            completed_steps: counts.done,
            failed_steps: counts.failed,
            ready_steps: task.ready_steps(),
            execution_status,
            recommended_action,
            completion_percentage: (10_000.0 * f64::from(counts.done) / f64::from(counts.total)).round()
                / 100.0,
            health_status: if counts.failed > 0 { "blocked" } else { "healthy" },
            steps: task.steps.iter().map(|step| Readiness::new(&task, step)).collect(),
            waiting_on: task.waiting_on,
            context: task.context,
            labels: task.labels,
        }
    }
}

impl Readiness {
    fn new(task: &TaskView, step: &StepView) -> Self {
        let revision = Uuid::from_bytes(*task.revision.hash().0.first_chunk().expect("a hash has 32 bytes"));
        Self {
            workflow_step_uuid: task.id.step_uuid(step.id),
            named_step_uuid: derived_uuid(revision, step.id.bits().into()),
            progress: Progress::new(task, step, |time| time.naive_utc()),
            backoff_request_seconds: step.next_retry_at().map(|due| (due - step.updated_at).num_seconds()),
        }
    }
}

impl Page {
    pub(crate) fn new(page: u32, per_page: u32, total_count: u64) -> Self {
        let total_pages = total_count.div_ceil(per_page.into());
        Self {
            page,
            per_page,
            total_count,
            total_pages,
            has_next: u64::from(page) < total_pages,
            has_previous: page > 1,
        }
    }
}
