//! Reads and cancels tasks with the engine's own code, so that a run needs no pod to be up.

use chrono::{DateTime, Utc};
use serde::Serialize;
use tasker_crds::task_run::{FailedStep, WaitingOn};
use tasker_engine::orchestrator::{Error, TaskClient};
use tasker_engine::workflow::{AuditRecord, Payload, StepCounts, StepState, StepView, TaskId, TaskState};

use crate::kubernetes::conditions::truncate;

const MAX_FAILED_STEPS: usize = 10;
const MAX_ERROR_BYTES: usize = 500;

/// What a run's status reports about its task.
#[derive(Clone, Debug)]
pub(super) struct TaskSummary {
    pub id: TaskId,
    pub state: TaskState,
    pub phase: String,
    /// Why it unwinds, unless it was cancelled.
    pub failure: Option<String>,
    pub output: Option<Payload>,
    pub counts: StepCounts,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub failed_steps: Vec<FailedStep>,
    pub waiting_on: Vec<WaitingOn>,
}

/// A task that has ended already is left as it is.
pub(super) async fn cancel(tasks: &TaskClient, id: TaskId) -> Result<(), Error> {
    match tasks.cancel_task(id).await {
        Err(Error::Refused(_) | Error::UnknownTask(_)) => Ok(()),
        result => result,
    }
}

pub(super) async fn read(tasks: &TaskClient, id: TaskId) -> Result<Option<TaskSummary>, Error> {
    let task = match tasks.explained_task(id).await {
        Err(Error::UnknownTask(_)) => return Ok(None),
        task => task?,
    };
    let has_failed = |step: &&StepView| step.state == StepState::Error && !step.is_tolerated();
    let failed = || task.steps.iter().filter(has_failed).take(MAX_FAILED_STEPS);
    let outcomes = tasks.records(id, &failed().filter_map(|step| step.outcome).collect::<Vec<_>>()).await?;
    let waiting_on = task.waiting_on.iter().flatten().map(|wait| WaitingOn {
        step: wait.step.clone(),
        reason: name_in_json(wait.reason),
        message: wait.message.clone(),
    });
    let failure = task.failure.as_ref().map(|failure| {
        let step = task.failed_step().map(|step| format!("step `{step}` failed: ")).unwrap_or_default();
        step + &truncate(&failure.message, MAX_ERROR_BYTES)
    });
    Ok(Some(TaskSummary {
        id,
        state: task.state,
        phase: name_in_json(task.phase),
        failure,
        output: task.output.clone(),
        counts: task.counts,
        created_at: task.created_at,
        updated_at: task.updated_at,
        failed_steps: failed().map(|step| failed_step(step, &outcomes)).collect(),
        waiting_on: waiting_on.collect(),
    }))
}

fn name_in_json(variant: impl Serialize) -> String {
    serde_json::json!(variant).as_str().unwrap_or_default().into()
}

fn failed_step(step: &StepView, records: &[AuditRecord]) -> FailedStep {
    let record = records.iter().find(|record| Some(record.key) == step.outcome);
    let failure = record.and_then(|record| record.outcome.as_ref()?.result.as_ref().err());
    let error = failure.map(|failure| truncate(&failure.message, MAX_ERROR_BYTES)).unwrap_or_default();
    FailedStep { name: step.name.clone(), attempts: step.attempts.into(), error }
}
