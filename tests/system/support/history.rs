use super::System;

/// Each names what must never be found, whatever went wrong on the way.
const VIOLATIONS: [(&str, &str); 5] = [
    (
        "a step with two results",
        "(SELECT FROM tasker.step_history WHERE state = 'complete' GROUP BY task_id, step HAVING count(*) > 1) AS twice",
    ),
    (
        "a gap in a step's audit trail",
        "(SELECT from_state, lag(state, 1, 'pending') OVER (PARTITION BY task_id, step ORDER BY version) AS before
          FROM tasker.step_history) AS trail WHERE from_state <> before",
    ),
    (
        "a task whose counts disagree with its steps",
        "tasker.task_progress AS task WHERE (enqueued, running, retrying, done, failed) <> (
             SELECT count(*) FILTER (WHERE state = 'enqueued'), count(*) FILTER (WHERE state = 'in_progress'),
                    count(*) FILTER (WHERE state = 'waiting_for_retry'), count(*) FILTER (WHERE state = 'complete'),
                    count(*) FILTER (WHERE state = 'error')
             FROM (SELECT DISTINCT ON (step) state FROM tasker.step_history WHERE task_id = task.task_id
                   ORDER BY step, version DESC) AS newest)",
    ),
    (
        "a queue, claim or timer row that is missing or left over",
        "(SELECT * FROM (SELECT DISTINCT ON (task_id, step) task_id, step, state FROM tasker.step_history
                         ORDER BY task_id, step, version DESC) AS newest
          WHERE state IN ('enqueued', 'in_progress', 'waiting_for_retry')) AS open
         FULL JOIN (SELECT task_id, step, 'enqueued' AS state FROM tasker.queue
                    UNION ALL SELECT task_id, step, 'in_progress' FROM tasker.claims
                    UNION ALL SELECT task_id, step, 'waiting_for_retry' FROM tasker.timers) AS listed
         USING (task_id, step, state) WHERE open.step IS NULL OR listed.step IS NULL",
    ),
    ("a deadlock", "pg_stat_database WHERE deadlocks > 0"),
];

impl System {
    /// Checks the stored history against itself, with none of the engine's code.
    pub(crate) async fn assert_consistent(&self) {
        for (violation, from) in VIOLATIONS {
            assert_eq!(self.count(from).await, 0, "found {violation}");
        }
    }

    pub(crate) async fn until_all_complete(&self) {
        self.until_count("tasker.task_progress WHERE state <> 'complete'", |open| open == 0).await;
        self.assert_consistent().await;
    }

    pub(crate) async fn steps_run_twice(&self) -> i64 {
        self.count("tasker.step_history WHERE attempts > 1 AND state = 'in_progress'").await
    }
}
