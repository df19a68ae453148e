use sqlx::query_as;

use crate::store::connection::{Database, Error};
use crate::workflow::{Freshness, TaskId, TaskState};

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct StaleTask {
    pub task_id: TaskId,
    pub version: i64,
    pub has_stalled: bool,
    pub has_overrun: bool,
    pub has_queued_steps: bool,
    pub minutes_in_state: i32,
}

#[derive(Debug, sqlx::FromRow)]
pub(crate) struct MonitoredTaskRow {
    pub task_id: TaskId,
    pub revision: [u8; 32],
    pub state: TaskState,
    pub priority: i16,
    pub minutes_in_state: i32,
    pub age_minutes: i32,
    /// The share of its state's time limit that it has used, or 0 if no limit applies to its wait.
    pub share: f64,
}

impl Database {
    /// Tasks past a limit that nobody has acted on, in order of id from `after`.
    pub(crate) async fn stale_tasks(&self, after: TaskId, limit: usize) -> Result<Vec<StaleTask>, Error> {
        let stale = query_as(
            "SELECT * FROM (
                 SELECT task_id, version, enqueued > 0 AS has_queued_steps,
                        floor(extract(epoch FROM now() - updated_at) / 60)::integer AS minutes_in_state,
                        (NOT stalled AND updated_at + make_interval(mins => stall_minutes) <= now()) IS TRUE
                            AS has_stalled,
                        (NOT overran AND opened_at + make_interval(mins => duration_minutes) <= now()) IS TRUE
                            AS has_overrun
                 FROM tasker.task_progress
                 WHERE ((stall_minutes IS NOT NULL AND NOT stalled) OR (duration_minutes IS NOT NULL AND NOT overran))
                   AND task_id > $1
             ) AS watched
             WHERE has_stalled OR has_overrun ORDER BY task_id LIMIT $2",
        );
        self.search(stale.bind(after).bind(limit as i64)).await
    }

    /// Tasks that are running or waiting: those nearest to stale first, and then the longest in their state.
    pub(crate) async fn watched_tasks(&self, limit: i64) -> Result<Vec<MonitoredTaskRow>, Error> {
        let watched = query_as(
            "SELECT task_id, revision, state, priority, share, floor(minutes)::integer AS minutes_in_state,
                    floor(extract(epoch FROM now() - created_at) / 60)::integer AS age_minutes
             FROM (
                 SELECT task_id, state, minutes, share, width_bucket(share, ARRAY[$1, 1]) AS severity
                 FROM tasker.task_progress,
                 LATERAL (SELECT extract(epoch FROM now() - updated_at)::float8 / 60 AS minutes) AS elapsed,
                 LATERAL (SELECT coalesce(minutes / stall_minutes, 0) AS share) AS used
                 WHERE state IN ('steps_in_process', 'waiting_for_retry', 'waiting_for_dependencies')
                 ORDER BY severity DESC, minutes DESC LIMIT $2
             ) AS worst
             JOIN tasker.tasks ON id = task_id
             ORDER BY severity DESC, minutes DESC",
        );
        self.search(watched.bind(Freshness::WARNING_FROM).bind(limit)).await
    }
}
