//! Builds the reply of `GET /v1/tasks/{task_uuid}/summary`.

use tasker_engine::workflow::{DeadLetter, DeadLetterStatus, Failure, StepView, TaskView};
use tasker_protocol::rest::tasks::{
    Summary, SummaryDeadLetter, SummaryError, SummaryLinks, SummaryStep, SummaryTemplate,
};

use super::replies::heading;
use crate::resources::convert::rest_enum;
use crate::resources::templates::replies::nodes;
use crate::service::validate::snake_case;

/// Without its steps.
pub(super) fn summary(task: &TaskView, newest: Option<&DeadLetter>) -> Summary {
    let pending = newest.filter(|entry| entry.status == DeadLetterStatus::Pending);
    Summary {
        task: heading(task),
        template: SummaryTemplate { steps: nodes(&task.revision).collect() },
        steps: Vec::new(),
        dlq: SummaryDeadLetter {
            in_dlq: pending.is_some(),
            dlq_reason: pending.as_ref().map(|entry| snake_case(&rest_enum::<String>(entry.reason))),
            resolution_status: pending.map(|_| "pending".into()),
        },
        links: SummaryLinks {
            task: format!("/v1/tasks/{}", task.id),
            steps: format!("/v1/tasks/{}/workflow_steps", task.id),
            dlq: "/v1/dlq".into(),
        },
    }
}

pub(super) fn step(task: &TaskView, step: &StepView, failure: Option<Failure>) -> SummaryStep {
    SummaryStep {
        step_uuid: task.id.step_uuid(step.id),
        name: step.name.clone(),
        current_state: rest_enum(step.state),
        created_at: step.created_at,
        completed_at: step.completed_at,
        last_attempted_at: step.last_attempted_at,
        attempts: step.attempts,
        max_attempts: task.revision.step(step.id.index()).retry.max_attempts,
        dependencies_satisfied: step.completed_parents == step.total_parents,
        retry_eligible: step.retry_eligible,
        error: failure.map(step_error),
    }
}

fn step_error(Failure { error_type, retryable, evidence, .. }: Failure) -> SummaryError {
    let status_code = evidence.and_then(|evidence| evidence.status_code?.try_into().ok());
    SummaryError { error_type, retryable, status_code }
}
