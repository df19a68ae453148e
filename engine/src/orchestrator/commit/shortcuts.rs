//! Shortcuts for taking steps from the queue. Each saves round trips to the database, and [`Loader::load`] is correct
//! without any.

use super::load::{DueSteps, Loader, Need, Search};
use super::workers::{Demand, QueueFront};
use crate::store::{Error, PeekedStep, QueuedStep};
use crate::workflow::{Task, TaskEdit};

impl Loader<'_> {
    /// Finds the steps that the locking search would, from memory or with one statement. The commit then locks the rows
    /// of those that it claims.
    ///
    /// Returns `None` if there are too many, or if one of them has moved on.
    pub(super) async fn search_without_locks(&mut self, search: &Search) -> Result<Option<DueSteps>, Error> {
        let mut due = DueSteps { is_unlocked: true, searched: search.queue.clone(), ..DueSteps::default() };
        for demand in &search.queue {
            let mut found = self.remembered(demand);
            if found.is_none() {
                self.peek(demand).await?;
                found = self.remembered(demand);
            }
            let Some((steps, has_more)) = found else { return Ok(None) };
            due.queued.extend(steps);
            due.queue_has_more |= has_more;
        }
        Ok(Some(due))
    }

    fn remembered(&mut self, demand: &Demand) -> Option<(Vec<QueuedStep>, bool)> {
        let found = self.fronts.get(demand)?.first(demand.room);
        found.filter(|(steps, _)| steps.iter().all(|row| self.is_queued_in_cache(row)))
    }

    /// Reads the front of the queue, and caches its tasks with those steps.
    async fn peek(&mut self, demand: &Demand) -> Result<(), Error> {
        let peeked = self.db.peek_queue(&demand.offer, demand.steps_to_peek_at(), demand.tolerance).await?;
        let (steps, rows): (Vec<_>, Vec<_>) =
            peeked.into_iter().map(|PeekedStep { queued, task }| (queued, task)).unzip();
        let front = QueueFront::new(demand, steps.iter().cloned().collect());
        if front.first(demand.room).is_none() {
            return Ok(());
        }

        // If one of these tasks cannot be read, they are all suspects.
        self.taken.extend(steps.iter().map(|row| row.task_id));
        let (mut tasks, _) = self.tasks_from_rows(rows.into_iter().flatten().collect()).await?;
        let is_unknown =
            |row: &&QueuedStep| tasks.get(&row.task_id).is_some_and(|it| it.step(row.step).is_none());
        let needs: Vec<_> =
            steps.iter().filter(is_unknown).map(|row| (row.task_id, Need::Step(row.step))).collect();
        if !needs.is_empty() {
            self.db.begin().await?;
            self.read_steps(&mut tasks, needs).await?;
            self.db.commit().await?;
        }
        self.taken.clear();

        tasks.into_values().for_each(|task| self.cache.put(task));
        self.fronts.put(front);
        Ok(())
    }
}

/// If the task has only been created and queued, fills in its steps from its template, which saves reading them.
pub(super) fn with_derived_steps(stored: Task) -> Task {
    let is_new = stored.version == 1 && stored.is_small();
    let queued = is_new.then(|| TaskEdit::create_queued(stored.header.clone()));
    queued.filter(|queued| (queued.counts, queued.flags) == (stored.counts, stored.flags)).unwrap_or(stored)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::template::StepIndex;
    use crate::workflow::fixtures::{DIAMOND, header};
    use crate::workflow::{StepCounts, StepState, TaskFlags};

    #[test]
    fn only_a_new_task_with_all_its_first_steps_queued_is_spared_a_read() {
        let first_step = |version, counts| {
            let task =
                with_derived_steps(Task::stored(header(DIAMOND), version, counts, TaskFlags::default()));
            task.step(StepIndex(0).into()).map(|step| (step.state, step.version))
        };
        let idle = StepCounts { total: 4, ..StepCounts::default() };
        assert_eq!(first_step(1, StepCounts { enqueued: 1, ..idle }), Some((StepState::Enqueued, 1)));
        assert_eq!(first_step(1, StepCounts { running: 1, ..idle }), None);
        assert_eq!(first_step(3, StepCounts { enqueued: 1, ..idle }), None);
    }
}
