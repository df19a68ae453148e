use axum::Json;
use axum::body::Body;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tasker_engine::workflow::Payload;
use tasker_protocol::rest::error::ErrorBody;
use tasker_protocol::rest::steps::{AuditRecord, ManualAction, SignalDelivery, Step};
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::calls::{ActOnStep, Checkpoints, GetAudit, GetResult, GetStep, ListSteps, SendSignal, SignalKey};
use crate::rest::extract::{self, InPath, OfTask, TaskPath};
use crate::rest::{Route, streaming};
use crate::service::{Authorized, Result, validate};

pub(crate) fn routes() -> Vec<Route> {
    vec![
        Route::of::<ListSteps>(routes!(list_steps)),
        Route::of::<GetStep>(routes!(get_step)),
        Route::of::<GetResult>(routes!(get_result)),
        Route::of::<GetAudit>(routes!(get_audit)),
        Route::of::<ActOnStep>(routes!(act_on_step)),
        Route::of::<SendSignal>(routes!(send_signal)),
        Route::of::<SignalKey>(routes!(signal_key)),
    ]
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct StepPath {
    #[param(format = Uuid)]
    step_uuid: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct SignalPath {
    step_name: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct KeyPath {
    namespace: String,
    key: String,
}

/// List a task's steps, in order of creation
#[utoipa::path(get, path = "/v1/tasks/{task_uuid}/workflow_steps", tag = "Steps", params(TaskPath), responses(
    (status = OK, description = "Every step that exists", body = Vec<Step>),
    (status = NOT_FOUND, description = "No such task", body = ErrorBody),
))]
async fn list_steps(call: Authorized<ListSteps>, OfTask(task): OfTask) -> Result<Response> {
    let (steps, _) = call.run(task, Checkpoints::Included).await?;
    streaming::list(&call, steps).await
}

/// Get a step
#[utoipa::path(get, path = "/v1/tasks/{task_uuid}/workflow_steps/{step_uuid}", tag = "Steps", params(TaskPath, StepPath), responses(
    (status = OK, description = "The step", body = Step),
    (status = NOT_FOUND, description = "No such task or step", body = ErrorBody),
))]
async fn get_step(
    call: Authorized<GetStep>,
    OfTask(task): OfTask,
    InPath(path): InPath<StepPath>,
) -> Result<Response> {
    streaming::value(&call, call.run(task, &path.step_uuid).await?).await
}

/// Get a complete step's result by itself, even if it is in object storage
#[utoipa::path(get, path = "/v1/tasks/{task_uuid}/workflow_steps/{step_uuid}/result", tag = "Steps", params(TaskPath, StepPath), responses(
    (status = OK, description = "What its handler returned", body = Value),
    (status = NOT_FOUND, description = "No such task or step, or its object is lost", body = ErrorBody),
    (status = CONFLICT, description = "The step is not complete", body = ErrorBody),
))]
async fn get_result(
    call: Authorized<GetResult>,
    OfTask(task): OfTask,
    InPath(path): InPath<StepPath>,
) -> Result<Response> {
    let body = Body::from_stream(call.run(task, &path.step_uuid).await?);
    Ok(([(header::CONTENT_TYPE, "application/json")], body).into_response())
}

/// List a step's attempts and manual actions, newest first
#[utoipa::path(get, path = "/v1/tasks/{task_uuid}/workflow_steps/{step_uuid}/audit", tag = "Steps", params(TaskPath, StepPath), responses(
    (status = OK, description = "The records", body = Vec<AuditRecord>),
    (status = NOT_FOUND, description = "No such task or step", body = ErrorBody),
))]
async fn get_audit(
    call: Authorized<GetAudit>,
    OfTask(task): OfTask,
    InPath(path): InPath<StepPath>,
) -> Result<Response> {
    streaming::list(&call, call.run(task, &path.step_uuid).await?).await
}

/// Reset, resolve or complete a step by hand
#[utoipa::path(patch, path = "/v1/tasks/{task_uuid}/workflow_steps/{step_uuid}", tag = "Steps", params(TaskPath, StepPath),
    request_body = ManualAction, responses(
    (status = OK, description = "The step afterwards", body = Step),
    (status = BAD_REQUEST, description = "A bad value, or a state that forbids the action", body = ErrorBody),
    (status = NOT_FOUND, description = "No such task or step", body = ErrorBody),
))]
async fn act_on_step(
    call: Authorized<ActOnStep>,
    OfTask(task): OfTask,
    InPath(path): InPath<StepPath>,
    body: Body,
) -> Result<Response> {
    streaming::value(&call, call.run(task, &path.step_uuid, extract::json(body).await?).await?).await
}

/// Complete a `builtin.signal` step, with the body as its result
#[utoipa::path(post, path = "/v1/tasks/{task_uuid}/signals/{step_name}", tag = "Steps", params(TaskPath, SignalPath),
    request_body(content = Option<Value>, content_type = "application/json"), responses(
    (status = OK, description = "The step, complete", body = Step),
    (status = ACCEPTED, description = "Kept until the step begins to wait", body = Object),
    (status = NOT_FOUND, description = "No such task or step", body = ErrorBody),
    (status = CONFLICT, description = "The step has its signal already, or has ended", body = ErrorBody),
))]
async fn send_signal(
    call: Authorized<SendSignal>,
    OfTask(task): OfTask,
    InPath(path): InPath<SignalPath>,
    body: Body,
) -> Result<Response> {
    Ok(match call.run(task, &path.step_name, signal_body(body).await?).await? {
        Some(step) => streaming::value(&call, step).await?,
        None => (StatusCode::ACCEPTED, Json::<Value>(json!({}))).into_response(),
    })
}

/// Complete every `builtin.signal` step that waits on a key, with the body as its result
#[utoipa::path(post, path = "/v1/signals/{namespace}/{key}", tag = "Steps", params(KeyPath),
    request_body(content = Option<Value>, content_type = "application/json"), responses(
    (status = OK, description = "The steps are complete", body = SignalDelivery),
    (status = ACCEPTED, description = "No step waits on the key, so the signal is kept for a day", body = SignalDelivery),
    (status = CONFLICT, description = "The namespace has no room for another kept signal", body = ErrorBody),
))]
async fn signal_key(
    call: Authorized<SignalKey>,
    InPath(path): InPath<KeyPath>,
    body: Body,
) -> Result<(StatusCode, Json<SignalDelivery>)> {
    let delivery = call.run(&path.namespace, &path.key, signal_body(body).await?).await?;
    Ok((if delivery.completed_steps == 0 { StatusCode::ACCEPTED } else { StatusCode::OK }, Json(delivery)))
}

async fn signal_body(body: Body) -> Result<Payload> {
    let body: Option<Box<RawValue>> = extract::json_if_any(body).await?;
    Ok(validate::payload("the body", body.as_deref().map_or("{}", RawValue::get))?)
}
