//! Reading tasks and their steps, now or once they have stopped.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use uuid::Uuid;

use super::engine::Engine;
use super::reader::{LARGE_TASK, StepPages};
use crate::orchestrator::common::Error;
use crate::orchestrator::waiting::{BYTES_PER_WAITER, CachedHistory, Watch};
use crate::store::{ListTotal, TaskFilter};
use crate::template::StepIndex;
use crate::workflow::{
    AuditRecord, AuditRecordKey, Failure, NodeView, Omitted, Payload, StepId, StepView, TaskId, TaskView,
    nodes, step_named,
};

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
            task => {
                Some(TaskView { steps: Vec::new(), omitted: Omitted { steps: None, ..task.omitted }, ..task })
            }
        };
        let history = tokio::select! { history = waiter.until_stopped() => history, _ = timeout => None };
        match kept {
            Some(task) => Box::pin(self.refresh(&task, history)).await,
            None => Box::pin(self.explained_task(id)).await,
        }
    }

    /// All of a task's steps, even if its view is abridged.
    pub fn step_pages(&self, task: Arc<TaskView>) -> StepPages {
        StepPages::new(self.reader.clone(), task)
    }

    /// The nodes of a task's graph, for the steps of its template at these positions.
    pub async fn nodes(&self, task: &TaskView, positions: Range<usize>) -> Result<Vec<NodeView>, Error> {
        let nodes = nodes(task, positions);
        let ids: Vec<_> = nodes.iter().flat_map(NodeView::ids).collect();
        let mut views =
            self.reader.steps(task, &ids).await?.into_iter().map(|step| (step.id, step)).collect();
        Ok(nodes.into_iter().map(|node| node.with_views(&mut views)).collect())
    }

    /// The failures among these records, each with the start of its message, and of its details only the status code.
    pub async fn failures(
        &self,
        task: TaskId,
        keys: &[AuditRecordKey],
    ) -> Result<HashMap<StepId, Failure>, Error> {
        Ok(self.db.failures(task, keys).await?)
    }

    pub async fn watch(&self, task: TaskId, with_steps: bool) -> Result<Watch, Error> {
        self.watchers.watch(task, with_steps).await
    }

    /// Each record can be megabytes, so ask for a few at a time.
    pub async fn records(&self, task: TaskId, keys: &[AuditRecordKey]) -> Result<Vec<AuditRecord>, Error> {
        self.reader.records(task, keys).await
    }

    /// One step as it is now, or `None` if the task does not have it. It reads no step but this and its parents,
    /// or else the task's outline.
    pub async fn step(&self, task: &TaskView, id: StepId) -> Result<Option<StepView>, Error> {
        let Some(definition) = task.revision.steps().get(id.index().0 as usize) else { return Ok(None) };
        let mut wanted =
            definition.dependencies.iter().copied().chain(id.is_of_template().then(|| id.index()));
        if i64::from(task.counts.total) > LARGE_TASK
            && wanted.any(|step| task.revision.step(step).has_instances())
        {
            let task = self.reader.outlined_task(task.id, &task.revision).await?;
            let id = task.ranges().iter().any(|range| range.contains(id)).then_some(id);
            return Ok(self.reader.steps(&task, id.as_slice()).await?.pop());
        }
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
        let (rows, total) = self.db.tasks(filter, offset, limit, self.reader.most_bytes_each(limit)).await?;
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
        let steps = if task.has_checkpoints { steps } else { &[] };
        let checkpoints = self.db.checkpoints(task.id, steps, None).await?.values.unwrap_or_default();
        Ok(steps
            .iter()
            .zip(checkpoints)
            .filter_map(|(step, checkpoint)| Some((*step, checkpoint?)))
            .collect())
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
