//! The two spans of a task's trace, and the W3C `traceparent` that joins them across processes.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use axum::http::HeaderMap;
use opentelemetry::Context;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{Status, TraceContextExt};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tasker_protocol::v1::Assignment;
use tracing::field::{Empty, display};
use tracing::{Span, info_span};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use uuid::Uuid;

pub(super) const TARGET: &str = module_path!();
const HEADER: &str = "traceparent";

/// A request's names are not checked yet when its span begins.
const MAX_NAME_BYTES: usize = 128;

/// The share of tasks that are traced. It is unset while traces are off.
static RATIO: OnceLock<f64> = OnceLock::new();

pub(super) fn start_tracing(ratio: f64) {
    let _ = RATIO.set(ratio);
}

/// The trace that a request says it belongs to.
pub fn caller_context(headers: &HeaderMap) -> Option<String> {
    RATIO.get().and(headers.get(HEADER))?.to_str().ok().map(Into::into)
}

/// The span of a request for one task.
pub fn creation_span(caller: Option<&str>, namespace: &str, name: &str, correlation_id: Uuid) -> Span {
    let [namespace, task_type] =
        [namespace, name].map(|text| &text[..text.floor_char_boundary(MAX_NAME_BYTES)]);
    let span = info_span!(
        parent: None,
        "create_task",
        otel.kind = "server",
        namespace,
        task_type,
        %correlation_id,
        task_uuid = Empty,
        trace_id = Empty,
    );
    join_trace(&span, caller);
    span
}

/// The `traceparent` to store with a task, for its steps' spans. A task that is not sampled stores one too, so
/// that its steps are not sampled either.
pub fn traceparent(span: &Span) -> Option<Arc<str>> {
    RATIO.get()?;
    let mut headers = HashMap::<String, String>::new();
    TraceContextPropagator::new().inject_context(&span.context(), &mut headers);
    headers.remove(HEADER).map(Into::into)
}

pub fn name_task(span: &Span, task_uuid: Uuid) {
    span.record("task_uuid", display(task_uuid));
}

/// `kind` goes to the collector, so it should be a type of error and not a message that quotes data.
pub fn mark_failed(span: &Span, kind: &str) {
    span.set_status(Status::error(kind[..kind.floor_char_boundary(MAX_NAME_BYTES)].to_owned()));
}

/// The span of one call of a step's handler.
pub fn step_span(step: &Assignment) -> Span {
    let Assignment { task_uuid, step_uuid, correlation_id, namespace, step_name, callable, attempt, .. } =
        step;
    let span = info_span!(
        parent: None,
        "step",
        otel.name = step_name,
        otel.kind = "consumer",
        step_name,
        task_uuid,
        step_uuid,
        correlation_id,
        namespace,
        callable,
        attempt = i64::from(*attempt),
        trace_id = Empty,
    );
    match &step.traceparent {
        Some(stored) => join_trace(&span, Some(stored)),
        None => {
            join_trace(&span, RATIO.get().and_then(|ratio| derived_traceparent(task_uuid, *ratio)).as_deref())
        }
    }
    span
}

/// A malformed parent starts a new trace, as the standard asks.
fn join_trace(span: &Span, parent: Option<&str>) {
    if let Some(parent) = parent {
        let headers = HashMap::from([(HEADER.to_owned(), parent.to_owned())]);
        // Fails only if this process exports no traces.
        let _ =
            span.set_parent(TraceContextPropagator::new().extract_with_context(&Context::new(), &headers));
    }
    if RATIO.get().is_some() {
        let context = span.context();
        let started = context.span().span_context().clone();
        if started.is_sampled() {
            span.record("trace_id", display(started.trace_id()));
        }
    }
}

/// A `traceparent` for a task that has none stored, such as a `TaskRun`'s. It is derived from the task's id, so
/// every worker computes the same trace and the same sampling decision.
fn derived_traceparent(task_uuid: &str, ratio: f64) -> Option<String> {
    let id = task_uuid.parse::<Uuid>().ok()?.as_u128();
    let is_sampled = f64::from(id as u32) < ratio * 2f64.powi(32);
    Some(format!("00-{id:032x}-{:016x}-{:02x}", id as u64, u8::from(is_sampled)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_with_no_trace_is_sampled_by_its_id() {
        let (low, high) = ("01900000-0000-7000-8000-000000000001", "01900000-0000-7000-8000-0000ffffffff");
        assert_eq!(
            derived_traceparent(low, 0.5).unwrap(),
            "00-01900000000070008000000000000001-8000000000000001-01"
        );
        assert!(derived_traceparent(high, 0.5).unwrap().ends_with("-00"));
        assert!(derived_traceparent(high, 1.0).unwrap().ends_with("-01"));
        assert!(derived_traceparent(low, 0.0).unwrap().ends_with("-00"));
    }
}
