//! Converts between the engine's types and the messages of a worker's stream.

use std::time::Duration;

use serde_json::json;
use tasker_engine::orchestrator::{
    Ancestor, Assignment, Deferred, DeferredAncestor, Report, WantedHandler, WorkerHello, WorkerMessage,
};
use tasker_engine::template::EventCondition;
use tasker_engine::workflow::{
    Checkpoint, Claim, ClaimToken, Failure, FailureDetails, MissingResults, Offer, Outcome, Payload,
    ReportStatus, StepId, TaskId, WorkerId,
};
use tasker_protocol::v1::deferred_value::Kind;
use tasker_protocol::v1::work_response::Message;
use tasker_protocol::v1::{self, report};
use tonic::Status;
use uuid::Uuid;

use super::payloads::stored_size;

const MAX_NAME_BYTES: usize = 256;

const _: () = assert!(tasker_protocol::MAX_RESULT_BYTES == Payload::MAX_BYTES);

pub(super) fn hello(hello: v1::Hello) -> Result<WorkerHello, Status> {
    let v1::Hello {
        worker_id, connection, namespaces, callables, slots, held, pool, version, features, ..
    } = hello;
    let worker = worker_id.parse().map_err(|_| Status::invalid_argument("`worker_id` must be a UUID"))?;
    if namespaces.iter().chain(&callables).chain(&pool).chain([&version]).any(|name| name.contains('\0')) {
        return Err(Status::invalid_argument(
            "a namespace, a callable, the pool or the version has a NUL character",
        ));
    }
    if pool.iter().chain([&version]).any(|name| name.len() > MAX_NAME_BYTES) {
        return Err(Status::invalid_argument("`pool` and `version` may have 256 bytes each"));
    }
    let offer = Offer::new(namespaces, callables).with_features(&features).for_pool(pool);
    Ok(WorkerHello { worker: WorkerId(worker), connection, version, offer, slots, held: claims(held) })
}

/// A result that cannot be stored fails its step. It does not end the stream.
pub(super) fn report(report: v1::Report) -> Result<(Claim, Report), Status> {
    let v1::Report { claim: claimed, duration_ms, outcome, metadata_json, handler_version, events_json } =
        report;
    let (Some(claimed), Some(reported)) = (claimed.map(claim), outcome) else {
        return Err(Status::invalid_argument("a report needs a claim and an outcome"));
    };
    let as_reported = match reported {
        report::Outcome::ResultJson(json) => Payload::from_string(json).map(Ok).map_err(Failure::unstorable),
        report::Outcome::StoredResultBytes(bytes) => {
            Ok(Ok(Payload::in_object_storage(claimed, stored_size(bytes)?)))
        }
        report::Outcome::Failure(reported) => Ok(Err(failure(reported))),
        report::Outcome::Checkpoint(v1::Checkpoint {
            cursor_json,
            items_processed,
            accumulated_results_json,
            delay_ms,
        }) => {
            let parsed =
                Checkpoint::parse(&cursor_json, items_processed, accumulated_results_json.as_deref());
            match parsed.and_then(|checkpoint| checkpoint.with_delay(Duration::from_millis(delay_ms))) {
                Ok(checkpoint) => return Ok((claimed, Report::Yielded(checkpoint))),
                Err(failure) => Err(failure),
            }
        }
    };
    let outcome = Outcome {
        events: as_reported.is_ok().then(|| events(&claimed, &events_json)),
        result: as_reported.flatten(),
        duration: Duration::from_millis(duration_ms),
        metadata: metadata_json.as_deref().map(payload_or_note),
        handler_version,
    };
    Ok((claimed, Report::Finished(outcome)))
}

fn failure(failure: v1::Failure) -> Failure {
    let v1::Failure { message, error_type, error_code, retryable, retry_after_ms, .. } = failure;
    let v1::Failure { backtrace, status_code, context_json, .. } = failure;
    let evidence = (!backtrace.is_empty() || status_code.is_some() || context_json.is_some()).then(|| {
        FailureDetails { backtrace, status_code, context: context_json.as_deref().map(payload_or_note) }
            .into()
    });
    Failure { message, error_type, error_code, retryable, retry_after_ms, evidence }
}

/// Metadata or error context that cannot be stored does not fail the step. A note that says why replaces it.
fn payload_or_note(json: &str) -> Payload {
    Payload::parse(json).unwrap_or_else(|error| {
        let note = json!({ "omitted": format!("it {error}") }).to_string();
        Payload::parse(&note).expect("the error shows a NUL escaped")
    })
}

fn events(claim: &Claim, events: &[String]) -> Vec<Payload> {
    let warn =
        |error: &_| tracing::warn!(task_uuid = %claim.task, "an event was skipped, because it {error}");
    events.iter().filter_map(|json| Payload::parse(json).inspect_err(warn).ok()).collect()
}

pub(super) fn claims(claims: Vec<v1::Claim>) -> Vec<Claim> {
    claims.into_iter().map(claim).collect()
}

