//! Reading and editing dead-letter entries. Only `tasker.commit_round` makes one.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use serde_json::value::RawValue;
use sqlx::{query, query_as};
use uuid::Uuid;

use super::payloads;
use crate::store::connection::{Database, Error, RawJson};
use crate::workflow::{DeadLetterReason, DeadLetterStatus, Labels, Payload, StepId, TaskId, TaskState};

#[derive(Clone, Copy, Debug)]
pub enum DeadLetterQuery {
    /// Newest first.
    Page {
        status: Option<DeadLetterStatus>,
        offset: i64,
        limit: i64,
    },
    NewestOf(TaskId),
    /// Pending entries, ordered by their reason's weight plus their age.
    MostPressing {
        limit: i64,
    },
}

/// A field that is `None` is left unchanged.
#[derive(Clone, Debug)]
pub struct DeadLetterEdit {
    pub status: Option<DeadLetterStatus>,
    pub notes: Option<String>,
    pub resolved_by: Option<String>,
    pub metadata: Option<Payload>,
}

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct DeadLetterStats {
    pub reason: DeadLetterReason,
    pub total: i64,
    pub pending: i64,
    pub manually_resolved: i64,
    pub permanently_failed: i64,
    pub cancelled: i64,
    pub oldest: DateTime<Utc>,
    pub newest: DateTime<Utc>,
    pub mean_minutes_to_resolve: Option<f64>,
}

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct DeadLetterRow {
    pub id: Uuid,
    pub task_id: TaskId,
    pub cause: DeadLetterReason,
    pub status: DeadLetterStatus,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub resolved_at: Option<DateTime<Utc>>,
    pub resolved_by: Option<String>,
    pub notes: Option<String>,
    pub metadata: Option<RawJson>,
    pub minutes_open: f64,
    pub revision: [u8; 32],
    #[sqlx(flatten)]
    pub labels: Labels,
    pub task_created_at: DateTime<Utc>,
    pub original_state: TaskState,
    pub minutes_in_state: i32,
    pub threshold_minutes: i32,
    /// `None`, as is the metadata, if they are over the limit that was asked for.
    #[sqlx(json(nullable))]
    pub failed_steps: Option<Vec<StoredStepFailure>>,
    pub current_state: TaskState,
    pub minutes_in_current_state: i32,
}

#[derive(Debug, Deserialize)]
pub(crate) struct StoredStepFailure {
    pub step: StepId,
    pub batch_id: Option<String>,
    pub attempts: u32,
    pub error: Box<RawValue>,
}

/// The entries that `$filter` picks, in its `$order`, with their tasks. `$1` limits the bytes of each, and if it is
/// given the tags are left out.
macro_rules! entries {
    ($filter:literal, $order:literal, $limit:literal) => {
        query_as(concat!(
            "SELECT entry.id, entry.task_id, entry.reason AS cause, status, entry.created_at, entry.updated_at,
                    resolved_at, resolved_by, notes, original_state, minutes_in_state, threshold_minutes,
                    CASE WHEN fits THEN metadata END AS metadata, CASE WHEN fits THEN failed_steps END AS failed_steps,
                    CASE WHEN $1 IS NULL THEN tags ELSE '{}' END AS tags,
                    extract(epoch FROM now() - entry.created_at)::float8 / 60 AS minutes_open,
                    revision, correlation_id, parent_correlation_id, priority, initiator, source_system, task.reason,
                    task.created_at AS task_created_at, state AS current_state,
                    floor(extract(epoch FROM now() - progress.updated_at) / 60)::integer AS minutes_in_current_state
             FROM (SELECT * FROM tasker.dead_letters AS entry WHERE ",
            $filter, " ORDER BY ", $order, " ", $limit, ") AS entry
             JOIN tasker.tasks AS task ON task.id = entry.task_id
             JOIN tasker.task_progress AS progress ON progress.task_id = entry.task_id,
             LATERAL (SELECT tasker.is_within(metadata, $1) AND tasker.is_within(failed_steps, $1) AS fits) AS size
             ORDER BY ",
            $order
        ))
    };
}

impl Database {
    pub(crate) async fn dead_letters(
        &self,
        wanted: DeadLetterQuery,
        most_bytes_each: Option<usize>,
    ) -> Result<Vec<DeadLetterRow>, Error> {
        let most = payloads::limit(most_bytes_each);
        let entries = match wanted {
            DeadLetterQuery::Page { status, offset, limit } => {
                let page = entries!(
                    "$2 IS NULL OR status = $2",
                    "entry.created_at DESC, entry.id DESC",
                    "OFFSET $3 LIMIT $4"
                );
                page.bind(most).bind(status).bind(offset).bind(limit)
            }
            DeadLetterQuery::NewestOf(task) => {
                entries!("task_id = $2", "entry.created_at DESC", "LIMIT 1").bind(most).bind(task)
            }
            DeadLetterQuery::MostPressing { limit } => {
                let pressing = entries!(
                    "status = 'pending'",
                    "entry.created_at - make_interval(secs => 60 * ($3)[array_position($2, entry.reason)]), entry.id",
                    "LIMIT $4"
                );
                pressing
                    .bind(most)
                    .bind(DeadLetterReason::ALL)
                    .bind(DeadLetterReason::ALL.map(DeadLetterReason::weight))
                    .bind(limit)
            }
        };
        self.search(entries).await
    }

    /// Returns whether there is such an entry.
    pub(crate) async fn edit_dead_letter(&self, id: Uuid, edit: &DeadLetterEdit) -> Result<bool, Error> {
        let update = query(
            "UPDATE tasker.dead_letters
             SET status = coalesce($2, status), notes = coalesce($3, notes), resolved_by = coalesce($4, resolved_by),
                 metadata = coalesce($5::json, metadata), updated_at = now(),
                 resolved_at = CASE WHEN $2 IS NULL THEN resolved_at ELSE now() END
             WHERE id = $1",
        );
        let DeadLetterEdit { status, notes, resolved_by, metadata } = edit;
        let update = update
            .bind(id)
            .bind(status)
            .bind(notes)
            .bind(resolved_by)
            .bind(metadata.as_ref().map(Payload::as_str));
        Ok(self.connect().await?.execute(update).await? == 1)
    }

    pub(crate) async fn dead_letter_stats(&self) -> Result<Vec<DeadLetterStats>, Error> {
        let stats = query_as(
            "SELECT reason, count(*) AS total, min(created_at) AS oldest, max(created_at) AS newest,
                    count(*) FILTER (WHERE status = 'pending') AS pending,
                    count(*) FILTER (WHERE status = 'manually_resolved') AS manually_resolved,
                    count(*) FILTER (WHERE status = 'permanently_failed') AS permanently_failed,
                    count(*) FILTER (WHERE status = 'cancelled') AS cancelled,
                    avg(extract(epoch FROM resolved_at - created_at)::float8 / 60)
                        FILTER (WHERE status <> 'pending') AS mean_minutes_to_resolve
             FROM tasker.dead_letters GROUP BY reason ORDER BY reason",
        );
        self.search(stats).await
    }
}
