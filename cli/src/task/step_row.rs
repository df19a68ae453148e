//! A step as one row of a table.

use futures::{StreamExt, TryStreamExt, stream};
use tasker_rest_client::types::steps::{Step, StepOutcome, StepProgress, StepState};
use tasker_rest_client::types::tasks::TaskStep;
use tasker_rest_client::{Client, Error, StatusCode};
use uuid::Uuid;

use crate::output::{Table, cell, json, one_line, state};

const DETAIL_CHARACTERS: usize = 200;

/// Fewer than a server has database connections.
const CONCURRENT_READS: usize = 4;

pub(crate) struct StepRow {
    pub id: Uuid,
    pub progress: StepProgress,
    /// The latest attempt's error or result, or else the step's child, on one line. It may be empty.
    pub detail: String,
}

impl StepRow {
    fn new(id: Uuid, progress: &StepProgress, outcome: Option<&StepOutcome>) -> Self {
        let detail = match (outcome, progress.child_task_uuid) {
            (Some(outcome), _) if progress.tolerated => format!("(tolerated) {}", describe_outcome(outcome)),
            (Some(outcome), _) => describe_outcome(outcome),
            (None, child) => child.map(|child| format!("child {child}")).unwrap_or_default(),
        };
        Self { id, progress: progress.clone(), detail }
    }
}

impl From<&Step> for StepRow {
    fn from(step: &Step) -> Self {
        let outcome = step.results.as_ref().filter(|_| has_current_outcome(&step.progress));
        Self::new(step.step_uuid, &step.progress, outcome)
    }
}

impl From<&TaskStep> for StepRow {
    fn from(step: &TaskStep) -> Self {
        Self::new(step.workflow_step_uuid, &step.progress, None)
    }
}

/// Reads each step's outcome, which a task's reply leaves out. A caller who may read tasks but not steps gets the
/// rows without outcomes.
pub(super) async fn read_rows(client: &Client, steps: &[&TaskStep]) -> Result<Vec<StepRow>, Error> {
    let read = async |step: &&TaskStep| {
        if !has_current_outcome(&step.progress) {
            return Ok(StepRow::from(*step));
        }
        match client.get_step(step.progress.task_uuid, step.workflow_step_uuid).await {
            Err(Error::Api { status: StatusCode::FORBIDDEN, .. }) => Ok(StepRow::from(*step)),
            reply => reply.map(|reply| StepRow::from(&reply.value)),
        }
    };
    stream::iter(steps).map(read).buffered(CONCURRENT_READS).try_collect().await
}

pub(crate) fn table<'a>(rows: impl IntoIterator<Item = &'a StepRow>) -> Table {
    let cells = |StepRow { progress, detail, .. }: &StepRow| {
        [cell(&progress.name), state(&progress.current_state), cell(progress.attempts), cell(detail)]
    };
    Table::new(["STEP", "STATE", "ATTEMPTS", "RESULT"], rows.into_iter().map(cells))
}

pub(crate) fn describe_outcome(outcome: &StepOutcome) -> String {
    match &outcome.error {
        Some(error) => one_line(&error.message, DETAIL_CHARACTERS),
        None => one_line(&json::compact(outcome.result.get()), DETAIL_CHARACTERS),
    }
}

/// In these states, any outcome that a step has is from an earlier attempt.
fn has_current_outcome(step: &StepProgress) -> bool {
    use StepState::{Cancelled, Enqueued, InProgress, Pending, Skipped};
    !matches!(step.current_state, Pending | Enqueued | InProgress | Cancelled | Skipped)
}
