//! Reads of a task that is too large to read whole: its outline, and then some of its steps at a time.
//!
//! History is only appended to. So reads that stop at the outline's version see one moment, and need no snapshot.

use sqlx::query_as;

use super::payloads::limit;
use super::task::{TaskRow, from_task, task_columns};
use crate::store::connection::{Database, Error};
use crate::template::{Revision, StepIndex};
use crate::workflow::{HistoryEntry, Instance, StepId, StepRange, StoredSteps, TaskId, id_ranges};

#[derive(sqlx::FromRow)]
struct OutlineRow {
    #[sqlx(flatten)]
    task: TaskRow,
    ready_steps: i64,
    last_instances: Vec<Instance>,
}

/// The columns of a [`StepRange`], for each range of `steps` in the rows that follow.
macro_rules! ranges_from {
    ($rows:literal) => {
        concat!(
            "SELECT coalesce(lower(range), block << 12) AS first, coalesce(upper(range) - lower(range), 0) AS len,
                    state::text, marks, has_due_at, created_at, first_change_at, last_change_at
             FROM (",
            $rows,
            ") AS alike LEFT JOIN LATERAL unnest(steps) AS range ON true"
        )
    };
}

impl Database {
    /// It reads a few rows for each step of the template, and for each 4,096 instances. The `members` are those of
    /// `tasker.step_ranges`, which not every task has.
    pub(crate) async fn outline(
        &self,
        id: TaskId,
        revision: &Revision,
        most_bytes: Option<usize>,
    ) -> Result<Option<(TaskRow, StoredSteps)>, Error> {
        let task = query_as(concat!(
            task_columns!("$2"),
            ", ARRAY(
                   SELECT last FROM unnest($3) AS batch (step), LATERAL (
                       SELECT step, batch_id, created_at FROM tasker.step_data
                       WHERE task_id = $1 AND step BETWEEN batch.step + 1 AND batch.step + 65535 AND batch_id IS NOT NULL
                       ORDER BY step DESC LIMIT 1
                   ) AS last
               ) AS last_instances, (
                   SELECT count(*) FROM (SELECT * FROM tasker.timers WHERE due_at <= now() OFFSET 0) AS due
                   WHERE retrying > 0 AND due.task_id = $1 AND (
                       SELECT version = due.version AND state = 'waiting_for_retry' FROM tasker.step_history
                       WHERE task_id = $1 AND step = due.step ORDER BY version DESC LIMIT 1)
               ) AS ready_steps",
            from_task!(),
        ));
        // Readers see the output's step only if it has a record.
        let own = query_as(
            "SELECT id AS first, 1::bigint AS len, newest.*, (
                        SELECT at FROM tasker.step_history
                        WHERE task_id = $1 AND step = id AND state NOT IN ('undecided', 'dropped', 'batched')
                        ORDER BY version LIMIT 1
                    ) AS created_at, NULL::timestamptz AS first_change_at, NULL::timestamptz AS last_change_at
             FROM generate_series(0, $2, 65536) AS id, LATERAL (
                 SELECT state, coalesce(marks, 0) AS marks, due_at IS NOT NULL AS has_due_at FROM tasker.step_history
                 WHERE task_id = $1 AND step = id ORDER BY version DESC LIMIT 1
             ) AS newest
             WHERE state NOT IN ('undecided', 'dropped', 'batched') AND (id IS DISTINCT FROM $3 OR (
                 SELECT true FROM tasker.step_history
                 WHERE task_id = $1 AND step = id AND (execution_ms IS NOT NULL OR note IS NOT NULL) LIMIT 1))",
        );
        let members = query_as(ranges_from!(
            "SELECT *, NULL::timestamptz AS created_at FROM tasker.step_ranges WHERE task_id = $1"
        ));
        let last_step = StepId::from(StepIndex(revision.steps().len().saturating_sub(1) as u32));
        let output = revision.output_step().map(StepId::from);

        let mut db = self.snapshot().await?;
        let task = db.all(task.bind(id).bind(limit(most_bytes)).bind(batches(revision))).await?.pop();
        let own = db.all(own.bind(id).bind(last_step).bind(output)).await?;
        let members = db.all_and_commit(members.bind(id)).await?;
        Ok(task.map(|OutlineRow { task, ready_steps, last_instances }| {
            let (version, read_at, ready_steps) = (task.version, task.read_at, ready_steps as usize);
            (task, StoredSteps { version, read_at, ready_steps, own, members, last_instances })
        }))
    }

    /// A task's instances and rounds, from all of its history. Each but those of a batch has its time of creation.
    pub(crate) async fn members_in_history(
        &self,
        id: TaskId,
        revision: &Revision,
        version: i64,
    ) -> Result<Vec<StepRange>, Error> {
        let members = query_as(ranges_from!(
            "SELECT step >> 12 AS block, state, marks, has_due_at,
                    CASE WHEN step & ~65535 <> ALL ($3) THEN created_at END AS created_at,
                    min(first_change_at) AS first_change_at, max(last_change_at) AS last_change_at,
                    range_agg(int8range(step, step + 1)) AS steps
             FROM tasker.members_of($1, $2) GROUP BY 1, 2, 3, 4, 5"
        ));
        self.search(members.bind(id).bind(version).bind(batches(revision))).await
    }

    /// What makes the views of these steps as they were at `version`. `None` if the task has been deleted.
    ///
    /// A `for_each` step gets a row of history for each change of its counts, and stays in progress until its batch
    /// closes. Of those rows, only the first and the last are read.
    pub(crate) async fn history_until(
        &self,
        id: TaskId,
        revision: &Revision,
        version: i64,
        steps: &[StepId],
    ) -> Result<Option<(Vec<HistoryEntry>, Vec<Instance>)>, Error> {
        let is_group = |step: &StepId| step.is_of_template() && revision.step(step.index()).has_for_each();
        let (groups, others): (Vec<_>, Vec<_>) = steps.iter().copied().partition(is_group);
        let (firsts, lasts): (Vec<_>, Vec<_>) =
            id_ranges(others).into_iter().map(|ids| ids.into_inner()).unzip();
        let history = query_as(
            "SELECT ARRAY(
                 SELECT (step, version, at, from_state, state, attempts, due_at, execution_ms IS NOT NULL,
                         note IS NOT NULL, coalesce(marks, 0), child_id)
                 FROM (
                     SELECT entry.* FROM unnest($3, $4) AS wanted (first, last), LATERAL (
                         SELECT * FROM tasker.step_history
                         WHERE task_id = $1 AND step BETWEEN first AND last AND version <= $2 OFFSET 0
                     ) AS entry
                     UNION ALL
                     SELECT entry.* FROM unnest($5) AS id, LATERAL (
                         SELECT coalesce((
                             SELECT version FROM tasker.step_history
                             WHERE task_id = $1 AND step = id AND version <= $2 AND batch IS NOT NULL
                             ORDER BY version LIMIT 1
                         ), $2) AS first_count, (
                             SELECT version FROM tasker.step_history
                             WHERE task_id = $1 AND step = id AND version <= $2
                                 AND from_state = 'in_progress' AND state = 'in_progress' AND batch ->> 'closed' = 'false'
                             ORDER BY version DESC LIMIT 1
                         ) AS last_count OFFSET 0
                     ) AS counts, LATERAL (
                         SELECT * FROM tasker.step_history WHERE task_id = $1 AND step = id AND version <= first_count
                         UNION ALL
                         SELECT * FROM tasker.step_history
                         WHERE task_id = $1 AND step = id AND version BETWEEN greatest(first_count + 1, last_count) AND $2
                         OFFSET 0
                     ) AS entry
                 ) AS entries ORDER BY step, version
             ), ARRAY(SELECT instance FROM tasker.instances_of($1, $3, $4) AS instance)
             FROM tasker.task_progress WHERE task_id = $1",
        );
        let history = history.bind(id).bind(version).bind(firsts).bind(lasts).bind(groups);
        Ok(self.snapshot().await?.all_and_commit(history).await?.pop())
    }
}

/// The steps whose instances are listed in `tasker.step_data`.
fn batches(revision: &Revision) -> Vec<StepId> {
    let steps = (0..).zip(revision.steps()).filter(|(_, step)| step.has_instances());
    steps.map(|(index, _)| StepIndex(index).into()).collect()
}
