//! Thousands of these calls wait at once. So whatever reads the database is boxed, which keeps each of them small.

use std::sync::Arc;

use chrono::Utc;
use uuid::Uuid;

use super::catalog::TemplateName;
use super::work::{Caller, Work};
use super::{Backpressure, Engine, Error};
use crate::store::{NewTask, Refusal};
use crate::template::Revision;
use crate::workflow::{Header, Identity, InvalidRequest, TaskId, TaskRequest, TaskView};

impl Engine {
    /// Returns once the task is durable.
    pub async fn create_task(&self, request: &TaskRequest) -> Result<TaskView, Error> {
        self.create_task_as(TaskId(Uuid::now_v7()), request).await
    }

    /// Creates a task, and returns it when it rests or `patience` ends.
    pub async fn run_task(&self, request: &TaskRequest, patience: impl Future) -> Result<TaskView, Error> {
        let id = TaskId(Uuid::now_v7());
        let waiter = self.shared.waiters.enrol(id)?;
        let created = self.create_task_as(id, request).await?;
        let trail = tokio::select! { trail = waiter.rested() => trail, _ = patience => None };
        // The task exists, and an error would tell its caller otherwise.
        let rested = Box::pin(self.catch_up(&created, trail)).await;
        Ok(rested.unwrap_or(created))
    }

    /// For a caller that may ask twice: if there is a task `id` already, that one is returned.
    ///
    /// Tries the revision that this name last led to, which saves a statement. Whatever stands in the way
    /// of that may be the cache's fault, so the verdict is left to a second try with the current one.
    pub async fn create_task_as(&self, id: TaskId, request: &TaskRequest) -> Result<TaskView, Error> {
        request.check()?;
        let TaskRequest { namespace, name, version, .. } = request;
        let name =
            TemplateName { namespace: namespace.clone(), name: name.clone(), version: version.clone() };

        if let Some((revision, generation)) = self.shared.catalog.recall(&name)
            && let Ok(task) = new_task(id, request, revision, Some(generation))
            && let Some(created) = self.commit(task).await?
        {
            return Ok(created);
        }
        let task = new_task(id, request, Box::pin(self.look_up(name)).await?, None)?;
        Ok(self.commit(task).await?.expect("only a cached revision is checked"))
    }

    /// `None` if the catalog changed after the task's revision was cached.
    async fn commit(&self, task: NewTask) -> Result<Option<TaskView>, Error> {
        let (task, (caller, answer)) = (Arc::new(task), Caller::new());
        self.shared.inbox.offer(Work::Create(task.clone(), caller)).map_err(|_| Backpressure::ChannelFull)?;
        match answer.await? {
            Ok(trail) => Ok(Some(trail.begin(&task))),
            Err(Refusal::AlreadyCreated) => Box::pin(self.task(task.header.id)).await.map(Some),
            Err(Refusal::Duplicate) => Err(Error::Duplicate),
            Err(Refusal::TemplateChanged | Refusal::ChangedElsewhere) => Ok(None),
        }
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
    let now = Utc::now();
    let header = Header {
        id,
        correlation_id: request.labels.correlation_id,
        revision,
        rank: request.rank(now),
        created_at: now,
        traceparent: request.traceparent.clone(),
    };
    Ok(NewTask {
        header,
        identity,
        context: request.context.clone(),
        labels: request.labels.clone(),
        cached_at,
    })
}
