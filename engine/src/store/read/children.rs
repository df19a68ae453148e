//! What a task's children have to do with it.

use std::collections::BTreeMap;

use sqlx::query_as;

use crate::store::connection::{Database, Error};
use crate::workflow::{StepId, TaskId};

/// As many as `waiting_on` lists.
const MAX_BLOCKED: i64 = 10;

impl Database {
    /// For some of the steps that wait for a child which is blocked or waits for one, that blocked task.
    pub(crate) async fn blocked_descendants(&self, task: TaskId) -> Result<BTreeMap<StepId, TaskId>, Error> {
        let blocked = query_as(
            "WITH RECURSIVE below AS (
                 SELECT NULL::bigint AS step, $1 AS task_id, NULL::text COLLATE \"C\" AS state
                 UNION ALL
                 SELECT coalesce(below.step, child.step), child.task_id, child.state FROM below, LATERAL (
                     SELECT step, task_id, (
                         SELECT state FROM tasker.task_progress p WHERE p.task_id = c.task_id AND finished_at IS NULL
                     ) FROM tasker.children c WHERE parent_id = below.task_id AND awaited OFFSET 0
                 ) AS child
                 WHERE child.state IS NOT NULL
             )
             SELECT step, task_id FROM below WHERE state = 'blocked_by_failures' LIMIT $2",
        );
        Ok(self
            .snapshot()
            .await?
            .all_and_commit(blocked.bind(task).bind(MAX_BLOCKED))
            .await?
            .into_iter()
            .collect())
    }
}
