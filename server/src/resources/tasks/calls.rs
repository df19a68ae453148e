use std::collections::HashMap;
use std::time::Duration;

use axum::http::HeaderMap;
use chrono::Datelike;
use futures::{Stream, StreamExt, stream};
use serde_json::value::RawValue;
use tasker_engine::orchestrator::Watch;
use tasker_engine::store::{DeadLetterQuery, ListTotal, TaskFilter};
use tasker_engine::workflow::{Change, MAX_TAGS, Payload, StepId, StepState, TaskId, TaskView};
use tasker_protocol::rest::tasks::{BatchResult, Graph, Summary, SummaryError, Task, TaskRequest};
use tasker_serving::ApiError;
use tasker_serving::auth::Permission;

use super::create::{create, read};
use super::{graph, replies, summary};
use crate::service::{Authorized, Call, Result, Service, validate};

/// How many tasks of a batch are created at once: enough to fill a commit, and too few to starve other callers.
const BATCH_CONCURRENCY: usize = 250;

/// Failures are read this many at a time, since each can hold a megabyte of context.
const FAILURES_PER_READ: usize = 64;

pub(super) struct CreateTask;

impl Call for CreateTask {
    const PERMISSION: Permission = Permission::TasksCreate;
}

impl Authorized<CreateTask> {
    pub(super) async fn run(
        &self,
        request: TaskRequest,
        headers: &HeaderMap,
        wait: Option<Duration>,
    ) -> Result<Task> {
        self.engine.admit()?;
        create(self, request, headers, wait).await.map(replies::task)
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
    pub(super) async fn run(&self, id: TaskId, wait: Option<Duration>) -> Result<Task> {
        read(self, id, wait).await.map(replies::task)
    }
}

pub(super) struct GetOutput;

impl Call for GetOutput {
    // Without an `output` in the template, it shows steps' results.
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<GetOutput> {
    pub(super) async fn run(&self, id: TaskId) -> Result<Payload> {
        self.call_engine(|engine| engine.output(id)).await
    }
}

pub(super) struct GetTaskContext;

impl Call for GetTaskContext {
    const PERMISSION: Permission = Permission::TasksContextRead;
}

impl Authorized<GetTaskContext> {
    pub(super) async fn run(&self, id: TaskId) -> Result<Box<RawValue>> {
        Ok(read_task(self, id).await?.context)
    }
}

pub(super) struct GetGraph;

impl Call for GetGraph {
    const PERMISSION: Permission = Permission::TasksRead;
}

impl Authorized<GetGraph> {
    pub(super) async fn run(&self, id: TaskId) -> Result<Graph> {
        self.call_engine(|engine| engine.explained_task(id)).await.map(graph::graph)
    }
}

pub(super) struct GetSummary;

impl Call for GetSummary {
    const PERMISSION: Permission = Permission::TasksRead;
}

impl Authorized<GetSummary> {
    pub(super) async fn run(&self, id: TaskId) -> Result<Summary> {
        let task = self.call_engine(|engine| engine.task(id)).await?;
        let newest =
            self.call_engine(|engine| engine.dead_letters(DeadLetterQuery::NewestOf(id))).await?.pop();
        let errors = latest_errors(self, &task).await?;
        Ok(summary::summary(&task, errors, newest))
    }
}

pub(super) struct CancelTask;

impl Call for CancelTask {
    const PERMISSION: Permission = Permission::TasksCancel;
}

impl Authorized<CancelTask> {
    pub(super) async fn run(&self, id: TaskId, force: bool) -> Result<Task> {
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
    pub(super) async fn run(&self, id: TaskId, reason: Option<&str>) -> Result<Task> {
        self.call_engine(|engine| engine.fail_task(id, reason)).await?;
        read_task(self, id).await
    }
}

pub(super) struct ListTasks;

impl Call for ListTasks {
    const PERMISSION: Permission = Permission::TasksList;
}

impl Authorized<ListTasks> {
    pub(super) async fn run(
        &self,
        filter: TaskFilter,
        offset: i64,
        limit: i32,
    ) -> Result<(Vec<Task>, ListTotal)> {
        validate_filter(&filter)?;
        let (tasks, total) = self.call_engine(|engine| engine.tasks(&filter, offset, limit.into())).await?;
        Ok((tasks.into_iter().map(|task| replies::task(TaskView { failure: None, ..task })).collect(), total))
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

async fn read_task(service: &Service, id: TaskId) -> Result<Task> {
    read(service, id, None).await.map(replies::task)
}

async fn latest_errors(service: &Service, task: &TaskView) -> Result<HashMap<StepId, SummaryError>> {
    let failed =
        task.steps.iter().filter(|step| step.last_failure_at.is_some() && step.state != StepState::Complete);
    let (keys, mut errors): (Vec<_>, _) = (failed.filter_map(|step| step.outcome).collect(), HashMap::new());
    for keys in keys.chunks(FAILURES_PER_READ) {
        let records = service.call_engine(|engine| engine.records(task.id, keys)).await?.into_iter();
        errors.extend(records.filter_map(|record| {
            Some((record.key.step, summary::step_error(record.outcome?.result.err()?)))
        }));
    }
    Ok(errors)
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
