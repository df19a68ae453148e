//! Reads tasks and templates from the database, and builds their views.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::new_task::identify;
use crate::orchestrator::cache::{InputCache, InputReader, TemplateCache, TemplateName};
use crate::orchestrator::common::{Error, MemoryBudget};
use crate::store::{Database, Details, History, InputKey, TaskRow};
use crate::template::{Revision, RevisionHash};
use crate::workflow::{
    AuditRecord, AuditRecordKey, Marks, Offer, Payload, StepId, Surroundings, TaskId, TaskRequest, TaskState,
    TaskView, WaitReason, explain, step_views, top_wait_reasons,
};

pub(crate) struct TaskReader {
    pub db: Database,
    pub templates: Arc<TemplateCache>,
}

impl TaskReader {
    pub(crate) async fn task(&self, id: TaskId) -> Result<TaskView, Error> {
        self.task_with_steps(id, &[StepId::ALL]).await
    }

    /// A task without its steps.
    pub(crate) async fn task_alone(&self, id: TaskId) -> Result<TaskView, Error> {
        self.view(self.db.task(id).await?.ok_or(Error::UnknownTask(id))?).await
    }

    pub(crate) async fn duplicate_of(&self, request: &TaskRequest) -> Result<Option<TaskId>, Error> {
        let revision = self.template(TemplateName::of(request)).await?;
        let Some(identity) = identify(request, &revision).await? else { return Ok(None) };
        Ok(self.db.task_with_identity(identity).await?)
    }

    /// With a cache of its own, so that readers evict nothing that running tasks need.
    pub(super) fn inputs(&self) -> InputReader {
        InputReader { db: self.db.clone(), cache: InputCache::new(MemoryBudget::DEFAULT).into() }
    }

    /// A task, with what it is waiting on.
    pub(super) async fn explained_task(&self, id: TaskId) -> Result<TaskView, Error> {
        self.explain(self.task(id).await?).await
    }

    pub(super) async fn records(
        &self,
        task: TaskId,
        keys: &[AuditRecordKey],
    ) -> Result<Vec<AuditRecord>, Error> {
        Ok(self.db.records(task, keys).await?)
    }

    /// The revision that a new task would get.
    pub(crate) async fn template(&self, wanted: TemplateName) -> Result<Arc<Revision>, Error> {
        let revision = self.templates.look_up(&self.db, &wanted).await?;
        let TemplateName { namespace, name, version } = wanted;
        revision.ok_or(Error::UnknownTemplate { namespace, name, version })
    }

    pub(super) async fn revision(&self, hash: [u8; 32]) -> Result<Arc<Revision>, Error> {
        Ok(self.templates.revision(&self.db, RevisionHash(hash)).await?)
    }

    /// What live workers can run for this task. It is not looked up for a task that has nothing queued.
    pub(crate) async fn offers_for(&self, task: &TaskView) -> Result<Vec<Offer>, Error> {
        if task.counts.enqueued == 0 {
            return Ok(Vec::new());
        }
        Ok(self.db.offers(task.revision.namespace()).await?)
    }

    /// Steps outside the ranges are shown as they were before anything happened to them.
    pub(super) async fn task_with_steps(
        &self,
        id: TaskId,
        steps: &[RangeInclusive<StepId>],
    ) -> Result<TaskView, Error> {
        let History { task: row, entries, instances, .. } =
            self.db.history(id, steps).await?.ok_or(Error::UnknownTask(id))?;
        let read_at = row.read_at;
        let mut task = self.view(row).await?;
        task.steps = step_views(&task.revision, task.created_at, instances, &entries, read_at);
        Ok(task)
    }

    /// Fills in `waiting_on` and `output`.
    pub(super) async fn explain(&self, mut task: TaskView) -> Result<TaskView, Error> {
        if let Some(step) = task.revision.output_step().filter(|_| task.state == TaskState::Complete) {
            task.output = self.inputs().json(InputKey::Result(task.id, step.into())).await?;
        }
        let mut around = Surroundings { offers: self.offers_for(&task).await?, ..Surroundings::default() };
        if task.counts.waiting > 0 && task.revision.has_children() {
            around.blocked = self.db.blocked_descendants(task.id).await?;
        }
        let reasons = top_wait_reasons(&task, &around);
        let keyed: Vec<_> =
            reasons.iter().filter(|(_, step)| step.marks.contains(Marks::KEYED)).map(|it| it.1.id).collect();
        if !keyed.is_empty() {
            around.signal_keys = self.db.signal_keys(task.id, &keyed).await?;
        }
        let failed =
            reasons.iter().filter(|(reason, _)| matches!(reason, WaitReason::Failed | WaitReason::RetryDue));
        let failures =
            self.records(task.id, &failed.filter_map(|(_, step)| step.outcome).collect::<Vec<_>>()).await?;
        task.waiting_on = Some(
            reasons
                .into_iter()
                .map(|(reason, step)| explain(&task, reason, step, &failures, &around))
                .collect(),
        );
        Ok(task)
    }

    /// The task without its steps.
    pub(super) async fn view(&self, row: TaskRow) -> Result<TaskView, Error> {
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
            flags,
            details,
            ..
        } = row;
        let Details { parent, failure, starts_at } = details.unwrap_or_default();
        Ok(TaskView {
            id,
            revision: self.revision(revision).await?,
            context: Payload::stored(context.0),
            labels,
            state,
            phase: flags.phase(),
            parent: parent.map(|parent| parent.task),
            starts_at,
            failure,
            output: None,
            counts,
            has_checkpoints,
            created_at,
            updated_at,
            steps: Vec::new(),
            waiting_on: None,
        })
    }
}
