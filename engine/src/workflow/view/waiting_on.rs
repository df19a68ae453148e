//! Why a task is not finished. A pending step only waits for another, so every reason is a step's own.

use chrono::{DateTime, SecondsFormat, Utc};
use serde::Serialize;

use super::{AuditRecord, StepView, TaskView};
use crate::template::{CompiledStep, Wait};
use crate::workflow::handler::Offer;
use crate::workflow::task::StepState;

const MAX_REASONS: usize = 10;
const MAX_ERROR_BYTES: usize = 500;

#[derive(Clone, Debug, Serialize)]
pub struct WaitingOn {
    pub step: String,
    pub reason: WaitReason,
    pub message: String,
}

/// Those that need a person come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum WaitReason {
    Failed,
    NoWorker,
    AwaitingSignal,
    RetryDue,
    Sleeping,
    Queued,
    Running,
}

/// The few steps that best explain a task. `offers` are those of the live workers in its namespace.
pub(crate) fn top_wait_reasons<'a>(task: &'a TaskView, offers: &[Offer]) -> Vec<(WaitReason, &'a StepView)> {
    let mut reasons: Vec<_> =
        task.steps.iter().filter_map(|step| Some((reason(task, step, offers)?, step))).collect();
    reasons.sort_by_key(|(reason, _)| *reason);
    reasons.truncate(MAX_REASONS);
    reasons
}

pub(crate) fn lacks_worker_for_a_step(task: &TaskView, offers: &[Offer]) -> bool {
    task.steps.iter().any(|step| reason(task, step, offers) == Some(WaitReason::NoWorker))
}

/// `records` must include the latest outcome of a step that has failed.
pub(crate) fn explain(
    task: &TaskView,
    reason: WaitReason,
    step: &StepView,
    records: &[AuditRecord],
) -> WaitingOn {
    let CompiledStep { callable, worker_features, .. } = task.revision.step(step.id.index());
    let namespace = task.revision.namespace();
    let outcome = records
        .iter()
        .find(|record| Some(record.key) == step.outcome)
        .and_then(|record| record.outcome.as_ref());
    let error =
        outcome.and_then(|outcome| outcome.result.as_ref().err()).map_or("", |failure| &failure.message);
    let error = &error[..error.floor_char_boundary(MAX_ERROR_BYTES)];
    let (attempt, due) = (step.attempts, time(step.due_at));
    let message = match reason {
        WaitReason::Failed => {
            format!("failed for good, and must be reset, resolved or completed by hand: {error}")
        }
        WaitReason::NoWorker if !worker_features.is_empty() => format!(
            "no worker offers {callable:?} in namespace {namespace:?} with support for `{}`; \
             start one that does, or upgrade the worker and its SDK",
            worker_features.join("`, `")
        ),
        WaitReason::NoWorker => {
            format!("no worker offers {callable:?} in namespace {namespace:?}; start one that does")
        }
        WaitReason::AwaitingSignal => {
            let deadline = step.due_at.map(|_| format!(", until {due}")).unwrap_or_default();
            format!("awaits POST /v1/tasks/{}/signals/{}{deadline}", task.id, path_segment(&step.name))
        }
        WaitReason::RetryDue => format!("runs again at {due}, after attempt {attempt} failed: {error}"),
        WaitReason::Sleeping => format!("sleeps until {due}"),
        WaitReason::Queued => format!("waits for room on a worker that offers {callable:?}"),
        WaitReason::Running => {
            format!("attempt {attempt} has been running since {}", time(step.last_attempted_at))
        }
    };
    WaitingOn { step: step.name.clone(), reason, message }
}

fn reason(task: &TaskView, step: &StepView, offers: &[Offer]) -> Option<WaitReason> {
    let (namespace, definition) = (task.revision.namespace(), task.revision.step(step.id.index()));
    Some(match (step.state, definition.wait) {
        (StepState::Error, _) => WaitReason::Failed,
        (StepState::Enqueued, _) if offers.iter().any(|offer| offer.covers(namespace, definition)) => {
            WaitReason::Queued
        }
        (StepState::Enqueued, _) => WaitReason::NoWorker,
        (StepState::WaitingForRetry, _) => WaitReason::RetryDue,
        (StepState::InProgress, Some(Wait::Signal)) => WaitReason::AwaitingSignal,
        (StepState::InProgress, Some(Wait::Sleep(_))) => WaitReason::Sleeping,
        (StepState::InProgress, None) => WaitReason::Running,
        _ => return None,
    })
}

fn path_segment(name: &str) -> String {
    // A form writes a space as `+`, and a real one as `%2B`.
    url::form_urlencoded::byte_serialize(name.as_bytes()).collect::<String>().replace('+', "%20")
}

fn time(at: Option<DateTime<Utc>>) -> String {
    at.map(|at| at.to_rfc3339_opts(SecondsFormat::Secs, true)).unwrap_or_default()
}
