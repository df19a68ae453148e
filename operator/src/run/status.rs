//! The rules for a run's status.

use chrono::{DateTime, Utc};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{MicroTime, Time};
use k8s_openapi::jiff::Timestamp;
use tasker_crds::TaskRunStatus;
use tasker_engine::store::OpenRun;
use tasker_engine::workflow::TaskState;

use super::error::RunError;
use super::output;
use super::task::TaskSummary;
use crate::kubernetes::conditions::{self, COMPLETE, ConditionState, PROGRESSING};

const FAILED: &str = "Failed";
const CANCELLED: &str = "Cancelled";
const UNWOUND: &str = "Unwound";

pub(super) enum RunOutcome {
    /// The task will be created in this pool's database, once the status records the pool.
    Assigned(String),
    Started(TaskSummary),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Phase {
    /// It has no task yet.
    Pending,
    Running,
    /// It has failed, and a repair could set it running again.
    Blocked,
    /// It has failed, and cannot be repaired.
    Failed,
    Complete,
}

impl Phase {
    pub(crate) fn of(status: &TaskRunStatus) -> Self {
        let failure = conditions::find(&status.conditions, FAILED).filter(|failed| failed.status == "True");
        match (failure, status.task_uuid.is_some()) {
            (Some(failure), true) if ![CANCELLED, UNWOUND].contains(&&*failure.reason) => Self::Blocked,
            (Some(_), _) => Self::Failed,
            (None, _) if conditions::is_true(&status.conditions, COMPLETE) => Self::Complete,
            (None, true) => Self::Running,
            (None, false) => Self::Pending,
        }
    }

