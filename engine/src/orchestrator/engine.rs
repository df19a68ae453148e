use std::sync::Arc;

use chrono::Utc;
use tokio::sync::{oneshot, watch};
use tokio::time::Instant;
use uuid::Uuid;

use super::catalog::TemplateName;
use super::inbox::{Created, Creation, Full, NotCreated};
use super::{Health, Settings, Shared};
use crate::store::{self, NewTask, PoolUsage, Refusal, Registration, TaskFilter, TaskRow, TemplateSummary};
use crate::template::{Revision, RevisionHash};
use crate::workflow::{
    Header, Identity, InvalidRequest, OutcomeKey, Payload, RecordedOutcome, TaskId, TaskRequest, TaskView, step_views,
};

/// A cheap handle on one orchestration process.
#[derive(Clone)]
pub struct Engine {
    pub(super) shared: Arc<Shared>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Invalid(#[from] InvalidRequest),
    #[error(
        "no template {name:?}{} is registered in namespace {namespace:?}; apply it first, or correct the name",
        version.as_ref().map(|version| format!(" at version {version:?}")).unwrap_or_default()
    )]
    UnknownTemplate { namespace: String, name: String, version: Option<String> },
    #[error("there is no task {0}")]
    UnknownTask(TaskId),
    #[error("a task with this identity already exists; to run it again, send a new `idempotency_key`")]
    Duplicate,
    #[error("the task could not be stored: {0}")]
    Unstorable(String),
    #[error("too many requests are waiting")]
    Overloaded,
    #[error("{0}")]
    Unavailable(String),
    #[error("a newer connection of this worker holds its lease")]
    Superseded,
    #[error(transparent)]
    Store(#[from] store::Error),
}

impl From<Full> for Error {
    fn from(_: Full) -> Self {
        Self::Overloaded
    }
}

impl Engine {
    pub fn settings(&self) -> &Settings {
        &self.shared.settings
    }

    pub fn health(&self) -> watch::Receiver<Health> {
        self.shared.health.subscribe()
    }

    pub fn pool_usage(&self) -> PoolUsage {
        self.shared.db.usage()
    }

    pub async fn register_template(&self, revision: &Revision) -> Result<Registration, Error> {
        Ok(self.shared.db.register_template(revision, None).await?)
    }

    pub async fn templates(&self) -> Result<Vec<TemplateSummary>, Error> {
        Ok(self.shared.db.templates().await?)
    }

    /// The revision that a new task would get. With no version, that of the highest.
    pub async fn template(&self, namespace: &str, name: &str, version: Option<&str>) -> Result<Arc<Revision>, Error> {
        self.look_up(TemplateName { namespace: namespace.into(), name: name.into(), version: version.map(Into::into) })
            .await
    }

    /// Returns once the task is durable.
    pub async fn create_task(&self, request: &TaskRequest) -> Result<TaskView, Error> {
        self.create(TaskId(Uuid::now_v7()), request).await
    }

    /// Creates a task, and returns it when it rests or `patience` ends.
    pub async fn run_task(&self, request: &TaskRequest, patience: impl Future) -> Result<TaskView, Error> {
        let id = TaskId(Uuid::now_v7());
        let waiter = self.shared.waiters.enrol(id)?;
        let created = self.create(id, request).await?;
        tokio::select! { () = waiter.rested() => {}, _ = patience => {} }
        // The task exists, and an error would tell its caller otherwise.
        Ok(self.task(id).await.unwrap_or(created))
    }

    /// Returns a task when it rests or `patience` ends.
    pub async fn await_task(&self, id: TaskId, patience: impl Future) -> Result<TaskView, Error> {
        let waiter = self.shared.waiters.enrol(id)?;
        let task = self.task(id).await?;
        if task.state.rests() {
            return Ok(task);
        }
        drop(task);
        tokio::select! { () = waiter.rested() => {}, _ = patience => {} }
        self.task(id).await
    }

    pub async fn task(&self, id: TaskId) -> Result<TaskView, Error> {
        let (row, history) = self.shared.db.task_with_history(id).await?.ok_or(Error::UnknownTask(id))?;
        let read_at = row.read_at;
        let mut task = self.view(row).await?;
        task.steps = step_views(&task.revision, task.created_at, history, read_at);
        Ok(task)
    }

