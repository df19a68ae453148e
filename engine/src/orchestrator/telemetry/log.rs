//! The log lines for a commit. A task that succeeds is logged only at `debug`.

use chrono::Utc;
use tracing::{Level, event};

use crate::workflow::{StaleReport, StepChange, StepState, TaskChanges, TaskState};

/// Users filter their logs by this, so it does not follow the module's path.
const TARGET: &str = "tasker_engine::orchestrator::journal";

/// Logs a line with the ids that every line about a task has.
macro_rules! log_task {
    ($level:expr, $task:expr, $($fields:tt)+) => {
        event!(
            target: TARGET,
            $level,
            task_uuid = %$task.id,
            correlation_id = %$task.correlation_id,
            namespace = $task.revision.namespace(),
            task_type = $task.revision.name(),
            $($fields)+
        )
    };
}

pub(crate) fn log_changes(changes: &TaskChanges) {
    let task = &changes.task.header;
    if changes.task.version == 1 && !changes.is_empty {
        log_task!(Level::DEBUG, task, "a task was created");
    }
    if let Some(StaleReport { minutes_in_state, lacks_worker, .. }) = changes.found_stale {
        log_task!(Level::WARN, task, minutes_in_state, lacks_worker, "a task is stale");
    }
    let has_failed = |change: &StepChange| change.after.state == StepState::Error && change.outcome.is_some();
    for (id, change) in changes.steps.iter().filter(|(_, change)| has_failed(change)) {
        // The message can quote a user's data, so only its type is logged.
        let failure = change.outcome.as_ref().and_then(|outcome| outcome.result.as_ref().err());
        log_task!(
            Level::INFO,
            task,
            step_uuid = %task.id.step_uuid(*id),
            step_name = task.revision.step(id.index()).name,
            error = failure.map(|failure| &failure.error_type),
            "a step failed for good"
        );
    }
    let duration_ms = || task.age_at(Utc::now()).as_millis() as u64;
    match changes.stops_in() {
        Some(state @ (TaskState::BlockedByFailures | TaskState::Error)) => {
            log_task!(Level::INFO, task, %state, duration_ms = duration_ms(), "a task failed");
        }
        Some(state) => log_task!(Level::DEBUG, task, %state, duration_ms = duration_ms(), "a task ended"),
        None => {}
    }
}
