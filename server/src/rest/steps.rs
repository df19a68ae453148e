use std::collections::HashMap;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures::{Stream, StreamExt, stream};
use serde::Serialize;
use serde_json::json;
use serde_json::value::RawValue;
use tasker_engine::orchestrator::Engine;
use tasker_engine::workflow::{StepId, StepState, StepView, TaskId, TaskView};

use super::extract::{self, Path};
use super::{ApiError, wire};
use crate::server::Context;

/// A task can have many thousands of results of megabytes each, so lists are read and sent this many at a time.
const RECORDS_PER_READ: usize = 16;

pub(super) async fn list(
    State(context): State<Context>,
    Path(task): Path<String>,
) -> Result<Response, ApiError> {
    let task = Arc::new(context.engine.task(TaskId(extract::uuid(&task)?)).await?);
    let pages = stream::iter((0..task.steps.len()).step_by(RECORDS_PER_READ)).then(move |start| {
        let (engine, task) = (context.engine.clone(), task.clone());
        let page = start..task.steps.len().min(start + RECORDS_PER_READ);
        async move { with_results(&engine, &task, &task.steps[page]).await }
    });
    Ok(json_array(pages))
}

pub(super) async fn get(
    State(Context { engine, .. }): State<Context>,
    Path(path): Path<(String, String)>,
) -> Result<Json<wire::Step>, ApiError> {
    let (task, step) = find(&engine, ids(&path)?).await?;
    show(&engine, &task, step).await
}

pub(super) async fn audit(
    State(context): State<Context>,
    Path(path): Path<(String, String)>,
) -> Result<Response, ApiError> {
    let (task, StepView { name, records, .. }) = find(&context.engine, ids(&path)?).await?;
    let task = Arc::new(task);
    let pages = stream::iter(records.into_iter().rev()).chunks(RECORDS_PER_READ).then(move |keys| {
        let (engine, task, name) = (context.engine.clone(), task.clone(), name.clone());
        async move {
            let records = engine.records(task.id, &keys).await?;
            Ok(records.into_iter().map(|record| wire::Audit::new(&task, &name, record)).collect())
        }
    });
    Ok(json_array(pages))
}

pub(super) async fn act(
    State(Context { engine, .. }): State<Context>,
    Path(path): Path<(String, String)>,
    body: Body,
) -> Result<Json<wire::Step>, ApiError> {
    let (task, step) = ids(&path)?;
    engine.act_on_step(task, step, extract::json::<wire::ManualAction>(body).await?.try_into()?).await?;
    let (task, step) = find(&engine, (task, step)).await?;
    show(&engine, &task, step).await
}

pub(super) async fn signal(
    State(Context { engine, .. }): State<Context>,
    Path((task, name)): Path<(String, String)>,
    body: Body,
) -> Result<Response, ApiError> {
    let body: Option<Box<RawValue>> = extract::json_if_any(body).await?;
    let body = wire::payload("the body", body.as_deref().map_or("{}", RawValue::get))?;
    let task = engine.task_alone(TaskId(extract::uuid(&task)?)).await?;
    let step = engine.step_named(&task, &name).await?;
    let step = step.ok_or_else(|| ApiError::not_found(format!("task {} has no step {name:?}", task.id)))?;

    engine.signal(task.id, step, body).await?;
    Ok(match engine.step(&task, step).await? {
        Some(step) if step.state == StepState::Complete => show(&engine, &task, step).await?.into_response(),
        _ => (StatusCode::ACCEPTED, Json(json!({}))).into_response(),
    })
}

fn ids((task, step): &(String, String)) -> Result<(TaskId, StepId), ApiError> {
    let task = TaskId(extract::uuid(task)?);
    Ok((task, task.step_id(extract::uuid(step)?).ok_or_else(|| no_such_step(task))?))
}

async fn find(engine: &Engine, (task, step): (TaskId, StepId)) -> Result<(TaskView, StepView), ApiError> {
    let task = engine.task_alone(task).await?;
    let step = engine.step(&task, step).await?.ok_or_else(|| no_such_step(task.id))?;
    Ok((task, step))
}

fn no_such_step(task: TaskId) -> ApiError {
    ApiError::not_found(format!("task {task} has no such step"))
}

async fn show(engine: &Engine, task: &TaskView, step: StepView) -> Result<Json<wire::Step>, ApiError> {
    Ok(Json(with_results(engine, task, &[step]).await?.remove(0)))
}

async fn with_results(
    engine: &Engine,
    task: &TaskView,
    steps: &[StepView],
) -> Result<Vec<wire::Step>, ApiError> {
    let records =
        engine.records(task.id, &steps.iter().filter_map(|step| step.outcome).collect::<Vec<_>>()).await?;
    let mut records: HashMap<_, _> = records.into_iter().map(|record| (record.key.step, record)).collect();
    let mut checkpoints =
        engine.checkpoints(task, &steps.iter().map(|step| step.id).collect::<Vec<_>>()).await?;
    Ok(steps
        .iter()
        .map(|step| wire::Step::new(task, step, records.remove(&step.id), checkpoints.remove(&step.id)))
        .collect())
}

/// A failure part-way breaks the connection, so that a short list cannot pass for a whole one.
fn json_array<T: Serialize>(
    pages: impl Stream<Item = Result<Vec<T>, ApiError>> + Send + 'static,
) -> Response {
    let mut separator = "";
    let items = pages.map(move |page| {
        let mut chunk = Vec::new();
        for item in page? {
            chunk.extend(std::mem::replace(&mut separator, ",").bytes());
            serde_json::to_writer(&mut chunk, &item).map_err(ApiError::internal)?;
        }
        Ok::<_, ApiError>(chunk)
    });
    let bracket = |byte| stream::iter([Ok(vec![byte])]);
    let body = Body::from_stream(bracket(b'[').chain(items).chain(bracket(b']')));
    ([(header::CONTENT_TYPE, "application/json")], body).into_response()
}
