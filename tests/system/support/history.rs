use super::System;

/// Each step that has a history, as its newest row. Its state is made finer by its marks, and any that is open with no
/// worker is `waiting`.
const STEPS: &str = "WITH steps AS NOT MATERIALIZED (
    SELECT DISTINCT ON (task_id, step) task_id, step, due_at, marks, child_id, CASE
        WHEN marks & 1 <> 0 THEN 'evaluating' WHEN marks & 2 <> 0 THEN 'waiting' WHEN marks & 4 <> 0 THEN 'group'
        WHEN marks & 256 <> 0 THEN 'tolerated' WHEN state = 'in_progress' AND worker_id IS NULL THEN 'waiting'
        ELSE state END AS state
    FROM tasker.step_history ORDER BY task_id, step, version DESC)";

/// Each names what must never be found, whatever went wrong on the way.
const VIOLATIONS: [(&str, &str); 10] = [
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
         WHERE from_state IN ('complete', 'resolved_manually', 'skipped', 'cancelled', 'dropped') AND state <> from_state",
    ),
    (
        "a task whose counts disagree with its steps",
        "tasker.task_progress AS task WHERE (enqueued, running, waiting, retrying, done, failed, coalesce(tolerated, 0)) <> (
             SELECT count(*) FILTER (WHERE state = 'enqueued'),
                    count(*) FILTER (WHERE state IN ('in_progress', 'evaluating')),
                    count(*) FILTER (WHERE state = 'waiting'), count(*) FILTER (WHERE state = 'waiting_for_retry'),
                    count(*) FILTER (WHERE state IN ('complete', 'resolved_manually', 'skipped')),
                    count(*) FILTER (WHERE state = 'error'), count(*) FILTER (WHERE state = 'tolerated')
             FROM steps WHERE task_id = task.task_id)",
    ),
    (
        "a complete task with a step that is not done",
        "tasker.task_progress WHERE state = 'complete' AND done + coalesce(tolerated, 0) <> total",
    ),
    (
        "a queue, claim or timer row that is missing or left over",
        "(SELECT task_id, step, 'queue' AS place FROM steps WHERE state = 'enqueued'
          UNION ALL SELECT task_id, step, 'claims' FROM steps WHERE state = 'in_progress'
          UNION ALL SELECT task_id, step, 'timers' FROM steps
              WHERE state IN ('waiting_for_retry', 'evaluating') OR (state = 'waiting' AND due_at IS NOT NULL)) AS open
         FULL JOIN (SELECT task_id, step, 'queue' AS place FROM tasker.queue
                    UNION ALL SELECT task_id, step, 'claims' FROM tasker.claims
                    UNION ALL SELECT task_id, step, 'timers' FROM tasker.timers WHERE version >= 0) AS listed
         USING (task_id, step, place) WHERE open.step IS NULL OR listed.step IS NULL",
    ),
    (
        "a blocked task that never had a dead-letter entry",
        "tasker.task_progress WHERE state = 'blocked_by_failures'
         AND task_id NOT IN (SELECT task_id FROM tasker.dead_letters)",
    ),
    (
        "a signal's key that is missing or left over",
        "(SELECT * FROM steps WHERE marks & 16 <> 0) AS keyed FULL JOIN tasker.signal_waits AS listed
         USING (task_id, step) WHERE keyed.step IS NULL OR listed.step IS NULL",
    ),
    (
        "a step that waits for a child which does not exist",
        "steps WHERE state = 'waiting' AND child_id NOT IN (SELECT task_id FROM tasker.children)
         AND child_id IS NOT NULL",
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
