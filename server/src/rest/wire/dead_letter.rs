//! Clients refuse a time zone in any of these.

use chrono::{DateTime, NaiveDateTime, Utc};
use serde::Serialize;
use tasker_engine::store;
use tasker_engine::workflow::{self, FailedStep, Freshness, Payload, Reason, Resolution, TaskState, Watched};
use uuid::Uuid;

/// The fields that an entry has wherever it is shown.
#[derive(Serialize)]
struct Heading {
    dlq_entry_uuid: Uuid,
    task_uuid: Uuid,
    original_state: TaskState,
    dlq_reason: Reason,
    dlq_timestamp: NaiveDateTime,
}

#[derive(Serialize)]
pub(crate) struct DeadLetter {
    #[serde(flatten)]
    heading: Heading,
    resolution_status: Resolution,
    resolution_timestamp: Option<NaiveDateTime>,
    resolution_notes: Option<String>,
    resolved_by: Option<String>,
    task_snapshot: Snapshot,
    metadata: Option<Payload>,
    created_at: NaiveDateTime,
    updated_at: NaiveDateTime,
}

#[derive(Serialize)]
struct Snapshot {
    task_uuid: Uuid,
    namespace: String,
    task_name: String,
    current_state: TaskState,
    time_in_state_minutes: i32,
    threshold_minutes: i32,
    snapshot_timestamp: DateTime<Utc>,
    task_details: TaskDetails,
    failed_steps: Vec<FailedStep>,
}

#[derive(Serialize)]
struct TaskDetails {
    correlation_id: Uuid,
    priority: i64,
    requested_at: DateTime<Utc>,
    created_at: DateTime<Utc>,
}

#[derive(Serialize)]
pub(crate) struct Investigation {
    #[serde(flatten)]
    heading: Heading,
    minutes_in_dlq: f64,
    namespace_name: String,
    task_name: String,
    current_state: TaskState,
    time_in_state_minutes: i32,
    priority_score: f64,
}

#[derive(Serialize)]
pub(crate) struct DeadLetterStats {
    dlq_reason: Reason,
    total_entries: i64,
    pending: i64,
    manually_resolved: i64,
    permanent_failures: i64,
    cancelled: i64,
    oldest_entry: NaiveDateTime,
    newest_entry: NaiveDateTime,
    avg_resolution_time_minutes: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct Staleness {
    task_uuid: Uuid,
    namespace_name: String,
    task_name: String,
    current_state: TaskState,
    time_in_state_minutes: i32,
    task_age_minutes: i32,
    staleness_threshold_minutes: i32,
    priority: i16,
    health_status: Freshness,
}

impl Heading {
    fn of(entry: &workflow::DeadLetter) -> Self {
        Self {
            dlq_entry_uuid: entry.id,
            task_uuid: entry.task.0,
            original_state: entry.original_state,
            dlq_reason: entry.reason,
            dlq_timestamp: entry.created_at.naive_utc(),
        }
    }
}

impl From<workflow::DeadLetter> for DeadLetter {
    fn from(entry: workflow::DeadLetter) -> Self {
        Self {
            heading: Heading::of(&entry),
            resolution_status: entry.status,
            resolution_timestamp: entry.resolved_at.map(|at| at.naive_utc()),
            resolution_notes: entry.notes,
            resolved_by: entry.resolved_by,
            task_snapshot: Snapshot {
                task_uuid: entry.task.0,
                namespace: entry.namespace,
                task_name: entry.name,
                current_state: entry.original_state,
                time_in_state_minutes: entry.minutes_in_original_state,
                threshold_minutes: entry.threshold_minutes,
                snapshot_timestamp: entry.created_at,
                task_details: TaskDetails {
                    correlation_id: entry.labels.correlation_id,
                    priority: entry.labels.priority,
                    requested_at: entry.task_created_at,
                    created_at: entry.task_created_at,
                },
                failed_steps: entry.failed_steps,
            },
            metadata: entry.metadata,
            created_at: entry.created_at.naive_utc(),
            updated_at: entry.updated_at.naive_utc(),
        }
    }
}

impl From<workflow::DeadLetter> for Investigation {
    fn from(entry: workflow::DeadLetter) -> Self {
        Self {
            heading: Heading::of(&entry),
            minutes_in_dlq: entry.minutes_open,
            namespace_name: entry.namespace,
            task_name: entry.name,
            current_state: entry.current_state,
            time_in_state_minutes: entry.minutes_in_current_state,
            priority_score: entry.reason.weight() + entry.minutes_open,
        }
    }
}

impl From<store::DeadLetterStats> for DeadLetterStats {
    fn from(stats: store::DeadLetterStats) -> Self {
        Self {
            dlq_reason: stats.reason,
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
}

impl From<Watched> for Staleness {
    fn from(task: Watched) -> Self {
        Self {
            task_uuid: task.task.0,
            namespace_name: task.namespace,
            task_name: task.name,
            current_state: task.state,
            time_in_state_minutes: task.minutes_in_state,
            task_age_minutes: task.age_minutes,
            staleness_threshold_minutes: task.threshold_minutes,
            priority: task.priority,
            health_status: task.freshness,
        }
    }
}