    pub(crate) fn is_final(self) -> bool {
        matches!(self, Self::Failed | Self::Complete)
    }
}

pub(super) fn run_status(
    generation: i64,
    outcome: &Result<RunOutcome, RunError>,
    previous: &TaskRunStatus,
    now: Timestamp,
) -> TaskRunStatus {
    let mut status = TaskRunStatus { observed_generation: generation, ..previous.clone() };
    let (complete, has_failed) = match outcome {
        Ok(RunOutcome::Assigned(pool)) => {
            status.pool = Some(pool.clone());
            (ConditionState::no(PROGRESSING, format!("the task goes to WorkerPool `{pool}`")), false)
        }
        Ok(RunOutcome::Started(task)) => {
            record(task, &mut status);
            completion(task)
        }
        // Keep the reason for the failure, which is more useful than the reason that the task cannot be read.
        Err(_) if Phase::of(previous) == Phase::Blocked => return status,
        Err(error) => (ConditionState::no(error.reason(), error.to_string()), error.is_fatal()),
    };
    let failed = if has_failed {
        ConditionState::yes(&complete.reason, &complete.message)
    } else {
        ConditionState::no(&complete.reason, "the run has not failed")
    };
    let states = [(COMPLETE, complete), (FAILED, failed)];
    status.conditions = conditions::build(states, &previous.conditions, generation, now);
    status
}

/// Whether the task has changed since the status was written.
pub(super) fn is_stale(status: &TaskRunStatus, run: &OpenRun) -> bool {
    run.state.zip(run.updated_at).is_some_and(|(state, updated_at)| {
        status.state != Some(state.to_string()) || status.last_progress_time != Some(micro_time(updated_at))
    })
}

pub(super) fn finished_at(status: &TaskRunStatus) -> Option<Timestamp> {
    let finish = status.conditions.iter().find(|condition| condition.status == "True");
    finish.map(|condition| condition.last_transition_time.0)
}

fn record(task: &TaskSummary, status: &mut TaskRunStatus) {
    status.task_uuid = Some(task.id.to_string());
    status.state = Some(task.state.to_string());
    status.phase = Some(task.phase.clone());
    status.output = task.output.as_ref().and_then(|json| output::for_status(json).ok());
    status.progress = Some(format!("{}/{}", task.counts.done + task.counts.tolerated, task.counts.total));
    status.start_time = Some(time(task.created_at));
    status.last_progress_time = Some(micro_time(task.updated_at));
    status.completion_time = (task.state == TaskState::Complete).then(|| time(task.updated_at));
    status.failed_steps = task.failed_steps.clone();
    status.waiting_on = task.waiting_on.clone();
}

/// The state of the `Complete` condition, and whether the run has failed.
fn completion(task: &TaskSummary) -> (ConditionState, bool) {
    let failure = |reason, message: String| (ConditionState::no(reason, message), true);
    // The step that made a task unwind has failed too, but only the one that is waited on can be repaired.
    let to_repair =
        task.waiting_on.first().and_then(|wait| task.failed_steps.iter().find(|it| it.name == wait.step));
    match (task.state, to_repair.or(task.failed_steps.first()), task.waiting_on.first()) {
        (TaskState::Complete | TaskState::ResolvedManually, ..) => {
            let left_out = task.output.as_ref().and_then(|json| output::for_status(json).err());
            let left_out = left_out.map(|why| format!("; its output {why}, so read it from the API"));
            (
                ConditionState::yes(
                    "Completed",
                    format!("every step is done{}", left_out.unwrap_or_default()),
                ),
                false,
            )
        }
        (TaskState::Cancelled, ..) => failure(CANCELLED, "the task was cancelled through the API".into()),
        (TaskState::Error, ..) if let Some(cause) = &task.failure => {
            failure(UNWOUND, format!("the task has failed, and its clean-up is done; {cause}"))
        }
        (TaskState::Error, ..) => failure(
            "GivenUp",
            "the task passed a limit in its template's lifecycle; see its dead-letter entry".into(),
        ),
        (TaskState::BlockedByFailures, Some(step), _) => failure(
            "StepFailed",
            format!(
                "step `{}` failed, and the task goes on only if it is repaired: {}",
                step.name, step.error
            ),
        ),
        (_, _, Some(wait)) => {
            (ConditionState::no(PROGRESSING, format!("step `{}`: {}", wait.step, wait.message)), false)
        }
        (_, _, None) => (ConditionState::no(PROGRESSING, "the task is under way"), false),
    }
}

/// Truncated to the precision that the API server stores, or the status would never read back equal.
fn time(at: DateTime<Utc>) -> Time {
    Time(Timestamp::from_second(at.timestamp()).unwrap_or_default())
}

fn micro_time(at: DateTime<Utc>) -> MicroTime {
    MicroTime(Timestamp::from_microsecond(at.timestamp_micros()).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use tasker_crds::task_run::{FailedStep, WaitingOn};
    use tasker_engine::workflow::{InvalidRequest, StepCounts, TaskId};

    use super::*;

    fn task(state: TaskState) -> TaskSummary {
        let at = DateTime::from_timestamp_micros(1_767_225_600_123_456).unwrap();
        let failed = FailedStep { name: "charge".into(), attempts: 3, error: "card declined".into() };
        let wait =
            WaitingOn { step: "ship".into(), reason: "queued".into(), message: "waits for room".into() };
        TaskSummary {
            id: TaskId(uuid::Uuid::nil()),
            state,
            phase: "running".into(),
            failure: None,
            output: None,
            counts: StepCounts { total: 3, done: 1, ..StepCounts::default() },
            created_at: at,
            updated_at: at,
            failed_steps: Vec::from_iter((state == TaskState::BlockedByFailures).then_some(failed)),
            waiting_on: Vec::from_iter((!state.is_final()).then_some(wait)),
        }
    }

    fn after(previous: &TaskRunStatus, outcome: Result<RunOutcome, RunError>) -> TaskRunStatus {
        let status = run_status(1, &outcome, previous, Timestamp::now());
        serde_json::from_value(serde_json::json!(status)).unwrap()
    }

    fn with_task(state: TaskState) -> TaskRunStatus {
        after(&TaskRunStatus::default(), Ok(RunOutcome::Started(task(state))))
    }

    fn outage() -> Result<RunOutcome, RunError> {
        Err(RunError::Pool {
            pool: "orders".into(),
            cause: ConditionState::no("DatabaseUnavailable", "down"),
        })
    }

    fn phase_and_reason(status: &TaskRunStatus) -> (Phase, &str) {
        (Phase::of(status), &conditions::find(&status.conditions, COMPLETE).unwrap().reason)
    }

    #[test]
    fn a_task_that_has_unwound_fails_its_run_for_good() {
        let unwound =
            TaskSummary { failure: Some("step `charge` failed: no".into()), ..task(TaskState::Error) };
        let status = after(&TaskRunStatus::default(), Ok(RunOutcome::Started(unwound)));
        assert_eq!(phase_and_reason(&status), (Phase::Failed, UNWOUND));
    }

    #[test]
    fn each_state_of_a_task_has_its_phase_and_reason() {
        for (state, expected) in [
            (TaskState::StepsInProcess, (Phase::Running, PROGRESSING)),
            (TaskState::WaitingForRetry, (Phase::Running, PROGRESSING)),
            (TaskState::BlockedByFailures, (Phase::Blocked, "StepFailed")),
            (TaskState::Error, (Phase::Blocked, "GivenUp")),
            (TaskState::Cancelled, (Phase::Failed, CANCELLED)),
            (TaskState::Complete, (Phase::Complete, "Completed")),
        ] {
            let status = with_task(state);
            assert_eq!(phase_and_reason(&status), expected);
            assert_eq!(finished_at(&status).is_some(), state.is_stopped());
        }
    }

    #[test]
    fn a_stored_status_is_unchanged_until_its_task_changes() {
        let task = task(TaskState::StepsInProcess);
        let status = with_task(task.state);
        let mut row = OpenRun {
            task_id: task.id,
            owner: String::new(),
            owner_uid: String::new(),
            age_seconds: 0,
            state: Some(task.state),
            updated_at: Some(task.updated_at),
        };
        assert_eq!(run_status(1, &Ok(RunOutcome::Started(task)), &status, Timestamp::now()), status);
        assert!(!is_stale(&status, &row));

        row.updated_at = Some(Utc::now());
        assert!(is_stale(&status, &row));
    }

    #[test]
    fn an_outage_fails_no_run_and_hides_no_failure() {
        let running = after(&with_task(TaskState::StepsInProcess), outage());
        assert_eq!(phase_and_reason(&running), (Phase::Running, "DatabaseUnavailable"));
        assert_eq!(running.progress.as_deref(), Some("1/3"));

        let blocked = with_task(TaskState::BlockedByFailures);
        assert_eq!(after(&blocked, outage()), blocked);
    }

    #[test]
    fn a_refused_context_is_final_and_a_missing_template_is_not() {
        let new = TaskRunStatus::default();
        let refused = after(&new, Err(InvalidRequest::Schema(vec!["no order_id".into()]).into()));
        let waiting = after(&new, Err(RunError::Template(ConditionState::no("TemplateNotFound", ""))));

        assert_eq!(phase_and_reason(&refused), (Phase::Failed, "InvalidContext"));
        assert_eq!(phase_and_reason(&waiting), (Phase::Pending, "TemplateNotFound"));
    }
}
