//! Reads a step, and an environment's changes to one.

use super::field::Field;
use super::{flow, names, schema, texts};
use crate::template::compile::DEFAULT_BASE_MS;
use crate::template::findings::Code;
use crate::template::model::{
    BatchConfig, Handler, HandlerOverride, MAX_DELAY_MS, PublishedEvent, Retry, Step, StepOverride,
};

pub(in crate::template) const DEPENDENCIES: &[&str] = &["dependencies", "depends_on"];

pub(super) fn step(field: Field) -> Option<Step> {
    field.into_step().object(|fields| {
        fields.ignore(
            "lifecycle",
            "set retries in the step's \"retry\", and staleness limits in the top-level \"lifecycle\"",
        );
        Step {
            name: fields.require("name", "a name that no other step has", names::step),
            description: fields.get("description", Field::text),
            kind: fields.get_any(&["type", "step_type"], Field::keyword),
            dependencies: fields.get_any(DEPENDENCIES, texts).unwrap_or_default(),
            handler: fields.require("handler", "the \"callable\" that runs the step", handler),
            input: fields.get("input", Field::settings),
            when: fields.get("when", Field::text),
            for_each: fields.get("for_each", flow::for_each),
            parallelism: fields.get("parallelism", Field::positive),
            max_failures: fields.get("max_failures", flow::max_failures),
            repeat: fields.get("repeat", flow::repeat),
            on_failure: fields.get("on_failure", Field::keyword),
            skip_after: fields.get("skip_after", Field::text),
            compensate: fields.get("compensate", flow::compensation),
            results: fields.get("results", flow::results),
            retry: fields.get_or_default("retry", |field| retry(field, Some(DEFAULT_BASE_MS))),
            timeout_seconds: fields.get("timeout_seconds", Field::count),
            batch_config: fields.get("batch_config", batch_config),
            publishes_events: fields
                .get_or_default("publishes_events", |events| events.list(published_event)),
            result_schema: fields.get("result_schema", schema),
            system_dependency: fields.get("system_dependency", Field::text),
            composition: fields.get("composition", |field| {
                field.report(
                    Code::CompositionNotRun,
                    "a composition is kept but not run; the callable must do the work",
                );
                field.json()
            }),
        }
    })
}

pub(super) fn step_override(field: Field) -> Option<StepOverride> {
    field.into_step().object(|fields| StepOverride {
        name: fields.require("name", "the name of a step, or ALL", names::step),
        timeout_seconds: fields.get("timeout_seconds", Field::count),
        retry: fields.get_or_default("retry", |field| retry(field, None)),
        handler: fields.get_or_default("handler", |field| {
            field.object(|fields| HandlerOverride {
                initialization: fields.get_or_default("initialization", Field::settings),
            })
        }),
    })
}

pub(super) fn handler(field: Field) -> Option<Handler> {
    if field.is_text() {
        return Some(Handler { callable: names::callable(field)?, ..Handler::default() });
    }
    field.object(|fields| Handler {
        callable: fields.require("callable", "the name of a handler that a worker offers", names::callable),
        method: fields.get("method", Field::text),
        resolver: fields.get("resolver", Field::text),
        initialization: fields.get_or_default("initialization", Field::settings),
    })
}

/// `default_base_ms` is the base delay where none is given. An override has none of its own.
pub(super) fn retry(field: Field, default_base_ms: Option<u64>) -> Option<Retry> {
    let retry = field.clone().object(|fields| {
        fields.ignore("limit", "did you mean \"max_attempts\"?");
        Retry {
            retryable: fields.get("retryable", Field::boolean),
            max_attempts: fields.get("max_attempts", Field::count),
            backoff: fields.get("backoff", Field::keyword),
            backoff_base_ms: fields
                .get("backoff_base_ms", milliseconds)
                .or(fields.get("initial_delay", seconds_as_ms)),
            max_backoff_ms: fields
                .get("max_backoff_ms", milliseconds)
                .or(fields.get("max_delay", seconds_as_ms)),
        }
    })?;
    if let (Some(base), Some(cap)) = (retry.backoff_base_ms.or(default_base_ms), retry.max_backoff_ms)
        && base > cap
    {
        let message = format!(
            "the base delay of {base} ms is above the cap of {cap} ms, which wins; \
             lower the base or raise the cap"
        );
        field.report(Code::BackoffAboveCap, message);
    }
    Some(retry)
}

fn milliseconds(field: Field) -> Option<u64> {
    field.integer(0..=MAX_DELAY_MS)
}

fn seconds_as_ms(field: Field) -> Option<u64> {
    let max = MAX_DELAY_MS / 1000;
    match field.as_f64() {
        Some(seconds) if (0.0..=max as f64).contains(&seconds) => Some((seconds * 1000.0).round() as u64),
        _ => field.expected(format_args!("a number of seconds from 0 to {max}")),
    }
}

fn batch_config(field: Field) -> Option<BatchConfig> {
    field.object(|fields| BatchConfig {
        cursor_field: fields.get("cursor_field", Field::text),
        failure_strategy: fields.get("failure_strategy", Field::keyword),
        parallelism: fields.get("parallelism", Field::positive),
        batch_size: fields.get("batch_size", Field::positive),
        worker_template: fields.get("worker_template", Field::text),
    })
}

fn published_event(field: Field) -> Option<PublishedEvent> {
    field.object(|fields| PublishedEvent {
        name: fields.require("name", "a name such as \"payment.processed\"", names::event),
        description: fields.get("description", Field::text),
        schema: fields.get("schema", schema),
        condition: fields.get("condition", Field::keyword),
        delivery_mode: fields.get("delivery_mode", Field::keyword),
        publisher: fields.get("publisher", Field::text),
    })
}
