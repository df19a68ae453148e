use axum::Json;
use axum::body::Body;
use axum::http::HeaderMap;
use axum::response::Response;
use serde_json::value::RawValue;
use tasker_engine::store::TaskFilter;
use tasker_engine::workflow::{TaskId, TaskState};
use tasker_protocol::rest::error::ErrorBody;
use tasker_protocol::rest::tasks::{
    Batch, BatchResults, CancelQuery, FailRequest, Graph, Summary, Task, TaskList, TaskQuery, TaskRequest,
    WaitQuery,
};
use tasker_serving::ApiError;
use utoipa_axum::routes;

use super::calls::{
    CancelTask, CreateTask, CreateTasks, FailTask, GetGraph, GetOutput, GetSummary, GetTask, ListTasks,
};
use super::replies::pagination;
use crate::rest::extract::{self, InQuery, MAX_BODY_BYTES, MAX_LARGE_BODY_BYTES, OfTask, TaskPath, Wait};
use crate::rest::{Reply, Route, streaming};
use crate::service::parts::{Parts, WithList};
use crate::service::{Authorized, Result, validate};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::of::<CreateTask>(routes!(create_task)),
        Route::of::<CreateTasks>(routes!(create_tasks)),
        Route::of::<ListTasks>(routes!(list_tasks)),
        Route::of::<GetTask>(routes!(get_task)),
        Route::of::<CancelTask>(routes!(cancel_task)),
        Route::of::<FailTask>(routes!(fail_task)),
        Route::of::<GetOutput>(routes!(get_output)),
        Route::of::<GetSummary>(routes!(get_summary)),
        Route::of::<GetGraph>(routes!(get_graph)),
    ]
}

/// Create a task
#[utoipa::path(post, path = "/v1/tasks", tag = "Tasks", params(WaitQuery), request_body = TaskRequest, responses(
    (status = OK, description = "The task, which is durable", body = Task),
    (status = NOT_FOUND, description = "No such template", body = ErrorBody),
    (status = CONFLICT, description = "A task with this identity exists", body = ErrorBody),
))]
async fn create_task(
    call: Authorized<CreateTask>,
    Wait(wait): Wait,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    let (id, task) = call.run(extract::json(body).await?, &headers, wait).await?;
    // Any other error would lead the caller to conclude that no task was created.
    let unread = || ApiError::unavailable("the task exists, but it could not be read; get it by its UUID");
    Ok(streaming::with_list(&call, "steps", task).await.map_err(|_| unread().naming_task(id.0))?)
}

/// Create up to 1,000 tasks
#[utoipa::path(post, path = "/v1/tasks/batch", tag = "Tasks", request_body = Batch, responses(
    (status = OK, description = "A UUID or a refusal for each", body = BatchResults),
))]
async fn create_tasks(call: Authorized<CreateTasks>, headers: HeaderMap, body: Body) -> Reply<BatchResults> {
    let Batch { tasks } = extract::parse(&extract::bytes(body, MAX_LARGE_BODY_BYTES).await?)?;
    let requests = tasks.into_iter().map(|json| batched_request(&json)).collect();
    Ok(Json(BatchResults { results: call.run(requests, &headers).await? }))
}

/// List tasks, newest first
#[utoipa::path(get, path = "/v1/tasks", tag = "Tasks", params(TaskQuery), responses(
    (status = OK, description = "One page", body = TaskList),
))]
async fn list_tasks(call: Authorized<ListTasks>, InQuery(query): InQuery<TaskQuery>) -> Result<Response> {
    let page = validate::in_range("page", query.page.unwrap_or(1), 1..=i32::MAX)?;
    let per_page = validate::in_range("per_page", query.per_page.unwrap_or(25), 1..=100)?;
    let filter = TaskFilter {
        namespace: query.namespace,
        name: query.name,
        states: query.status.as_deref().map(states_named).transpose()?,
        initiator: query.initiator,
        source_system: query.source_system,
        tags: query.tag.into_iter().collect(),
        created_from: query.created_after.map(|text| extract::time("created_after", &text)).transpose()?,
        created_until: query.created_before.map(|text| extract::time("created_before", &text)).transpose()?,
        parent: query.parent.map(|text| validate::uuid("parent", &text)).transpose()?.map(TaskId),
        oldest_first: false,
    };
    let (list, _, total) = call.run(filter, i64::from(page - 1) * i64::from(per_page), per_page).await?;
    let rest =
        Parts::made(0, move || TaskList { tasks: Vec::new(), pagination: pagination(page, per_page, total) });
    streaming::with_list(&call, "tasks", WithList { rest, list }).await
}

