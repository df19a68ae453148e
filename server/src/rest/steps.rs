use std::collections::HashMap;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures::{Stream, StreamExt, stream};
use serde::Serialize;
use tasker_engine::orchestrator::Engine;
use tasker_engine::workflow::{StepView, TaskId, TaskView};

use super::extract::{self, Path};
use super::{ApiError, wire};
use crate::server::Context;

/// A task can have 50,000 results of megabytes each, so lists are read and sent this many at a time.
const OUTCOMES_PER_READ: usize = 32;

pub(super) async fn list(State(context): State<Context>, Path(task): Path<String>) -> Result<Response, ApiError> {
    let task = Arc::new(context.engine.task(TaskId(extract::uuid(&task)?)).await?);
    let pages = stream::iter((0..task.steps.len()).step_by(OUTCOMES_PER_READ)).then(move |start| {
        let (engine, task) = (context.engine.clone(), task.clone());
        async move { with_results(&engine, &task, &task.steps[start..task.steps.len().min(start + OUTCOMES_PER_READ)]).await }
    });
    Ok(json_array(pages))
}

pub(super) async fn get(
    State(context): State<Context>,
    Path((task, step)): Path<(String, String)>,
) -> Result<Json<wire::Step>, ApiError> {
    let (task, step) = find(&context.engine, &task, &step).await?;
    Ok(Json(with_results(&context.engine, &task, &[step]).await?.remove(0)))
}

pub(super) async fn audit(
    State(context): State<Context>,
    Path((task, step)): Path<(String, String)>,
) -> Result<Response, ApiError> {
    let (task, mut step) = find(&context.engine, &task, &step).await?;
    step.outcomes.reverse();
    let task = Arc::new(task);
    let pages = stream::iter(step.outcomes).chunks(OUTCOMES_PER_READ).then(move |keys| {
        let (engine, task) = (context.engine.clone(), task.clone());
        async move {
            let outcomes = engine.outcomes(task.id, &keys).await?;
            Ok(outcomes.into_iter().map(|recorded| wire::Audit::new(&task, recorded)).collect())
        }
    });
    Ok(json_array(pages))
}

async fn find(engine: &Engine, task: &str, step: &str) -> Result<(TaskView, StepView), ApiError> {
    let (id, step_uuid) = (TaskId(extract::uuid(task)?), extract::uuid(step)?);
    let task = engine.task(id).await?;
    let step = id.step_index(step_uuid).and_then(|index| task.steps.get(index.0 as usize).cloned());
    Ok((task, step.ok_or_else(|| ApiError::not_found(format!("task {id} has no step {step_uuid}")))?))
}

async fn with_results(engine: &Engine, task: &TaskView, steps: &[StepView]) -> Result<Vec<wire::Step>, ApiError> {
    let latest: Vec<_> = steps.iter().filter_map(|step| step.outcomes.last().copied()).collect();
    let outcomes = engine.outcomes(task.id, &latest).await?;
    let mut outcomes: HashMap<_, _> = outcomes.into_iter().map(|recorded| (recorded.key.step, recorded)).collect();
    Ok(steps.iter().map(|step| wire::Step::new(task, step, outcomes.remove(&step.index))).collect())
}

/// A failure part-way breaks the connection, so that a short list cannot pass for a whole one.
fn json_array<T: Serialize>(pages: impl Stream<Item = Result<Vec<T>, ApiError>> + Send + 'static) -> Response {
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
