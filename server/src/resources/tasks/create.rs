//! Creates one task: fills in the request's defaults, and starts the task's trace.

use std::time::Duration;

use axum::http::HeaderMap;
use futures::FutureExt;
use serde_json::value::RawValue;
use tasker_engine::orchestrator::Error::Duplicate;
use tasker_engine::workflow::{self, Due, InvalidRequest, Labels, Payload, TaskId, TaskView};
use tasker_protocol::rest::tasks::{OnDuplicate, TaskRequest};
use tasker_serving::{ApiError, telemetry};
use tracing::Instrument;
use uuid::Uuid;

use super::calls::GetTask;
use crate::service::{CallError, Result, Service};

/// `headers` have the caller's trace, and the credentials that say whether it may learn of a duplicate.
pub(super) async fn create(
    service: &Service,
    request: TaskRequest,
    headers: &HeaderMap,
    wait: Option<Duration>,
) -> Result<TaskView> {
    let returns_existing = returns_existing(request.on_duplicate.as_ref())?;
    if returns_existing {
        service.authorize::<GetTask>(headers).await.map_err(ApiError::from)?;
    }
    let start = Due::of_request(request.start_at.as_deref(), request.delay.as_deref())?;
    let mut request = engine_request(request)?;
    let (caller, correlation_id) = (telemetry::caller_context(headers), request.labels.correlation_id);
    let span = telemetry::creation_span(caller.as_deref(), &request.namespace, &request.name, correlation_id);
    request.traceparent = telemetry::traceparent(&span);
    let creation = service.call_engine(|engine| match (start, wait) {
        (None, Some(wait)) => engine.run_task(&request, service.wait_limit(wait)).boxed(),
        _ => engine.create_task_at(&request, start).boxed(),
    });
    let created = creation.instrument(span.clone()).await;
    match &created {
        Ok(task) => telemetry::name_task(&span, task.id.0),
        Err(_) => telemetry::mark_failed(&span, "refused"),
    }
    match created {
        // A failed read is not reported, because the caller would conclude that no task was created.
        Ok(task) if start.is_some() && wait.is_some() => {
            Ok(read(service, task.id, wait).await.unwrap_or(task))
        }
        Err(CallError::Engine(Duplicate)) => match Box::pin(existing(service, &request, headers)).await? {
            Some(id) if returns_existing => read(service, id, wait).await,
            Some(id) => Err(ApiError::conflict(Duplicate).naming_task(id.0).into()),
            None => Err(Duplicate.into()),
        },
        created => created,
    }
}

/// With `wait`, it returns when the task finishes or blocks, or when that time has passed.
pub(super) async fn read(service: &Service, id: TaskId, wait: Option<Duration>) -> Result<TaskView> {
    // Both are boxed, since thousands of these futures wait at once.
    let reading = service.call_engine(|engine| match wait {
        Some(wait) => engine.await_task(id, service.wait_limit(wait)).boxed(),
        None => engine.explained_task(id).boxed(),
    });
    reading.await
}

/// The task that the request duplicates, if the caller may read tasks.
async fn existing(
    service: &Service,
    request: &workflow::TaskRequest,
    headers: &HeaderMap,
) -> Result<Option<TaskId>> {
    match service.authorize::<GetTask>(headers).await {
        Ok(reader) => reader.call_engine(|engine| engine.duplicate_of(request)).await,
        Err(_) => Ok(None),
    }
}

fn returns_existing(choice: Option<&OnDuplicate>) -> Result<bool> {
    match choice {
        None | Some(OnDuplicate::Refuse) => Ok(false),
        Some(OnDuplicate::ReturnExisting) => Ok(true),
        Some(_) => Err(ApiError::bad_request("`on_duplicate` must be refuse or return_existing").into()),
    }
}

fn engine_request(request: TaskRequest) -> Result<workflow::TaskRequest> {
    let or_unknown = |text: Option<String>| text.unwrap_or_else(|| "unknown".into());
    Ok(workflow::TaskRequest {
        namespace: request.namespace.unwrap_or_else(|| "default".into()),
        name: request.name.unwrap_or_default(),
        version: request.version,
        context: Payload::parse(request.context.as_deref().map_or("{}", RawValue::get))
            .map_err(InvalidRequest::Context)?,
        idempotency_key: request.idempotency_key,
        traceparent: None,
        labels: Labels {
            correlation_id: request.correlation_id.unwrap_or_else(Uuid::now_v7),
            parent_correlation_id: request.parent_correlation_id,
            priority: request.priority.unwrap_or_default(),
            initiator: or_unknown(request.initiator),
            source_system: or_unknown(request.source_system),
            reason: or_unknown(request.reason),
            tags: request.tags.unwrap_or_default(),
        },
    })
}
