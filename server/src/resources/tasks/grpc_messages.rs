//! Converts the replies about tasks to gRPC messages.

use serde_json::value::RawValue;
use tasker_engine::workflow::{Change, ChangeKind, TaskId};
use tasker_protocol::rest::tasks::{
    Summary, SummaryDeadLetter, SummaryError, SummaryLinks, SummaryStep, Task, TaskFailure, TaskHeading,
};
use tasker_protocol::rest::templates::TemplateNode;
use tasker_protocol::v1;
use tasker_protocol::v1::task_status_update::UpdateType;

use crate::grpc::convert::{rfc3339, step_state, task_state, timestamp};
use crate::grpc::encode;

/// The numbers of fields in `tasks.proto`.
const TASK_CONTEXT: usize = 9;
const CONTEXT_INPUTS: usize = 1;
const CONTEXT_MERGED: usize = 3;

pub(super) fn status_update(task: TaskId, Change { at, kind }: Change) -> v1::TaskStatusUpdate {
    let mut update = v1::TaskStatusUpdate { timestamp: Some(timestamp(at)), ..Default::default() };
    match kind {
        ChangeKind::Task(state) => {
            update.set_update_type(UpdateType::TaskStateChange);
            update.task_state = Some(task_state(state));
        }
        ChangeKind::Step { id, name, state, attempts } => {
            let step_uuid = task.step_uuid(id).into();
            update.set_update_type(UpdateType::StepStateChange);
            update.step_update =
                Some(v1::StepUpdate { step_uuid, name, state: step_state(state), attempt: attempts });
        }
    }
    update
}

/// Writes a `TaskContext`.
pub(super) fn write_context(bytes: &mut Vec<u8>, context: &RawValue) {
    encode::message(bytes, v1::TaskContext { outputs: Some(Default::default()), ..Default::default() });
    encode::object(bytes, CONTEXT_INPUTS, context.get());
    encode::object(bytes, CONTEXT_MERGED, context.get());
}

pub(super) fn write_task(bytes: &mut Vec<u8>, task: Task) {
    let heading = task.heading;
    let message = v1::Task {
        task_uuid: heading.task_uuid.into(),
        name: heading.name,
        namespace: heading.namespace,
        version: heading.version,
        state: task_state(heading.status),
        created_at: Some(timestamp(heading.created_at)),
        updated_at: Some(timestamp(heading.updated_at)),
        completed_at: heading.completed_at.map(timestamp),
        context: None,
        initiator: heading.initiator,
        source_system: heading.source_system,
        reason: heading.reason,
        priority: Some(task.priority as i32),
        tags: task.tags,
        correlation_id: heading.correlation_id.into(),
        parent_correlation_id: task.parent_correlation_id.map(Into::into),
        total_steps: heading.total_steps.into(),
        pending_steps: heading.pending_steps.into(),
        in_progress_steps: heading.in_progress_steps.into(),
        completed_steps: heading.completed_steps.into(),
        failed_steps: heading.failed_steps.into(),
        ready_steps: task.ready_steps as i64,
        execution_status: heading.execution_status,
        recommended_action: heading.recommended_action,
        completion_percentage: heading.completion_percentage,
        health_status: heading.health_status,
        phase: heading.phase.map(|phase| phase.to_string()).unwrap_or_default(),
        failure: task.failure.map(|TaskFailure { step, message }| v1::TaskFailure { step, message }),
        output_json: task.output.map(|json| Box::<str>::from(json).into()),
        parent_task_uuid: heading.parent_task_uuid.map(Into::into),
        starts_at: heading.starts_at.map(timestamp),
    };
    encode::message(bytes, message);
    encode::object(bytes, TASK_CONTEXT, task.context.get());
}

pub(super) fn summary_message(summary: Summary) -> v1::GetTaskSummaryResponse {
    let SummaryDeadLetter { in_dlq, dlq_reason, resolution_status } = summary.dlq;
    let SummaryLinks { task, steps, dlq } = summary.links;
    v1::GetTaskSummaryResponse {
        task: Some(summary_heading(summary.task)),
        template: Some(v1::TaskSummaryTemplate {
            steps: summary.template.steps.into_iter().map(template_step).collect(),
        }),
        steps: summary.steps.into_iter().map(summary_step).collect(),
        dlq: Some(v1::DlqSummaryInfo { in_dlq, dlq_reason, resolution_status }),
        links: Some(v1::TaskSummaryLinks { task, steps, dlq }),
    }
}

fn summary_heading(task: TaskHeading) -> v1::TaskSummaryMetadata {
    v1::TaskSummaryMetadata {
        task_uuid: task.task_uuid.into(),
        name: task.name,
        namespace: task.namespace,
        version: task.version,
        status: task.status.to_string(),
        created_at: rfc3339(task.created_at),
        updated_at: rfc3339(task.updated_at),
        completed_at: task.completed_at.map(rfc3339),
        initiator: task.initiator,
        source_system: task.source_system,
        reason: task.reason,
        correlation_id: task.correlation_id.into(),
        total_steps: task.total_steps.into(),
        pending_steps: task.pending_steps.into(),
        in_progress_steps: task.in_progress_steps.into(),
        completed_steps: task.completed_steps.into(),
        failed_steps: task.failed_steps.into(),
        completion_percentage: task.completion_percentage,
        health_status: task.health_status,
        execution_status: task.execution_status,
        recommended_action: Some(task.recommended_action),
    }
}

fn template_step(
    TemplateNode { name, step_type, handler, dependencies, retryable, max_attempts, .. }: TemplateNode,
) -> v1::TaskSummaryTemplateStep {
    v1::TaskSummaryTemplateStep {
        name,
        step_type: step_type.as_str().into(),
        handler,
        dependencies,
        retryable,
        max_attempts,
    }
}

pub(super) fn summary_step(step: SummaryStep) -> v1::StepSummaryInfo {
    let error = |SummaryError { error_type, retryable, status_code }| v1::StepErrorSummary {
        error_type: Some(error_type),
        retryable,
        status_code: status_code.map(Into::into),
    };
    v1::StepSummaryInfo {
        step_uuid: step.step_uuid.into(),
        name: step.name,
        current_state: step.current_state.to_string(),
        created_at: Some(rfc3339(step.created_at)),
        completed_at: step.completed_at.map(rfc3339),
        last_attempted_at: step.last_attempted_at.map(rfc3339),
        attempts: step.attempts as i32,
        max_attempts: step.max_attempts as i32,
        dependencies_satisfied: step.dependencies_satisfied,
        retry_eligible: step.retry_eligible,
        error: step.error.map(error),
    }
}
