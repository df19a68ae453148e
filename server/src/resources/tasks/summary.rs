//! Builds the reply of `GET /v1/tasks/{task_uuid}/summary`.

use std::collections::HashMap;

use tasker_engine::workflow::{DeadLetter, DeadLetterStatus, Failure, StepId, StepView, TaskView};
use tasker_protocol::rest::tasks::{
    Summary, SummaryDeadLetter, SummaryError, SummaryLinks, SummaryStep, SummaryTemplate,
};

use super::replies::heading;
use crate::resources::convert::rest_enum;
use crate::resources::templates::replies::nodes;
use crate::service::validate::snake_case;

pub(super) fn summary(
    task: &TaskView,
    mut errors: HashMap<StepId, SummaryError>,
    newest: Option<DeadLetter>,
) -> Summary {
    let pending = newest.filter(|entry| entry.status == DeadLetterStatus::Pending);
    Summary {
        task: heading(task),
        template: SummaryTemplate { steps: nodes(&task.revision).collect() },
        steps: task.steps.iter().map(|step| summary_step(task, step, errors.remove(&step.id))).collect(),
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

fn summary_step(task: &TaskView, step: &StepView, error: Option<SummaryError>) -> SummaryStep {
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
        error,
    }
}

pub(super) fn step_error(Failure { error_type, retryable, evidence, .. }: Failure) -> SummaryError {
    let status_code = evidence.and_then(|evidence| evidence.status_code?.try_into().ok());
    SummaryError { error_type, retryable, status_code }
}