    /// One page of tasks without their steps, newest first, and how many match in all.
    pub async fn tasks(&self, filter: &TaskFilter, offset: i64, limit: i64) -> Result<(Vec<TaskView>, i64), Error> {
        let (rows, total) = self.shared.db.tasks(filter, offset, limit).await?;
        let mut tasks = Vec::with_capacity(rows.len());
        for row in rows {
            tasks.push(self.view(row).await?);
        }
        Ok((tasks, total))
    }

    /// Each can be megabytes, so ask for a few at a time.
    pub async fn outcomes(&self, task: TaskId, keys: &[OutcomeKey]) -> Result<Vec<RecordedOutcome>, Error> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        Ok(self.shared.db.outcomes(task, keys).await?)
    }

    /// Tries the revision that this name last led to, which saves a statement. Whatever stands in the way
    /// of that may be the cache's fault, so the verdict is left to a second try with the current one.
    async fn create(&self, id: TaskId, request: &TaskRequest) -> Result<TaskView, Error> {
        request.check()?;
        let TaskRequest { namespace, name, version, .. } = request;
        let name = TemplateName { namespace: namespace.clone(), name: name.clone(), version: version.clone() };

        if let Some((revision, generation)) = self.shared.catalog.recall(&name)
            && let Ok(task) = new_task(id, request, revision, Some(generation))
            && let Some(created) = self.commit(task).await?
        {
            return Ok(created);
        }
        let task = new_task(id, request, self.look_up(name).await?, None)?;
        Ok(self.commit(task).await?.expect("only a cached revision is checked"))
    }

    /// `None` if the catalog changed after the task's revision was cached.
    async fn commit(&self, task: NewTask) -> Result<Option<TaskView>, Error> {
        let (task, (reply, answer)) = (Arc::new(task), oneshot::channel());
        self.shared.inbox.offer(Creation { task: task.clone(), reply, asked_at: Instant::now() })?;
        match answer.await.map_err(|_| Error::Unavailable("the server is stopping".into()))? {
            Ok(created) => Ok(Some(first_view(&task, created))),
            Err(NotCreated::Refused(Refusal::AlreadyCreated)) => self.task(task.header.id).await.map(Some),
            Err(NotCreated::Refused(Refusal::Duplicate)) => Err(Error::Duplicate),
            Err(NotCreated::Refused(Refusal::TemplateChanged | Refusal::ChangedElsewhere)) => Ok(None),
            Err(NotCreated::Unstorable(cause)) => Err(Error::Unstorable(cause)),
            Err(NotCreated::Unavailable(cause)) => Err(Error::Unavailable(cause)),
        }
    }

    async fn look_up(&self, wanted: TemplateName) -> Result<Arc<Revision>, Error> {
        let revision = self.shared.catalog.look_up(&self.shared.db, &wanted).await?;
        let TemplateName { namespace, name, version } = wanted;
        revision.ok_or(Error::UnknownTemplate { namespace, name, version })
    }

    async fn view(&self, row: TaskRow) -> Result<TaskView, Error> {
        let TaskRow { id, revision, context, labels, state, counts, created_at, updated_at, .. } = row;
        let revision = self.shared.catalog.revision(&self.shared.db, RevisionHash(revision)).await?;
        let context = Payload::stored(context.0);
        Ok(TaskView { id, revision, context, labels, state, counts, created_at, updated_at, steps: Vec::new() })
    }
}

fn new_task(
    id: TaskId,
    request: &TaskRequest,
    revision: Arc<Revision>,
    cached_at: Option<i64>,
) -> Result<NewTask, InvalidRequest> {
    request.check_against(&revision)?;
    let identity = Identity::of(request, &revision)?;
    // This process's clock will do: a rank only orders the queue, and decides no deadline.
    let header = Header { id, correlation_id: request.labels.correlation_id, revision, rank: request.rank(Utc::now()) };
    Ok(NewTask { header, identity, context: request.context.clone(), labels: request.labels.clone(), cached_at })
}

/// The task as its first commit left it, with no need to read it back.
fn first_view(task: &NewTask, Created { at, counts, history }: Created) -> TaskView {
    let revision = &task.header.revision;
    TaskView {
        id: task.header.id,
        revision: revision.clone(),
        context: task.context.clone(),
        labels: task.labels.clone(),
        state: counts.task_state(revision.steps().len()),
        counts,
        created_at: at,
        updated_at: at,
        steps: step_views(revision, at, history, at),
    }
}
