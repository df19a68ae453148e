use tasker_engine::store;
use tasker_engine::workflow::{self, MonitoredTask};
use tasker_protocol::rest::dead_letters::{
    DeadLetter, DeadLetterHeading, DeadLetterStats, FailedStep, Investigation, Snapshot, Staleness,
    TaskDetails,
};

use crate::resources::convert::{raw_json, rest_enum};

fn heading(entry: &workflow::DeadLetter) -> DeadLetterHeading {
    DeadLetterHeading {
        dlq_entry_uuid: entry.id,
        task_uuid: entry.task.0,
        original_state: rest_enum(entry.original_state),
        dlq_reason: rest_enum(entry.reason),
        dlq_timestamp: entry.created_at.naive_utc(),
    }
}

pub(super) fn entry(entry: workflow::DeadLetter) -> DeadLetter {
    DeadLetter {
        heading: heading(&entry),
        resolution_status: rest_enum(entry.status),
        resolution_timestamp: entry.resolved_at.map(|at| at.naive_utc()),
        resolution_notes: entry.notes,
        resolved_by: entry.resolved_by,
        task_snapshot: Snapshot {
            task_uuid: entry.task.0,
            namespace: entry.namespace,
            task_name: entry.name,
            current_state: rest_enum(entry.original_state),
            time_in_state_minutes: entry.minutes_in_original_state,
            threshold_minutes: entry.threshold_minutes,
            snapshot_timestamp: entry.created_at,
            task_details: TaskDetails {
                correlation_id: entry.labels.correlation_id,
                priority: entry.labels.priority,
                requested_at: entry.task_created_at,
                created_at: entry.task_created_at,
            },
            failed_steps: entry.failed_steps.into_iter().map(failed_step).collect(),
        },
        metadata: entry.metadata.map(raw_json),
        created_at: entry.created_at.naive_utc(),
        updated_at: entry.updated_at.naive_utc(),
    }
}

fn failed_step(
    workflow::FailedStep { name, step_uuid, attempts, error }: workflow::FailedStep,
) -> FailedStep {
    FailedStep { name, step_uuid, attempts, error }
}

pub(super) fn investigation(entry: workflow::DeadLetter) -> Investigation {
    Investigation {
        heading: heading(&entry),
        minutes_in_dlq: entry.minutes_open,
        namespace_name: entry.namespace,
        task_name: entry.name,
        current_state: rest_enum(entry.current_state),
        time_in_state_minutes: entry.minutes_in_current_state,
        priority_score: entry.reason.weight() + entry.minutes_open,
    }
}

pub(super) fn stats(stats: store::DeadLetterStats) -> DeadLetterStats {
    DeadLetterStats {
        dlq_reason: rest_enum(stats.reason),
        total_entries: stats.total,
        pending: stats.pending,
        manually_resolved: stats.manually_resolved,
        permanent_failures: stats.permanently_failed,
        cancelled: stats.cancelled,
        oldest_entry: stats.oldest.naive_utc(),
        newest_entry: stats.newest.naive_utc(),
        avg_resolution_time_minutes: stats.mean_minutes_to_resolve,
    }
}

pub(super) fn staleness(task: MonitoredTask) -> Staleness {
    Staleness {
        task_uuid: task.task.0,
        namespace_name: task.namespace,
        task_name: task.name,
        current_state: rest_enum(task.state),
        time_in_state_minutes: task.minutes_in_state,
        task_age_minutes: task.age_minutes,
        staleness_threshold_minutes: task.threshold_minutes,
        priority: task.priority,
        health_status: rest_enum(task.freshness),
    }
}
