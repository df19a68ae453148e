//! Reading tasks and their steps, now or once they have stopped.

use std::collections::HashMap;

use uuid::Uuid;

use super::engine::Engine;
use super::output::output_of;
use crate::orchestrator::common::Error;
use crate::orchestrator::waiting::{BYTES_PER_WAITER, CachedHistory, Watch};
use crate::store::{InputKey, ListTotal, TaskFilter};
use crate::template::StepIndex;
use crate::workflow::{
    AuditRecord, AuditRecordKey, Payload, StepId, StepState, StepView, TaskId, TaskState, TaskView,
    step_named,
};

const MAX_OUTPUT_BYTES: usize = 64 << 20;

impl Engine {
    pub async fn task(&self, id: TaskId) -> Result<TaskView, Error> {
        self.reader.task(id).await
    }

    /// A task without its steps.
    pub async fn task_alone(&self, id: TaskId) -> Result<TaskView, Error> {
        self.reader.task_alone(id).await
    }

    /// A task with `waiting_on` filled in.
    pub async fn explained_task(&self, id: TaskId) -> Result<TaskView, Error> {
        self.reader.explained_task(id).await
    }

    /// Returns a task, with `waiting_on`, when it finishes or blocks, or when `timeout` completes.
    pub async fn await_task(&self, id: TaskId, timeout: impl Future) -> Result<TaskView, Error> {
        // Each read is boxed, since thousands of these futures wait at once.
        let waiter = self.waiters.register(id, 0)?;
        let kept = match Box::pin(self.task(id)).await? {
            task if task.state.is_stopped() => return Box::pin(self.reader.explain(task)).await,
            // Its steps are not kept meanwhile, nor is a large context, which is then read again.
            task if task.context.as_str().len() >= BYTES_PER_WAITER => None,
            task => Some(TaskView { steps: Vec::new(), ..task }),
        };
        let history = tokio::select! { history = waiter.until_stopped() => history, _ = timeout => None };
        match kept {
            Some(task) => Box::pin(self.refresh(&task, history)).await,
            None => Box::pin(self.explained_task(id)).await,
        }
    }

    /// A complete task's `output`, or else the results of the steps that nothing depends on.
    pub async fn output(&self, id: TaskId) -> Result<Payload, Error> {
        let task = self.task_alone(id).await?;
        if task.state != TaskState::Complete {
            return Err(Error::NoOutput(id, task.state));
        }
        match output_of(&self.reader.inputs(), id, &task.revision, MAX_OUTPUT_BYTES).await {
            Err(error) if error.is_over_a_limit() => Err(Error::OutputTooLarge),
            output => output?.ok_or(Error::OutputTooLarge),
        }
    }

    /// The result of a complete `for_each` step, which no record holds. `None` for any other step, or if it is too large.
    pub async fn gathered_result(&self, task: &TaskView, step: &StepView) -> Result<Option<Payload>, Error> {
        let key = InputKey::result_of(&task.revision, task.id, step.id);
        if !matches!(key, InputKey::List(..)) || step.state != StepState::Complete || step.outcome.is_some() {
            return Ok(None);
        }
        match self.reader.inputs().json(key).await {
            Err(error) if error.is_over_a_limit() => Ok(None),
            list => Ok(list?),
        }
    }

    pub async fn watch(&self, task: TaskId, with_steps: bool) -> Result<Watch, Error> {
        self.watchers.watch(task, with_steps).await
    }

    /// Each record can be megabytes, so ask for a few at a time.
    pub async fn records(&self, task: TaskId, keys: &[AuditRecordKey]) -> Result<Vec<AuditRecord>, Error> {
        self.reader.records(task, keys).await
    }

    /// One step as it is now, or `None` if the task does not have it. It reads no step but this and its parents.
    pub async fn step(&self, task: &TaskView, id: StepId) -> Result<Option<StepView>, Error> {
        let Some(definition) = task.revision.steps().get(id.index().0 as usize) else { return Ok(None) };
        let with_instances = |&parent: &StepIndex| match task.revision.step(parent).batch {
            Some(_) => StepId::family(parent),
            None => parent.into()..=parent.into(),
        };
        let wanted: Vec<_> = definition.dependencies.iter().map(with_instances).chain([id..=id]).collect();
        Ok(self.reader.task_with_steps(task.id, &wanted).await?.steps.into_iter().find(|step| step.id == id))
    }

    /// A step of the template, whether or not the task has created it, or an instance or a round of one.
    pub async fn step_named(&self, task: &TaskView, name: &str) -> Result<Option<StepId>, Error> {
        if let Some(id) = step_named(&task.revision, name) {
            return Ok(Some(id));
        }
        // No batch id may make an instance's name collide with a longer worker name, so the longest match is the right
        // one.
        let worker_and_id = |(at, _)| Some((task.revision.find(&name[..at])?, &name[at + 1..]));
        let mut readings = name.rmatch_indices('_').filter_map(worker_and_id);
        match readings.find(|(worker, _)| task.revision.step(*worker).batch.is_some()) {
            Some((worker, batch_id)) => Ok(self.db.instance(task.id, worker, batch_id).await?),
            None => Ok(None),
        }
    }

    /// Whether a step's UUID points to any task that is stored.
    pub async fn has_task_for(&self, step_uuid: Uuid) -> Result<bool, Error> {
        Ok(self.db.has_task_for(step_uuid).await?)
    }

    /// One page of tasks without their steps, and how many match in all.
    pub async fn tasks(
        &self,
        filter: &TaskFilter,
        offset: i64,
        limit: i64,
    ) -> Result<(Vec<TaskView>, ListTotal), Error> {
        let (rows, total) = self.db.tasks(filter, offset, limit).await?;
        let mut tasks = Vec::with_capacity(rows.len());
        for row in rows {
            tasks.push(self.reader.view(row).await?);
        }
        Ok((tasks, total))
    }

    /// The checkpoints of those of `steps` that have one. These too can be megabytes.
    pub async fn checkpoints(
        &self,
        task: &TaskView,
        steps: &[StepId],
    ) -> Result<HashMap<StepId, Payload>, Error> {
        Ok(if task.has_checkpoints { self.db.checkpoints(task.id, steps).await? } else { HashMap::new() })
    }

    /// Brings a view up to date: from the cached history if that is enough, and otherwise from the database.
    pub(super) async fn refresh(
        &self,
        task: &TaskView,
        history: Option<CachedHistory>,
    ) -> Result<TaskView, Error> {
        match history.and_then(|history| history.update(task)) {
            Some(task) => self.reader.explain(task).await,
            None => self.explained_task(task.id).await,
        }
    }
}