pub(super) fn worker_message(message: WorkerMessage, has_object_storage: bool) -> Message {
    let revoked = |claim, awaits_report| {
        Message::Revoked(v1::Revoked { claim: Some(claim_message(claim)), awaits_report })
    };
    match message {
        WorkerMessage::Run(run) => Message::Assignment(Box::new(assignment(run, has_object_storage))),
        WorkerMessage::Settled(claim, status) => Message::Settled(v1::Settled {
            claim: Some(claim_message(claim)),
            recorded: status != ReportStatus::Stale,
            failed: status == ReportStatus::RecordedAsFailure,
        }),
        WorkerMessage::Revoked(claim) => revoked(claim, false),
        WorkerMessage::Stop(claim) => revoked(claim, true),
    }
}

pub(super) fn inquiry(handlers: Vec<WantedHandler>) -> Message {
    let wanted = |WantedHandler { callable, method, resolver, initialization }| v1::WantedHandler {
        callable,
        method,
        resolver,
        initialization_json: initialization.to_string(),
    };
    Message::Inquiry(v1::Inquiry { handlers: handlers.into_iter().map(wanted).collect() })
}

fn assignment(run: Assignment, has_object_storage: bool) -> v1::Assignment {
    let (claim, step) = (run.claim, run.revision.step(run.claim.step.index()));
    let text = |json: Payload| json.as_str().to_owned();
    let ancestor = |Ancestor { id, name, result, metadata }| {
        let step_uuid = claim.task.step_uuid(id).to_string();
        (
            name,
            v1::Ancestor {
                step_uuid,
                result_json: text(result),
                metadata_json: metadata.map(text),
                deferred: None,
            },
        )
    };
    let deferred_ancestor = |DeferredAncestor { id, name, result, bytes }| {
        let (step_uuid, deferred) =
            (claim.task.step_uuid(id).to_string(), Some(deferred_message(result, bytes)));
        (name, v1::Ancestor { step_uuid, deferred, ..Default::default() })
    };
    let deferred_ancestors = run.deferred_ancestors.into_iter().map(deferred_ancestor);
    let events: Vec<_> =
        step.events.iter().filter(|event| event.condition != EventCondition::Exhausted).collect();
    v1::Assignment {
        claim: Some(claim_message(claim)),
        task_uuid: claim.task.to_string(),
        step_uuid: claim.task.step_uuid(claim.step).to_string(),
        correlation_id: run.correlation_id.to_string(),
        namespace: run.revision.namespace().into(),
        task_name: run.revision.name().into(),
        task_version: run.revision.version().into(),
        template_step_name: (run.step_name != step.name).then(|| step.name.clone()),
        step_name: run.step_name,
        callable: step.callable.clone(),
        method: step.method.clone(),
        resolver: step.resolver.clone(),
        attempt: run.attempt,
        max_attempts: if step.retry.retryable { step.retry.max_attempts } else { 1 },
        timeout_seconds: step.timeout_seconds,
        context_json: if run.deferred_context.is_some() { String::new() } else { text(run.context) },
        deferred_context: run.deferred_context.map(|bytes| deferred_message(Deferred::Context, bytes)),
        initialization_json: run.settings.map_or_else(|| step.initialization.get().into(), text),
        input_json: run.input.filter(|_| step.callable == "builtin.http").map(text),
        inputs_json: run.inputs.map(text),
        ancestors: run.ancestors.into_iter().map(ancestor).chain(deferred_ancestors).collect(),
        missing_results: run.missing_results.into_iter().map(missing_results).collect(),
        checkpoint_json: run.checkpoint.map(text),
        previous_failure_json: run.previous_failure.map(text),
        events_json: (!events.is_empty()).then(|| json!(events).to_string()),
        has_object_storage,
        traceparent: run.traceparent.as_deref().map(Into::into),
    }
}

fn missing_results(missing: MissingResults) -> v1::MissingResults {
    v1::MissingResults {
        reason: missing.reason(),
        withheld: missing.is_withheld(),
        path: missing.path().iter().map(ToString::to_string).collect(),
        steps: missing.steps,
    }
}

pub(super) fn deferred(value: v1::DeferredValue) -> Deferred {
    let step = StepId::from_bits(value.step).in_round(value.round);
    match value.kind() {
        Kind::Context => Deferred::Context,
        Kind::Result => Deferred::Result(step),
        Kind::List => Deferred::List(step),
    }
}

fn deferred_message(value: Deferred, bytes: usize) -> v1::DeferredValue {
    let (kind, step) = match value {
        Deferred::Context => (Kind::Context, StepId::from_bits(0)),
        Deferred::Result(step) => (Kind::Result, step),
        Deferred::List(step) => (Kind::List, step),
    };
    v1::DeferredValue { kind: kind.into(), step: step.bits(), round: step.round(), bytes: bytes as u64 }
}

pub(super) fn claim(v1::Claim { task_high, task_low, step, token, round }: v1::Claim) -> Claim {
    Claim {
        task: TaskId(Uuid::from_u64_pair(task_high, task_low)),
        step: StepId::from_bits(step).in_round(round),
        token: ClaimToken(token),
    }
}

fn claim_message(Claim { task, step, token }: Claim) -> v1::Claim {
    let (task_high, task_low) = task.0.as_u64_pair();
    v1::Claim { task_high, task_low, step: step.bits(), token: token.0, round: step.round() }
}
