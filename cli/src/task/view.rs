//! A task and its steps as text.

use tasker_rest_client::Client;
use tasker_rest_client::types::tasks::{
    Phase, Task, TaskFailure, TaskHeading, TaskStep, WaitReason, WaitingOn,
};

use super::step_row::{self, read_rows};
use crate::output::{self, Table, Time, cell, json, one_line, optional, state};

/// Of a task with more steps, only the most important are shown.
pub(super) const MAX_STEPS: usize = 40;
const MAX_WAITS: usize = 3;
const DETAIL_CHARACTERS: usize = 500;

/// The states of steps, most important first.
pub(crate) const STATES: [&str; 9] = [
    "error",
    "waiting_for_retry",
    "in_progress",
    "enqueued",
    "pending",
    "cancelled",
    "resolved_manually",
    "complete",
    "skipped",
];

pub(super) async fn print(task: &Task, client: &Client) -> anyhow::Result<()> {
    let shown = read_rows(client, &most_important(&task.steps, MAX_STEPS)).await?;
    heading(task).print()?;
    output::print("")?;
    step_row::table(&shown).print()?;
    if let left_out @ 1.. = task.steps.len() - shown.len() {
        output::note(format_args!(
            "and {left_out} more; `tasker step list {}` has them all",
            task.heading.task_uuid
        ));
    }
    Ok(())
}

pub(super) fn heading(task: &Task) -> Table {
    let (created, is_large) = (Time::from(task.heading.created_at), task.steps.len() > MAX_STEPS);
    let is_cleaning_up = |phase: &&Phase| **phase != Phase::Running && task.heading.completed_at.is_none();
    let output = task.output.as_ref().map(|json| one_line(&json::compact(json.get()), DETAIL_CHARACTERS));
    let fields = [
        ("Task", cell(task.heading.task_uuid)),
        ("Template", cell(template(&task.heading))),
        ("Status", state(&task.heading.status)),
        ("Phase", optional(task.heading.phase.as_ref().filter(is_cleaning_up))),
        ("Failure", optional(task.failure.as_ref().map(failure))),
        ("Output", optional(output)),
        ("Parent", optional(task.heading.parent_task_uuid)),
        ("Created", cell(format_args!("{created}, {} ago", created.age()))),
        ("Took", optional(task.heading.completed_at.map(|end| created.until(end.into())))),
        ("Tags", cell(task.tags.join(", "))),
        ("Steps", optional(is_large.then(|| step_counts(task)))),
    ];
    let waits = task
        .waiting_on
        .iter()
        .flatten()
        .filter(|wait| is_informative(wait) || wait.reason == WaitReason::Failed);
    Table::of_fields(
        fields.into_iter().chain(waits.take(MAX_WAITS).map(|wait| ("Waiting", cell(waiting(wait))))),
    )
}

/// The `limit` most important steps, in their original order.
pub(super) fn most_important(steps: &[TaskStep], limit: usize) -> Vec<&TaskStep> {
    let rank =
        |step: &TaskStep| STATES.iter().position(|state| *state == step.progress.current_state.as_str());
    let mut chosen: Vec<_> = steps.iter().enumerate().collect();
    chosen.sort_by_cached_key(|(_, step)| rank(step));
    chosen.truncate(limit);
    chosen.sort_by_key(|(position, _)| *position);
    chosen.into_iter().map(|(_, step)| step).collect()
}

/// As in `9000 of 10000 done, 1 error, 10 in_progress, 989 enqueued`.
pub(super) fn step_counts(task: &Task) -> String {
    let counted = |state: &&str| {
        let count = task.steps.iter().filter(|step| step.progress.current_state.as_str() == *state).count();
        (count > 0).then(|| format!(", {count} {state}"))
    };
    let not_done: String =
        STATES.iter().take_while(|state| **state != "resolved_manually").filter_map(counted).collect();
    format!("{} of {} done{not_done}", task.heading.completed_steps, task.heading.total_steps)
}

fn failure(TaskFailure { step, message, .. }: &TaskFailure) -> String {
    let step = step.as_ref().map(|step| format!("{step}: ")).unwrap_or_default();
    one_line(&format!("{step}{message}"), DETAIL_CHARACTERS)
}

pub(super) fn waiting(WaitingOn { step, message, .. }: &WaitingOn) -> String {
    one_line(&format!("{step}: {message}"), usize::MAX)
}

/// Whether the reason tells the reader more than the step's state and result do.
pub(super) fn is_informative(wait: &WaitingOn) -> bool {
    use WaitReason::{AwaitingSignal, ChildBlocked, NoWorker, Scheduled, Sleeping};
    matches!(wait.reason, AwaitingSignal | Sleeping | NoWorker | ChildBlocked | Scheduled)
}

pub(super) fn template(task: &TaskHeading) -> String {
    format!("{}/{} {}", task.namespace, task.name, task.version)
}
