use tasker_engine::store::ListTotal;
use tasker_engine::workflow::{self, ExecutionStatus, StepView, TaskView};
use tasker_protocol::rest::tasks::{Pagination, Task, TaskFailure, TaskHeading, TaskStep, WaitingOn};
use uuid::Uuid;

use crate::resources::convert::{derived_uuid, percent, raw_json, rest_enum};
use crate::resources::steps::replies::step_progress;

/// Without its steps.
pub(super) fn task(task: &TaskView) -> Task {
    Task {
        heading: heading(task),
        revision: task.revision.hash().to_string(),
        ready_steps: task.ready_steps(),
        failure: task
            .failure
            .as_ref()
            .map(|failure| TaskFailure { step: task.failed_step(), message: failure.message.clone() }),
        steps: Vec::new(),
        waiting_on: task.waiting_on.clone().map(|waits| waits.into_iter().map(waiting_on).collect()),
        output: task.output.clone().map(raw_json),
        context: raw_json(task.context.clone()),
        priority: task.labels.priority,
        tags: task.labels.tags.clone(),
        parent_correlation_id: task.labels.parent_correlation_id,
    }
}

pub(super) fn heading(task: &TaskView) -> TaskHeading {
    let (execution_status, recommended_action) = match task.execution_status() {
        ExecutionStatus::BlockedByFailures => ("blocked_by_failures", "handle_failures"),
        ExecutionStatus::HasReadySteps => ("has_ready_steps", "execute_ready_steps"),
        ExecutionStatus::Processing => ("processing", "wait_for_completion"),
        ExecutionStatus::AllComplete => ("all_complete", "finalize_task"),
        ExecutionStatus::WaitingForDependencies => ("waiting_for_dependencies", "wait_for_dependencies"),
    };
    let TaskView { revision, counts, labels, .. } = task;
    TaskHeading {
        task_uuid: task.id.0,
        name: revision.name().into(),
        namespace: revision.namespace().into(),
        version: revision.version().into(),
        status: rest_enum(task.state),
        phase: Some(rest_enum(task.phase)),
        parent_task_uuid: task.parent.map(|parent| parent.0),
        starts_at: task.starts_at,
        created_at: task.created_at,
        updated_at: task.updated_at,
        completed_at: task.state.is_final().then_some(task.updated_at),
        initiator: labels.initiator.clone(),
        source_system: labels.source_system.clone(),
        reason: labels.reason.clone(),
        correlation_id: labels.correlation_id,
        total_steps: counts.total,
        pending_steps: counts.pending(),
        in_progress_steps: counts.running + counts.waiting,
        completed_steps: counts.done,
        failed_steps: counts.failed + counts.tolerated,
        completion_percentage: percent((counts.done + counts.tolerated).into(), counts.total.into()),
        execution_status: execution_status.into(),
        recommended_action: recommended_action.into(),
        health_status: if task.is_held_by_failures() { "blocked" } else { "healthy" }.into(),
    }
}

fn waiting_on(workflow::WaitingOn { step, reason, message, task_uuid }: workflow::WaitingOn) -> WaitingOn {
    WaitingOn { step, reason: rest_enum(reason), message, task_uuid }
}

pub(super) fn task_step(task: &TaskView, step: &StepView) -> TaskStep {
    let revision = Uuid::from_bytes(*task.revision.hash().0.first_chunk().expect("a hash has 32 bytes"));
    TaskStep {
        workflow_step_uuid: task.id.step_uuid(step.id),
        named_step_uuid: derived_uuid(revision, step.id.bits().into()),
        progress: step_progress(task, step),
        last_attempted_at: step.last_attempted_at.map(|at| at.naive_utc()),
        last_failure_at: step.last_failure_at.map(|at| at.naive_utc()),
        next_retry_at: step.next_retry_at().map(|at| at.naive_utc()),
    }
}

/// `page` and `per_page` must be 1 or more.
pub(super) fn pagination(page: i32, per_page: i32, total: ListTotal) -> Pagination {
    let total_pages = (total.count as u64).div_ceil(per_page as u64);
    Pagination {
        page,
        per_page,
        total_count: total.count as u64,
        total_is_estimate: total.is_estimate,
        total_pages,
        has_next: (page as u64) < total_pages,
        has_previous: page > 1,
    }
}
