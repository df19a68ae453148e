//! Why a task is not finished. A pending step only waits for another, so every reason is a step's own.

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashMap};

use chrono::{DateTime, SecondsFormat, Utc};
use serde::Serialize;

use super::outline::StepStatus;
use super::steps::ParentCounts;
use super::{StepView, TaskView};
use crate::template::{CompiledStep, Role, Wait};
use crate::workflow::handler::Offer;
use crate::workflow::task::{Failure, Marks, Phase, StepId, StepState, TaskId, TaskState};

const MAX_REASONS: usize = 10;
const MAX_ERROR_BYTES: usize = 500;

#[derive(Clone, Debug, Serialize)]
pub struct WaitingOn {
    pub step: String,
    pub reason: WaitReason,
    pub message: String,
    /// For a child that runs, that child. For one that is blocked, the task to repair, which may be further down.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task_uuid: Option<uuid::Uuid>,
}

/// What explains a task's steps, beyond the task itself.
#[derive(Default)]
pub(crate) struct Surroundings {
    /// Those of the live workers in its namespace.
    pub offers: Vec<Offer>,
    /// For some of the steps whose child is blocked, or has a blocked descendant, that task.
    pub blocked: BTreeMap<StepId, TaskId>,
    pub signal_keys: HashMap<StepId, String>,
    /// The latest outcomes of the steps that have failed.
    pub failures: HashMap<StepId, Failure>,
}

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
    ChildBlocked,
    ChildRunning,
    Scheduled,
}

/// The few steps that best explain a task. Those that need a person come first.
pub(crate) fn top_wait_reasons(task: &TaskView, around: &Surroundings) -> Vec<(WaitReason, StepId)> {
    let mut reasons = wait_reasons(task, around);
    reasons.sort_by_key(|(reason, _)| {
        (!matches!(reason, WaitReason::Failed | WaitReason::ChildBlocked), *reason)
    });
    reasons.truncate(MAX_REASONS);
    reasons
}

pub(crate) fn lacks_worker_for_a_step(task: &TaskView, offers: Vec<Offer>) -> bool {
    let around = Surroundings { offers, ..Surroundings::default() };
    wait_reasons(task, &around).iter().any(|(reason, _)| *reason == WaitReason::NoWorker)
}

/// In order of creation. The steps of a range differ only in whether their children are blocked, so its first few
/// stand for the rest.
fn wait_reasons(task: &TaskView, around: &Surroundings) -> Vec<(WaitReason, StepId)> {
    let ranges = task.ranges();
    let parents = LazyCell::new(|| ParentCounts::new(&task.revision, ranges.iter().copied()));
    let starts_first = |id| task.starts_at.is_some() && matches!(parents.of(id), (all, done) if all == done);
    let mut reasons = Vec::new();
    for range in ranges.iter() {
        let blocked = around.blocked.range(range.first..range.end()).map(|(id, _)| *id);
        let others = range.ids().filter(|id| !around.blocked.contains_key(id)).take(MAX_REASONS);
        let explained = |id| Some((reason(task, id, range.status, starts_first(id), around)?, id));
        reasons.extend(blocked.chain(others).filter_map(explained));
    }
    reasons
}

pub(crate) fn explain(
    task: &TaskView,
    reason: WaitReason,
    step: &StepView,
    around: &Surroundings,
) -> WaitingOn {
    let CompiledStep { callable, worker_features, .. } = task.revision.step(step.id.index());
    let namespace = task.revision.namespace();
    let error = around.failures.get(&step.id).map_or("", |failure| &failure.message);
    let error = &error[..error.floor_char_boundary(MAX_ERROR_BYTES)];
    let (attempt, due) = (step.attempts, time(step.due_at));
    let other_task = around.blocked.get(&step.id).copied().or(step.child);
    let other_task =
        other_task.filter(|_| matches!(reason, WaitReason::ChildBlocked | WaitReason::ChildRunning));
    let child = other_task.map(|task| task.to_string()).unwrap_or_default();
    let has = |marks| step.marks.contains(marks);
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
            match around.signal_keys.get(&step.id) {
                Some(key) => format!("awaits POST /v1/signals/{namespace}/{}{deadline}", path_segment(key)),
                None => format!(
                    "awaits POST /v1/tasks/{}/signals/{}{deadline}",
                    task.id,
                    path_segment(&step.name)
                ),
            }
        }
        WaitReason::RetryDue => format!("runs again at {due}, after attempt {attempt} failed: {error}"),
        WaitReason::Scheduled => format!("starts at {}", time(task.starts_at)),
        WaitReason::ChildBlocked => {
            format!("waits for its child, and task {child} is blocked; repair or cancel that")
        }
        WaitReason::ChildRunning if has(Marks::STOPPING) => format!("waits for its child {child} to unwind"),
        WaitReason::ChildRunning => format!("waits for its child {child}"),
        WaitReason::Running if has(Marks::EVALUATING) => "its expressions are being evaluated".into(),
        WaitReason::Running if has(Marks::STOPPING) => {
            "waits for its worker to confirm that it has stopped".into()
        }
        WaitReason::Sleeping => format!("sleeps until {due}"),
        WaitReason::Queued => format!("waits for room on a worker that offers {callable:?}"),
        WaitReason::Running => {
            format!("attempt {attempt} has been running since {}", time(step.last_attempted_at))
        }
    };
    WaitingOn { step: step.name.clone(), reason, message, task_uuid: other_task.map(|task| task.0) }
}

/// `starts_first` is whether only the delay of its task's start holds the step up.
fn reason(
    task: &TaskView,
    id: StepId,
    step: StepStatus,
    starts_first: bool,
    around: &Surroundings,
) -> Option<WaitReason> {
    let (namespace, definition) = (task.revision.namespace(), task.revision.step(id.index()));
    let has = |marks| step.marks.contains(marks);
    let is_past_repair = has(Marks::TOLERATED)
        || (definition.role == Role::Main && task.phase != Phase::Running)
        || task.state == TaskState::Cancelled;
    Some(match (step.state, definition.wait) {
        _ if has(Marks::EVALUATING) => WaitReason::Running,
        _ if has(Marks::PAUSING) => WaitReason::Sleeping,
        _ if has(Marks::GROUP) => return None,
        (StepState::Pending, _) if starts_first => WaitReason::Scheduled,
        (StepState::Error, _) if !is_past_repair => WaitReason::Failed,
        (StepState::Enqueued, _) if around.offers.iter().any(|offer| offer.covers(namespace, definition)) => {
            WaitReason::Queued
        }
        (StepState::Enqueued, _) => WaitReason::NoWorker,
        (StepState::WaitingForRetry, _) => WaitReason::RetryDue,
        (StepState::InProgress, Some(Wait::Signal)) => WaitReason::AwaitingSignal,
        (StepState::InProgress, Some(Wait::Sleep(_))) => WaitReason::Sleeping,
        (StepState::InProgress, Some(Wait::Task)) if around.blocked.contains_key(&id) => {
            WaitReason::ChildBlocked
        }
        (StepState::InProgress, Some(Wait::Task)) => WaitReason::ChildRunning,
        // Its checkpoint has asked for a delay.
        (StepState::InProgress, None) if step.has_due_at => WaitReason::Sleeping,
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
