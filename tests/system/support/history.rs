use super::System;

/// Each step that has a history, as its newest row. A sleep or a signal that is open has the state `waiting`.
const STEPS: &str = "WITH steps AS NOT MATERIALIZED (
    SELECT DISTINCT ON (task_id, step) task_id, step, due_at,
        CASE WHEN state = 'in_progress' AND worker_id IS NULL THEN 'waiting' ELSE state END AS state
    FROM tasker.step_history ORDER BY task_id, step, version DESC)";

/// Each names what must never be found, whatever went wrong on the way.
const VIOLATIONS: [(&str, &str); 8] = [
    (
        "a step with two results",
        "tasker.step_history WHERE result IS NOT NULL GROUP BY task_id, step HAVING count(*) > 1",
    ),
    (
        "a gap in a step's audit trail",
        "(SELECT from_state, lag(state) OVER (PARTITION BY task_id, step ORDER BY version) AS before
          FROM tasker.step_history) AS trail
         WHERE coalesce(from_state <> before, from_state NOT IN ('pending', 'undecided'))",
    ),
    (
        "a step that left a final state",
        "tasker.step_history
         WHERE from_state IN ('complete', 'resolved_manually', 'cancelled', 'dropped') AND state <> from_state",
    ),
    (
        "a task whose counts disagree with its steps",
        "tasker.task_progress AS task WHERE (enqueued, running, waiting, retrying, done, failed) <> (
             SELECT count(*) FILTER (WHERE state = 'enqueued'), count(*) FILTER (WHERE state = 'in_progress'),
                    count(*) FILTER (WHERE state = 'waiting'), count(*) FILTER (WHERE state = 'waiting_for_retry'),
                    count(*) FILTER (WHERE state IN ('complete', 'resolved_manually')),
                    count(*) FILTER (WHERE state = 'error')
             FROM steps WHERE task_id = task.task_id)",
    ),
    (
        "a complete task with a step that is not done",
        "tasker.task_progress WHERE state = 'complete' AND done <> total",
    ),
    (
        "a queue, claim or timer row that is missing or left over",
        "(SELECT task_id, step, 'queue' AS place FROM steps WHERE state = 'enqueued'
          UNION ALL SELECT task_id, step, 'claims' FROM steps WHERE state = 'in_progress'
          UNION ALL SELECT task_id, step, 'timers' FROM steps
              WHERE state = 'waiting_for_retry' OR (state = 'waiting' AND due_at IS NOT NULL)) AS open
         FULL JOIN (SELECT task_id, step, 'queue' AS place FROM tasker.queue
                    UNION ALL SELECT task_id, step, 'claims' FROM tasker.claims
                    UNION ALL SELECT task_id, step, 'timers' FROM tasker.timers) AS listed
         USING (task_id, step, place) WHERE open.step IS NULL OR listed.step IS NULL",
    ),
    (
        "a blocked task that never had a dead-letter entry",
        "tasker.task_progress WHERE state = 'blocked_by_failures'
         AND task_id NOT IN (SELECT task_id FROM tasker.dead_letters)",
    ),
    ("a deadlock", "pg_stat_database WHERE deadlocks > 0"),
];

impl System {
    /// Checks the stored history against itself, with none of the engine's code.
    pub(crate) async fn assert_consistent(&self) {
        for (violation, from) in VIOLATIONS {
            let found = self.count(&format!("({STEPS} SELECT FROM {from}) AS violations")).await;
            assert_eq!(found, 0, "found {violation}");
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
