//! Aggregates over history. They read every task that they cover, so their callers cache them.

use chrono::{DateTime, Utc};
use sqlx::query_as;

use crate::store::connection::{Database, Error};
use crate::workflow::TaskState;

/// Steps far outnumber tasks, so step timings use only this many of the newest attempts.
const MAX_ATTEMPTS: i64 = 100_000;

/// The stored tasks that are in one state, and their steps.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct StateCensus {
    pub state: TaskState,
    pub tasks: i64,
    pub steps: i64,
    pub enqueued: i64,
    pub in_progress: i64,
    pub retrying: i64,
    pub done: i64,
    pub failed: i64,
    pub cancelled: i64,
}

#[derive(Clone, Debug)]
pub struct TaskCensus {
    pub states: Vec<StateCensus>,
    /// How many of the steps that are done were resolved by hand.
    pub resolved_steps: i64,
}

/// What became of the tasks that were created in some span of time.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct Throughput {
    pub since: DateTime<Utc>,
    pub until: DateTime<Utc>,
    pub created: i64,
    pub completed: i64,
    /// Timed out, or blocked by failures.
    pub failed: i64,
    pub steps: i64,
    /// The mean duration of the tasks that completed.
    pub mean_seconds: f64,
}

/// A template, or one of its steps.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimingKey {
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub step: Option<String>,
}

/// The runs of one template, or the attempts of one step.
#[derive(Clone, Copy, Debug, Default, sqlx::FromRow)]
pub struct Timing {
    pub runs: i64,
    pub failures: i64,
    pub steps: i64,
    pub total_seconds: f64,
    pub longest_seconds: f64,
    pub last_at: DateTime<Utc>,
}

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct TimingRow {
    pub revision: [u8; 32],
    /// The step's position in its template.
    pub position: Option<i64>,
    #[sqlx(flatten)]
    pub timing: Timing,
}

impl Timing {
    pub fn mean_seconds(&self) -> f64 {
        self.total_seconds / self.runs.max(1) as f64
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            runs: self.runs + other.runs,
            failures: self.failures + other.failures,
            steps: self.steps + other.steps,
            total_seconds: self.total_seconds + other.total_seconds,
            longest_seconds: self.longest_seconds.max(other.longest_seconds),
            last_at: self.last_at.max(other.last_at),
        }
    }
}

impl Database {
    pub(crate) async fn census(&self) -> Result<TaskCensus, Error> {
        let states = query_as(
            "SELECT state, count(*) AS tasks, sum(total) AS steps, sum(enqueued) AS enqueued,
                    sum(running + waiting) AS in_progress, sum(retrying) AS retrying, sum(done) AS done,
                    sum(failed + tolerated) AS failed, sum(cancelled) AS cancelled
             FROM tasker.task_progress GROUP BY state",
        );
        let resolved = query_as(
            "SELECT count(*) FROM tasker.step_history AS step JOIN tasker.task_progress USING (task_id)
             WHERE step.state = 'resolved_manually' AND from_state <> 'resolved_manually'",
        );
        let (mut db, _turn) = self.connect_for_search().await?;
        let (states, (resolved_steps,)) = (db.all(states).await?, db.one(resolved).await?);
        db.commit().await?;
        Ok(TaskCensus { states, resolved_steps })
    }

    pub(crate) async fn throughput(&self, hours: i32) -> Result<Throughput, Error> {
        let throughput = query_as(
            "SELECT now() - make_interval(hours => $1) AS since, now() AS until, count(*) AS created,
                    count(*) FILTER (WHERE state = 'complete') AS completed,
                    count(*) FILTER (WHERE state IN ('error', 'blocked_by_failures')) AS failed,
                    coalesce(sum(total), 0) AS steps,
                    coalesce(avg(date_part('epoch', finished_at - created_at)) FILTER (WHERE state = 'complete'), 0)
                        AS mean_seconds
             FROM tasker.tasks JOIN tasker.task_progress ON task_id = id
             WHERE created_at > now() - make_interval(hours => $1)",
        );
        Ok(self.search(throughput.bind(hours)).await?.pop().expect("an aggregate has one row"))
    }

    /// For each revision, the recent tasks that have completed or failed.
    pub(crate) async fn task_timings(&self, hours: i32) -> Result<Vec<TimingRow>, Error> {
        let timings = query_as(
            "SELECT revision, NULL::bigint AS position, count(*) AS runs,
                    count(*) FILTER (WHERE state <> 'complete') AS failures, sum(total) AS steps,
                    sum(seconds) AS total_seconds, max(seconds) AS longest_seconds, max(updated_at) AS last_at
             FROM tasker.tasks JOIN tasker.task_progress ON task_id = id,
             LATERAL (SELECT date_part('epoch', updated_at - created_at) AS seconds) AS took
             WHERE created_at > now() - make_interval(hours => $1)
               AND state IN ('complete', 'error', 'blocked_by_failures')
             GROUP BY revision",
        );
        self.search(timings.bind(hours)).await
    }

    /// For each step of each revision, the attempts that workers made for recent tasks.
    pub(crate) async fn step_timings(&self, hours: i32) -> Result<Vec<TimingRow>, Error> {
        let timings = query_as(
            "SELECT revision, step >> 16 & 65535 AS position, count(*) AS runs, count(*) FILTER (WHERE failed) AS failures,
                    count(*) AS steps, sum(seconds) AS total_seconds, max(seconds) AS longest_seconds,
                    max(at) AS last_at
             FROM (
                 SELECT revision, attempt.* FROM (
                     SELECT id, revision FROM tasker.tasks WHERE created_at > now() - make_interval(hours => $1)
                     ORDER BY created_at DESC LIMIT $2
                 ) AS task, LATERAL (
                     SELECT step, at, execution_ms::float8 / 1000 AS seconds, error IS NOT NULL AS failed
                     FROM tasker.step_history
                     WHERE task_id = task.id AND execution_ms IS NOT NULL AND worker_id IS NOT NULL LIMIT $2
                 ) AS attempt
                 LIMIT $2
             ) AS newest
             GROUP BY 1, 2",
        );
        let (mut db, _turn) = self.connect_for_search().await?;
        db.prefer_indexes().await?;
        db.all_and_commit(timings.bind(hours).bind(MAX_ATTEMPTS)).await
    }
}
