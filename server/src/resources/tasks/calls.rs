use std::sync::Arc;
use std::time::Duration;

use axum::http::HeaderMap;
use chrono::Datelike;
use futures::{Stream, StreamExt, stream};
use serde_json::value::RawValue;
use tasker_engine::orchestrator::Watch;
use tasker_engine::store::{DeadLetterQuery, ListTotal, TaskFilter};
use tasker_engine::workflow::{Change, MAX_TAGS, TaskId, TaskView};
use tasker_protocol::rest::tasks::{
    BatchResult, Graph, GraphNode, Summary, SummaryStep, Task, TaskRequest, TaskStep,
};
use tasker_serving::ApiError;
use tasker_serving::auth::Permission;

use super::create::{create, read};
use super::parts;
use crate::service::parts::{Parts, WithList};
use crate::service::{Authorized, Call, Result, Service, validate};

/// How many tasks of a batch are created at once: enough to fill a commit, and too few to starve other callers.
const BATCH_CONCURRENCY: usize = 250;

pub(super) type TaskReply = WithList<Task, TaskStep>;

pub(super) struct CreateTask;

impl Call for CreateTask {
    const PERMISSION: Permission = Permission::TasksCreate;
}

impl Authorized<CreateTask> {
    /// The id is for saying that the task exists, if its reply then cannot be read.
    pub(super) async fn run(
        &self,
        request: TaskRequest,
        headers: &HeaderMap,
        wait: Option<Duration>,
    ) -> Result<(TaskId, TaskReply)> {
        self.engine.admit()?;
        create(self, request, headers, wait).await.map(|task| (task.id, parts::task(self, task)))
    }
}

pub(super) struct CreateTasks;

impl Call for CreateTasks {
    const PERMISSION: Permission = Permission::TasksCreate;
}

impl Authorized<CreateTasks> {
    /// A request that fails, or that could not be parsed, does not affect the others.
    pub(super) async fn run(
        &self,
        requests: Vec<Result<TaskRequest>>,
        headers: &HeaderMap,
    ) -> Result<Vec<BatchResult>> {
        self.engine.admit()?;
        let creations = stream::iter(requests).map(|request| async move {
            match async { create(self, request?, headers, None).await }.await {
                Ok(task) => BatchResult::Created { task_uuid: task.id.0 },
                Err(error) => BatchResult::Rejected { error: ApiError::from(error).into() },
            }
        });
        Ok(creations.buffered(BATCH_CONCURRENCY).collect().await)
    }
}

pub(super) struct GetTask;

impl Call for GetTask {
    const PERMISSION: Permission = Permission::TasksRead;
}

impl Authorized<GetTask> {
    pub(super) async fn run(&self, id: TaskId, wait: Option<Duration>) -> Result<TaskReply> {
        Ok(parts::task(self, read(self, id, wait).await?))
    }
}

pub(super) struct GetOutput;

