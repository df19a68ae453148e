use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::orchestrator::cache::{TemplateCache, TemplateName};
use crate::orchestrator::common::Error;
use crate::store::{Database, Details, History, StoredResult, TaskRow};
use crate::template::{Revision, RevisionHash};
use crate::workflow::{
    AuditRecord, AuditRecordKey, Marks, Offer, Omitted, Payload, StepId, Surroundings, TaskId, TaskState,
    TaskView, WaitReason, explain, step_views, top_wait_reasons,
};

/// The most payload that one abridged read returns.
const ABRIDGED_BYTES: usize = 256 << 10;

/// A task with more commits and steps than this, together, is large. Its whole history takes milliseconds to read.
pub(crate) const LARGE_TASK: i64 = 500;

#[derive(Clone)]
pub(crate) struct TaskReader {
    pub db: Database,
    pub templates: Arc<TemplateCache>,
    /// If set, its views are abridged: they leave out larger payloads, and the steps of a large task.
    pub most_bytes: Option<usize>,
}

impl TaskReader {
    pub(crate) fn new(db: Database, templates: Arc<TemplateCache>) -> Self {
        Self { db, templates, most_bytes: None }
    }

    pub(crate) fn abridged(&self) -> Self {
        Self { most_bytes: Some(ABRIDGED_BYTES), ..self.clone() }
    }

    /// The most payload for each item of a list.
    pub(crate) fn most_bytes_each(&self, items: i64) -> Option<usize> {
        self.most_bytes.map(|bytes| bytes / items.max(1) as usize)
    }

    pub(crate) async fn task(&self, id: TaskId) -> Result<TaskView, Error> {
        // Each read of a large task is boxed, since thousands of these futures wait at once.
        let history = match self.db.history(id, &[StepId::ALL], LARGE_TASK, self.most_bytes).await? {
            Some(History { fits: false, task, .. }) if self.most_bytes.is_some() => {
                return Box::pin(self.outlined_task(id, &*self.revision(task.revision).await?)).await;
            }
            Some(History { fits: false, .. }) => Box::pin(self.db.long_history(id)).await?,
            whole => whole,
        };
        self.view_with_steps(history.ok_or(Error::UnknownTask(id))?).await
    }

    /// A task without its steps.
    pub(crate) async fn task_alone(&self, id: TaskId) -> Result<TaskView, Error> {
        self.view(self.db.task(id, self.most_bytes).await?.ok_or(Error::UnknownTask(id))?).await
    }

    /// A task, with what it is waiting on.
    pub(crate) async fn explained_task(&self, id: TaskId) -> Result<TaskView, Error> {
        self.explain(self.task(id).await?).await
    }

    pub(crate) async fn records(
        &self,
        task: TaskId,
        keys: &[AuditRecordKey],
    ) -> Result<Vec<AuditRecord>, Error> {
        Ok(self.db.records(task, keys, None).await?.values.unwrap_or_default())
    }

    /// The revision that a new task would get.
    pub(crate) async fn template(&self, wanted: TemplateName) -> Result<Arc<Revision>, Error> {
        let revision = self.templates.look_up(&self.db, &wanted).await?;
        let TemplateName { namespace, name, version } = wanted;
        revision.ok_or(Error::UnknownTemplate { namespace, name, version })
    }

    pub(crate) async fn revision(&self, hash: [u8; 32]) -> Result<Arc<Revision>, Error> {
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
    pub(crate) async fn task_with_steps(
        &self,
        id: TaskId,
        steps: &[RangeInclusive<StepId>],
    ) -> Result<TaskView, Error> {
        let history = self.db.history(id, steps, i64::MAX, self.most_bytes).await?;
        self.view_with_steps(history.ok_or(Error::UnknownTask(id))?).await
    }

    async fn view_with_steps(
        &self,
        History { task: row, entries, instances, .. }: History,
    ) -> Result<TaskView, Error> {
        let read_at = row.read_at;
        let mut task = self.view(row).await?;
        task.steps = step_views(&task.revision, task.created_at, instances, &entries, read_at);
        Ok(task)
    }

    /// Fills in `waiting_on` and `output`.
    pub(crate) async fn explain(&self, mut task: TaskView) -> Result<TaskView, Error> {
        if let Some(step) = task.revision.output_step().filter(|_| task.state == TaskState::Complete) {
            let output = self.db.results(task.id, &[step.into()], self.most_bytes).await?.values;
            task.omitted.output = output.is_none();
            task.output = output.and_then(|mut results| results.pop()).and_then(StoredResult::into_payload);
        }
        let mut around = Surroundings { offers: self.offers_for(&task).await?, ..Surroundings::default() };
        if task.counts.waiting > 0 && task.revision.has_children() {
            around.blocked = self.db.blocked_descendants(task.id).await?;
        }
        let (reasons, ids): (Vec<_>, Vec<_>) = top_wait_reasons(&task, &around).into_iter().unzip();
        let steps = self.steps(&task, &ids).await?;
        let keyed: Vec<_> =
            steps.iter().filter(|step| step.marks.contains(Marks::KEYED)).map(|step| step.id).collect();
        if !keyed.is_empty() {
            around.signal_keys = self.db.signal_keys(task.id, &keyed).await?;
        }
        let reasons = || reasons.iter().copied().zip(&steps);
        let failed =
            reasons().filter(|(reason, _)| matches!(reason, WaitReason::Failed | WaitReason::RetryDue));
        let outcomes: Vec<_> = failed.filter_map(|(_, step)| step.outcome).collect();
        around.failures = self.db.failures(task.id, &outcomes).await?;
        task.waiting_on =
            Some(reasons().map(|(reason, step)| explain(&task, reason, step, &around)).collect());
        if task.omitted.has_steps() {
            task.steps.extend(steps);
        }
        Ok(task)
    }

    /// The task without its steps.
    pub(crate) async fn view(&self, row: TaskRow) -> Result<TaskView, Error> {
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
            omitted: Omitted { request: context.is_none(), ..Omitted::default() },
            context: context.map_or_else(Payload::null, |json| Payload::stored(json.0)),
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
