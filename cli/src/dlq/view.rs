//! The dead-letter queue's replies as text.

use std::io;

use tasker_rest_client::types::dead_letters::{
    DeadLetter, DeadLetterStats, FailedStep, Investigation, Snapshot, Staleness,
};

use crate::output::{self, Cell, Span, Table, Time, cell, optional, state};

pub(super) fn entry(entry: &DeadLetter) -> io::Result<()> {
    let Snapshot { namespace, task_name, failed_steps, .. } = &entry.task_snapshot;
    Table::of_fields([
        ("Task", cell(entry.heading.task_uuid)),
        ("Template", template(namespace, task_name)),
        ("Reason", snake_case_cell(entry.heading.dlq_reason.as_str())),
        ("Opened", cell(Time::from(entry.heading.dlq_timestamp))),
        ("Status", snake_case_cell(entry.resolution_status.as_str())),
        ("Resolved", optional(entry.resolution_timestamp.map(Time::from))),
        ("By", optional(entry.resolved_by.as_ref())),
        ("Notes", optional(entry.resolution_notes.as_ref())),
        ("Metadata", optional(entry.metadata.as_ref())),
    ])
    .print()?;
    if failed_steps.is_empty() {
        return Ok(());
    }
    let row = |step: &FailedStep| [cell(&step.name), cell(step.attempts), optional(step.error_message())];
    output::print("")?;
    Table::new(["FAILED STEP", "ATTEMPTS", "ERROR"], failed_steps.iter().map(row)).print()
}

pub(super) fn entries(entries: &[DeadLetter]) -> Table {
    let row = |entry: &DeadLetter| {
        [
            cell(entry.heading.task_uuid),
            snake_case_cell(entry.heading.dlq_reason.as_str()),
            snake_case_cell(entry.resolution_status.as_str()),
            cell(Time::from(entry.heading.dlq_timestamp).age()),
            template(&entry.task_snapshot.namespace, &entry.task_snapshot.task_name),
        ]
    };
    Table::new(["TASK", "REASON", "STATUS", "AGE", "TEMPLATE"], entries.iter().map(row))
}

pub(super) fn queue(entries: &[Investigation]) -> Table {
    let row = |entry: &Investigation| {
        [
            cell(entry.heading.task_uuid),
            snake_case_cell(entry.heading.dlq_reason.as_str()),
            cell(entry.priority_score.round()),
            cell(Time::from(entry.heading.dlq_timestamp).age()),
            template(&entry.namespace_name, &entry.task_name),
        ]
    };
    Table::new(["TASK", "REASON", "SCORE", "AGE", "TEMPLATE"], entries.iter().map(row))
}

pub(super) fn stats(reasons: &[DeadLetterStats]) -> Table {
    let row = |stats: &DeadLetterStats| {
        [
            snake_case_cell(stats.dlq_reason.as_str()),
            cell(stats.total_entries),
            cell(stats.pending),
            cell(stats.manually_resolved),
            cell(stats.permanent_failures),
            cell(stats.cancelled),
            optional(stats.avg_resolution_time_minutes.map(Span::of_minutes)),
        ]
    };
    Table::new(
        ["REASON", "TOTAL", "PENDING", "RESOLVED", "FAILED", "CANCELLED", "MEAN TIME"],
        reasons.iter().map(row),
    )
}

pub(super) fn staleness(tasks: &[Staleness]) -> Table {
    let row = |task: &Staleness| {
        [
            cell(task.task_uuid),
            state(&task.health_status),
            cell(&task.current_state),
            cell(format_args!("{}/{}", task.time_in_state_minutes, task.staleness_threshold_minutes)),
            template(&task.namespace_name, &task.task_name),
        ]
    };
    Table::new(["TASK", "HEALTH", "STATUS", "MINUTES", "TEMPLATE"], tasks.iter().map(row))
}

fn template(namespace: &str, name: &str) -> Cell {
    cell(format_args!("{namespace}/{name}"))
}

/// Shows the API's `ManuallyResolved` as `manually_resolved`, which is how the flags spell it.
fn snake_case_cell(pascal_case: &str) -> Cell {
    let letter = |letter: char| letter.is_uppercase().then_some('_').into_iter().chain(letter.to_lowercase());
    state(pascal_case.chars().flat_map(letter).collect::<String>().trim_start_matches('_'))
}