/// Get a task
#[utoipa::path(get, path = "/v1/tasks/{task_uuid}", tag = "Tasks", params(TaskPath, WaitQuery), responses(
    (status = OK, description = "The task", body = Task),
    (status = NOT_FOUND, description = "No such task", body = ErrorBody),
))]
async fn get_task(call: Authorized<GetTask>, OfTask(task): OfTask, Wait(wait): Wait) -> Result<Response> {
    streaming::with_list(&call, "steps", call.run(task, wait).await?).await
}

/// Cancel a task
#[utoipa::path(delete, path = "/v1/tasks/{task_uuid}", tag = "Tasks", params(TaskPath, CancelQuery), responses(
    (status = OK, description = "The task, cancelled with its unfinished steps, or unwinding", body = Task),
    (status = BAD_REQUEST, description = "A bad UUID, or a task that is final or cleaning up already", body = ErrorBody),
    (status = NOT_FOUND, description = "No such task", body = ErrorBody),
))]
async fn cancel_task(
    call: Authorized<CancelTask>,
    OfTask(task): OfTask,
    InQuery(query): InQuery<CancelQuery>,
) -> Result<Response> {
    streaming::with_list(&call, "steps", call.run(task, query.force.unwrap_or_default()).await?).await
}

/// Fail a task, which undoes its steps and runs its `finally`
#[utoipa::path(post, path = "/v1/tasks/{task_uuid}/fail", tag = "Tasks", params(TaskPath),
    request_body = Option<FailRequest>, responses(
    (status = OK, description = "The task, unwinding or in error", body = Task),
    (status = BAD_REQUEST, description = "A bad UUID, or a task that is final or cleaning up already", body = ErrorBody),
    (status = NOT_FOUND, description = "No such task", body = ErrorBody),
))]
async fn fail_task(call: Authorized<FailTask>, OfTask(task): OfTask, body: Body) -> Result<Response> {
    let FailRequest { reason } = extract::json_if_any(body).await?.unwrap_or_default();
    streaming::with_list(&call, "steps", call.run(task, reason.as_deref()).await?).await
}

/// Get a complete task's result
#[utoipa::path(get, path = "/v1/tasks/{task_uuid}/output", tag = "Tasks", params(TaskPath), responses(
    (status = OK, description = "Its `output`, or else the results of its last steps by name", body = serde_json::Value),
    (status = NOT_FOUND, description = "No such task", body = ErrorBody),
    (status = CONFLICT, description = "The task is not complete", body = ErrorBody),
))]
async fn get_output(call: Authorized<GetOutput>, OfTask(task): OfTask) -> Result<Response> {
    streaming::text(&call, call.run(task).await?).await
}

/// Get a task's outline, with every step
#[utoipa::path(get, path = "/v1/tasks/{task_uuid}/summary", tag = "Tasks", params(TaskPath), responses(
    (status = OK, description = "The summary", body = Summary),
    (status = NOT_FOUND, description = "No such task", body = ErrorBody),
))]
async fn get_summary(call: Authorized<GetSummary>, OfTask(task): OfTask) -> Result<Response> {
    streaming::with_list(&call, "steps", call.run(task).await?).await
}

/// Get a task's graph, with the history of each node
#[utoipa::path(get, path = "/v1/tasks/{task_uuid}/graph", tag = "Tasks", params(TaskPath), responses(
    (status = OK, description = "The graph", body = Graph),
    (status = NOT_FOUND, description = "No such task", body = ErrorBody),
))]
async fn get_graph(call: Authorized<GetGraph>, OfTask(task): OfTask) -> Result<Response> {
    streaming::with_list(&call, "nodes", call.run(task).await?).await
}

fn batched_request(json: &RawValue) -> Result<TaskRequest> {
    if json.get().len() > MAX_BODY_BYTES {
        return Err(ApiError::bad_request(format!(
            "the task is over the limit of {} MiB",
            MAX_BODY_BYTES >> 20
        ))
        .into());
    }
    Ok(extract::parse(json.get().as_bytes())?)
}

/// The states that a `status` filter stands for.
fn states_named(status: &str) -> Result<Vec<TaskState>> {
    match validate::snake_case(status).as_str() {
        "pending" => Ok(TaskState::OPEN.into()),
        "completed" => Ok(vec![TaskState::Complete]),
        "in_progress" => Ok(vec![TaskState::StepsInProcess]),
        _ => Ok(vec![validate::enum_value("status", status)?]),
    }
}
