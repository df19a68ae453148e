//! Makes time pass for one task, by moving what the database knows of it into the past.

use sqlx::AssertSqlSafe;

use super::{Api, System, chain, eventually};

pub(crate) const FREQUENT_SWEEPS: &str = "--sweep-interval=100ms";

impl System {
    /// As if the task had made no progress for this long.
    pub(crate) async fn stall(&self, id: &str, interval: &str) {
        self.move_back(id, "updated_at", interval).await;
    }

    /// Moves one of the task's times in `task_progress`.
    pub(crate) async fn move_back(&self, id: &str, time: &str, interval: &str) {
        let update = format!(
            "UPDATE tasker.task_progress SET {time} = {time} - $2::interval WHERE task_id = $1::uuid"
        );
        let moved =
            sqlx::query(AssertSqlSafe(update)).bind(id).bind(interval).execute(&self.sql).await.unwrap();
        assert_eq!(moved.rows_affected(), 1);
    }

    /// Only a server that polls, or one that starts afterwards, will notice.
    pub(crate) async fn make_timers_due(&self, id: &str) {
        let update = sqlx::query("UPDATE tasker.timers SET due_at = now() WHERE task_id = $1::uuid");
        assert_ne!(update.bind(id).execute(&self.sql).await.unwrap().rows_affected(), 0);
    }

    /// Waits for a whole sweep, so that what has not happened by then is known not to be merely late.
    pub(crate) async fn until_swept(&self, api: &Api) {
        // One sweep finds the first bait. By the time the third is found, the next has begun and ended.
        for _ in 0..3 {
            let bait = api.launch(chain(1, "bait")).await;
            self.stall(&bait, "1 hour").await;
            eventually("a sweep", async || !api.dead_letters(&bait).await.is_empty()).await;
        }
    }
}
