//! Creates one task: fills in the request's defaults, and starts the task's trace.

use std::time::Duration;

use futures::FutureExt;
use serde_json::value::RawValue;
use tasker_engine::workflow::{self, InvalidRequest, Labels, Payload, TaskView};
use tasker_protocol::rest::tasks::TaskRequest;
use tasker_serving::telemetry;
use tracing::Instrument;
use uuid::Uuid;

use crate::service::{Result, Service};

/// `caller` is the caller's `traceparent`, if it sent one.
pub(super) async fn create(
    service: &Service,
    request: TaskRequest,
    caller: Option<&str>,
    wait: Option<Duration>,
) -> Result<TaskView> {
    let mut request = engine_request(request)?;
    let span =
        telemetry::creation_span(caller, &request.namespace, &request.name, request.labels.correlation_id);
    request.traceparent = telemetry::traceparent(&span);
    let creation = service.call_engine(|engine| match wait {
        Some(wait) => engine.run_task(&request, service.wait_limit(wait)).boxed(),
        None => engine.create_task(&request).boxed(),
    });
    let created = creation.instrument(span.clone()).await;
    match &created {
        Ok(task) => telemetry::name_task(&span, task.id.0),
        Err(_) => telemetry::mark_failed(&span, "refused"),
    }
    created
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
