//! Recent tasks, counted in equal spans of time.

use std::collections::HashMap;

use chrono::{DateTime, TimeDelta, Utc};
use sqlx::query_as;

use crate::store::connection::{Database, Error};

/// No more than this many of the newest creations, endings and failures are read.
const MAX_EVENTS: i64 = 100_000;

#[derive(Clone, Debug)]
pub struct Timeline {
    /// Oldest first. The last is still filling.
    pub buckets: Vec<Bucket>,
    pub read_at: DateTime<Utc>,
    /// Set if there was too much to read, so that what came earlier is undercounted.
    pub complete_since: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Default, sqlx::FromRow)]
pub struct Bucket {
    pub start: DateTime<Utc>,
    pub created: i64,
    pub completed: i64,
    /// Blocked by failures, unwound after one, or timed out.
    pub failed: i64,
    /// The median duration of the tasks that completed.
    pub p50_seconds: Option<f64>,
    pub p95_seconds: Option<f64>,
}

#[derive(sqlx::FromRow)]
struct BucketRow {
    #[sqlx(flatten)]
    bucket: Bucket,
    complete_since: Option<DateTime<Utc>>,
}

impl Database {
    pub(crate) async fn timeline(
        &self,
        width: TimeDelta,
        count: i32,
        namespace: Option<&str>,
    ) -> Result<Timeline, Error> {
        let clock = query_as("SELECT now(), date_bin($1, now(), 'epoch')");
        // 128 is `TaskFlags::UNWINDING`. A task that has unwound is not counted again if it was when it blocked.
        let buckets = query_as(
            "WITH events AS (
                 (SELECT 'tasks' AS source, created_at AS at, 'created' AS kind, namespace, NULL::interval AS took
                  FROM tasker.tasks WHERE created_at >= $2 ORDER BY created_at DESC LIMIT $3)
                 UNION ALL
                 (SELECT 'endings', finished_at, CASE WHEN state <> 'error' OR flags & 128 = 0 OR NOT EXISTS (
                      SELECT FROM tasker.dead_letters AS entry
                      WHERE entry.task_id = tasks.id AND original_state = 'blocked_by_failures'
                  ) THEN state END, namespace, finished_at - created_at
                  FROM tasker.task_progress JOIN tasker.tasks ON id = task_id
                  WHERE finished_at >= $2 ORDER BY finished_at DESC LIMIT $3)
                 UNION ALL
                 (SELECT 'entries', entry.created_at, entry.reason, namespace, NULL
                  FROM tasker.dead_letters AS entry JOIN tasker.tasks ON tasks.id = task_id
                  WHERE entry.created_at >= $2 AND original_state <> 'error' ORDER BY entry.created_at DESC LIMIT $3)
             )
             SELECT date_bin($1, at, 'epoch') AS start,
                    count(*) FILTER (WHERE wanted = 'created') AS created,
                    count(*) FILTER (WHERE wanted = 'complete') AS completed,
                    count(*) FILTER (WHERE wanted IN ('error', 'max_retries_exceeded')) AS failed,
                    percentile_disc(0.5) WITHIN GROUP (ORDER BY seconds) FILTER (WHERE wanted = 'complete') AS p50_seconds,
                    percentile_disc(0.95) WITHIN GROUP (ORDER BY seconds) FILTER (WHERE wanted = 'complete') AS p95_seconds,
                    (SELECT min(at) FROM events GROUP BY source HAVING count(*) = $3 ORDER BY 1 DESC LIMIT 1)
                        AS complete_since
             FROM events, LATERAL (
                 SELECT CASE WHEN $4 IS NULL OR namespace = $4 THEN kind END AS wanted,
                        date_part('epoch', took) AS seconds
             ) AS event
             GROUP BY 1",
        );
        let (mut db, _turn) = self.connect_for_search().await?;
        db.prefer_indexes().await?;
        let (read_at, newest): (_, DateTime<Utc>) = db.one(clock.bind(width)).await?;
        let since = newest - width * (count - 1);
        let rows: Vec<BucketRow> =
            db.all_and_commit(buckets.bind(width).bind(since).bind(MAX_EVENTS).bind(namespace)).await?;

        let complete_since = rows.first().and_then(|row| row.complete_since);
        let mut found: HashMap<_, _> = rows.into_iter().map(|row| (row.bucket.start, row.bucket)).collect();
        let starts = (0..count).map(|place| since + width * place);
        let buckets =
            starts.map(|start| found.remove(&start).unwrap_or(Bucket { start, ..Bucket::default() }));
        Ok(Timeline { buckets: buckets.collect(), read_at, complete_since })
    }
}