impl Call for GetOutput {
    // Without an `output` in the template, it shows steps' results.
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<GetOutput> {
    /// As JSON text.
    pub(super) async fn run(&self, id: TaskId) -> Result<Parts<Vec<u8>>> {
        parts::output(self, self.call_engine(|engine| engine.task_alone(id)).await?)
    }
}

pub(super) struct GetTaskContext;

impl Call for GetTaskContext {
    const PERMISSION: Permission = Permission::TasksContextRead;
}

impl Authorized<GetTaskContext> {
    pub(super) async fn run(&self, id: TaskId) -> Result<Parts<Box<RawValue>>> {
        let task = self.call_engine(|engine| engine.task_alone(id)).await?;
        Ok(parts::without_steps(self, Arc::new(task)).map(|task| task.context))
    }
}

pub(super) struct GetGraph;

impl Call for GetGraph {
    const PERMISSION: Permission = Permission::TasksRead;
}

impl Authorized<GetGraph> {
    pub(super) async fn run(&self, id: TaskId) -> Result<WithList<Graph, GraphNode>> {
        Ok(parts::graph(self, self.call_engine(|engine| engine.explained_task(id)).await?))
    }
}

pub(super) struct GetSummary;

impl Call for GetSummary {
    const PERMISSION: Permission = Permission::TasksRead;
}

impl Authorized<GetSummary> {
    pub(super) async fn run(&self, id: TaskId) -> Result<WithList<Summary, SummaryStep>> {
        let task = self.call_engine(|engine| engine.task(id)).await?;
        let newest =
            self.call_engine(|engine| engine.dead_letters(DeadLetterQuery::NewestOf(id))).await?.pop();
        Ok(parts::summary(self, task, newest))
    }
}

pub(super) struct CancelTask;

impl Call for CancelTask {
    const PERMISSION: Permission = Permission::TasksCancel;
}

impl Authorized<CancelTask> {
    pub(super) async fn run(&self, id: TaskId, force: bool) -> Result<TaskReply> {
        match force {
            true => self.call_engine(|engine| engine.force_cancel_task(id)).await?,
            false => self.call_engine(|engine| engine.cancel_task(id)).await?,
        }
        read_task(self, id).await
    }
}

pub(super) struct FailTask;

impl Call for FailTask {
    const PERMISSION: Permission = Permission::TasksCancel;
}

impl Authorized<FailTask> {
    pub(super) async fn run(&self, id: TaskId, reason: Option<&str>) -> Result<TaskReply> {
        self.call_engine(|engine| engine.fail_task(id, reason)).await?;
        read_task(self, id).await
    }
}

pub(super) struct ListTasks;

impl Call for ListTasks {
    const PERMISSION: Permission = Permission::TasksList;
}

impl Authorized<ListTasks> {
    /// The tasks of the page, how many those are, and how many match in all.
    pub(super) async fn run(
        &self,
        filter: TaskFilter,
        offset: i64,
        limit: i32,
    ) -> Result<(Parts<Vec<Task>>, usize, ListTotal)> {
        validate_filter(&filter)?;
        let (tasks, total) = self.call_engine(|engine| engine.tasks(&filter, offset, limit.into())).await?;
        let count = tasks.len();
        let tasks = tasks.into_iter().map(|task| TaskView { failure: None, ..task }).collect();
        Ok((parts::tasks(self, tasks), count, total))
    }
}

pub(super) struct WatchTask;

impl Call for WatchTask {
    const PERMISSION: Permission = Permission::TasksRead;
}

impl Authorized<WatchTask> {
    /// Yields the task's state, then each change until it is final. The stream fails if the server closes first.
    pub(super) async fn run(
        &self,
        id: TaskId,
        with_steps: bool,
    ) -> Result<impl Stream<Item = Result<Change>> + use<>> {
        let watch = self.call_engine(|engine| engine.watch(id, with_steps)).await?;
        let closing = self.closing.clone();
        Ok(stream::try_unfold(watch, move |mut watch: Watch| {
            let closing = closing.clone();
            async move {
                let next = closing.run_until_cancelled(watch.next()).await;
                let change =
                    next.ok_or_else(|| ApiError::unavailable("the server is stopping; ask again"))??;
                Ok(change.map(|change| (change, watch)))
            }
        }))
    }
}

async fn read_task(service: &Service, id: TaskId) -> Result<TaskReply> {
    Ok(parts::task(service, read(service, id, None).await?))
}

fn validate_filter(filter: &TaskFilter) -> Result<()> {
    validate::no_nul("namespace", &filter.namespace)?;
    validate::no_nul("name", &filter.name)?;
    validate::no_nul("initiator", &filter.initiator)?;
    validate::no_nul("source_system", &filter.source_system)?;
    validate::no_nul("tags", &filter.tags)?;
    if filter.tags.len() > MAX_TAGS {
        return Err(ApiError::bad_request(format!("`tags` may have {MAX_TAGS} items")).into());
    }
    if filter.created_from.iter().chain(&filter.created_until).any(|time| !(0..=9999).contains(&time.year()))
    {
        return Err(ApiError::bad_request("a bound on `created_at` must have a year from 0 to 9999").into());
    }
    Ok(())
}
