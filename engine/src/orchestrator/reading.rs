use std::collections::{BTreeSet, HashMap};
use std::ops::RangeInclusive;
use std::sync::Arc;

use uuid::Uuid;

use super::trail::Trail;
use super::{Engine, Error};
use crate::store::{History, TaskFilter, TaskRow, Total};
use crate::template::{Revision, RevisionHash};
use crate::workflow::{
    Payload, Record, RecordKey, StepId, StepView, TaskId, TaskView, WaitReason, explain, most_telling,
    step_views,
};

impl Engine {
    pub async fn task(&self, id: TaskId) -> Result<TaskView, Error> {
        self.read(id, &[StepId::ALL]).await
    }

    /// A task without its steps.
    pub async fn task_alone(&self, id: TaskId) -> Result<TaskView, Error> {
        self.view(self.shared.db.task(id).await?.ok_or(Error::UnknownTask(id))?).await
    }

    /// One step as it is now, or `None` if the task does not have it. It reads no step but this and its parents.
    pub async fn step(&self, task: &TaskView, id: StepId) -> Result<Option<StepView>, Error> {
        let Some(definition) = task.revision.steps().get(id.index().0 as usize) else { return Ok(None) };
        let wanted: Vec<_> =
            definition.dependencies.iter().map(|parent| StepId::family(*parent)).chain([id..=id]).collect();
        Ok(self.read(task.id, &wanted).await?.steps.into_iter().find(|step| step.id == id))
    }

    /// A step of the template, whether or not the task has created it, or an instance that the task has.
    pub async fn step_named(&self, task: &TaskView, name: &str) -> Result<Option<StepId>, Error> {
        if let Some(index) = task.revision.find(name) {
            return Ok(Some(index.into()));
        }
        // A batch id that would pass for a longer worker's is refused, so only the longest match can be right.
        let worker_and_id = |(at, _)| Some((task.revision.find(&name[..at])?, &name[at + 1..]));
        let mut readings = name.rmatch_indices('_').filter_map(worker_and_id);
        match readings.find(|(worker, _)| task.revision.step(*worker).batch.is_some()) {
            Some((worker, batch_id)) => Ok(self.shared.db.instance(task.id, worker, batch_id).await?),
            None => Ok(None),
        }
    }

    /// Whether a step's UUID points to any task that is stored.
    pub async fn has_task_for(&self, step_uuid: Uuid) -> Result<bool, Error> {
        Ok(self.shared.db.has_task_for(step_uuid).await?)
    }

    /// A task, with what it is waiting on.
    pub async fn explained_task(&self, id: TaskId) -> Result<TaskView, Error> {
        self.explain(self.task(id).await?).await
    }

    /// Returns a task, explained, when it rests or `patience` ends.
    pub async fn await_task(&self, id: TaskId, patience: impl Future) -> Result<TaskView, Error> {
        let waiter = self.shared.waiters.enrol(id)?;
        let task = self.task(id).await?;
        if task.state.rests() {
            return self.explain(task).await;
        }
        let trail = tokio::select! { trail = waiter.rested() => trail, _ = patience => None };
        self.catch_up(&task, trail).await
    }

    /// A task as it is now, explained. It is read again only if its trail will not do.
    pub(super) async fn catch_up(&self, task: &TaskView, trail: Option<Trail>) -> Result<TaskView, Error> {
        match trail.and_then(|trail| trail.update(task)) {
            Some(task) => self.explain(task).await,
            None => self.explained_task(task.id).await,
        }
    }

    /// One page of tasks without their steps, and how many match in all.
    pub async fn tasks(
        &self,
        filter: &TaskFilter,
        offset: i64,
        limit: i64,
    ) -> Result<(Vec<TaskView>, Total), Error> {
        let (rows, total) = self.shared.db.tasks(filter, offset, limit).await?;
        let mut tasks = Vec::with_capacity(rows.len());
        for row in rows {
            tasks.push(self.view(row).await?);
        }
        Ok((tasks, total))
    }

    /// Each can be megabytes, so ask for a few at a time.
    pub async fn records(&self, task: TaskId, keys: &[RecordKey]) -> Result<Vec<Record>, Error> {
        Ok(self.shared.db.records(task, keys).await?)
    }

    /// The checkpoints of those of `steps` that have one. These too can be megabytes.
    pub async fn checkpoints(
        &self,
        task: &TaskView,
        steps: &[StepId],
    ) -> Result<HashMap<StepId, Payload>, Error> {
        Ok(if task.has_checkpoints {
            self.shared.db.checkpoints(task.id, steps).await?
        } else {
            HashMap::new()
        })
    }

    pub(super) async fn revision(&self, hash: [u8; 32]) -> Result<Arc<Revision>, Error> {
        Ok(self.shared.catalog.revision(&self.shared.db, RevisionHash(hash)).await?)
    }

    /// What live workers can run for this task. It is not looked up for a task that has nothing queued.
    pub(super) async fn offered_to(&self, task: &TaskView) -> Result<BTreeSet<String>, Error> {
        if task.counts.enqueued == 0 {
            return Ok(BTreeSet::new());
        }
        Ok(self.shared.db.offered_callables(task.revision.namespace()).await?)
    }

    /// Steps outside the ranges are shown as they were before anything happened to them.
    async fn read(&self, id: TaskId, steps: &[RangeInclusive<StepId>]) -> Result<TaskView, Error> {
        let History { task: row, entries, instances } =
            self.shared.db.history(id, steps).await?.ok_or(Error::UnknownTask(id))?;
        let read_at = row.read_at;
        let mut task = self.view(row).await?;
        task.steps = step_views(&task.revision, task.created_at, instances, &entries, read_at);
        Ok(task)
    }

    async fn explain(&self, mut task: TaskView) -> Result<TaskView, Error> {
        let telling = most_telling(&task, &self.offered_to(&task).await?);
        let failed =
            telling.iter().filter(|(reason, _)| matches!(reason, WaitReason::Failed | WaitReason::RetryDue));
        let failures =
            self.records(task.id, &failed.filter_map(|(_, step)| step.outcome).collect::<Vec<_>>()).await?;
        task.waiting_on =
            Some(telling.into_iter().map(|(reason, step)| explain(&task, reason, step, &failures)).collect());
        Ok(task)
    }

    async fn view(&self, row: TaskRow) -> Result<TaskView, Error> {
        let TaskRow {
            id,
            revision,
            context,
            labels,
            state,
            counts,
            has_checkpoints,
            created_at,
            updated_at,
            ..
        } = row;
        Ok(TaskView {
            id,
            revision: self.revision(revision).await?,
            context: Payload::stored(context.0),
            labels,
            state,
            counts,
            has_checkpoints,
            created_at,
            updated_at,
            steps: Vec::new(),
            waiting_on: None,
        })
    }
}
