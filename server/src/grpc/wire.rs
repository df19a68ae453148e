//! Between the engine's types and the worker protocol's.

use std::time::Duration;

use tasker_engine::orchestrator::{Assignment, Directive, Report, WorkerHello};
use tasker_engine::workflow::{
    Checkpoint, Claim, ClaimToken, Failure, Offer, Outcome, Payload, StepId, TaskId, Verdict, WorkerId,
};
use tasker_protocol::v1::work_response::Message;
use tasker_protocol::v1::{self, report};
use tonic::Status;
use uuid::Uuid;

const _: () = assert!(tasker_protocol::MAX_RESULT_BYTES == Payload::MAX_BYTES);

pub(super) fn hello(hello: v1::Hello) -> Result<WorkerHello, Status> {
    let v1::Hello { worker_id, connection, namespaces, callables, slots, held } = hello;
    let worker = worker_id.parse().map_err(|_| Status::invalid_argument("`worker_id` must be a UUID"))?;
    if namespaces.iter().chain(&callables).any(|name| name.contains('\0')) {
        return Err(Status::invalid_argument("a namespace or a callable has a NUL character"));
    }
    let offer = Offer::new(namespaces, callables);
    Ok(WorkerHello { worker: WorkerId(worker), connection, offer, slots, held: claims(held) })
}

/// A result that cannot be stored fails its own step, and leaves the stream alone.
pub(super) fn report(report: v1::Report) -> Result<(Claim, Report), Status> {
    let (Some(claimed), Some(reported)) = (report.claim, report.outcome) else {
        return Err(Status::invalid_argument("a report needs a claim and an outcome"));
    };
    let result = match reported {
        report::Outcome::ResultJson(json) => Payload::parse(&json).map_err(Failure::unstorable),
        report::Outcome::Checkpoint(saved) => {
            match Checkpoint::parse(
                &saved.cursor_json,
                saved.items_processed,
                saved.accumulated_results_json.as_deref(),
            ) {
                Ok(checkpoint) => return Ok((claim(claimed), Report::Yielded(checkpoint))),
                Err(failure) => Err(failure),
            }
        }
        report::Outcome::Failure(v1::Failure {
            message,
            error_type,
            error_code,
            retryable,
            retry_after_ms,
        }) => Err(Failure { message, error_type, error_code, retryable, retry_after_ms }),
    };
    Ok((
        claim(claimed),
        Report::Finished(Outcome { result, duration: Duration::from_millis(report.duration_ms) }),
    ))
}

pub(super) fn claims(claims: Vec<v1::Claim>) -> Vec<Claim> {
    claims.into_iter().map(claim).collect()
}

pub(super) fn directive(directive: Directive) -> Message {
    match directive {
        Directive::Run(run) => Message::Assignment(Box::new(assignment(run))),
        Directive::Settled(claim, verdict) => Message::Settled(v1::Settled {
            claim: Some(wire_claim(claim)),
            recorded: verdict == Verdict::Recorded,
        }),
        Directive::Revoked(claim) => Message::Revoked(v1::Revoked { claim: Some(wire_claim(claim)) }),
    }
}

fn assignment(run: Assignment) -> v1::Assignment {
    let (claim, step) = (run.claim, run.revision.step(run.claim.step.index()));
    let text = |json: Payload| json.as_str().to_owned();
    v1::Assignment {
        claim: Some(wire_claim(claim)),
        task_uuid: claim.task.to_string(),
        step_uuid: claim.task.step_uuid(claim.step).to_string(),
        correlation_id: run.correlation_id.to_string(),
        namespace: run.revision.namespace().into(),
        step_name: run.step_name,
        callable: step.callable.clone(),
        method: step.method.clone(),
        resolver: step.resolver.clone(),
        attempt: run.attempt,
        max_attempts: if step.retry.retryable { step.retry.max_attempts } else { 1 },
        timeout_seconds: step.timeout_seconds,
        context_json: text(run.context),
        initialization_json: step.initialization.get().into(),
        inputs_json: run.inputs.map(text),
        ancestor_results_json: run
            .ancestor_results
            .into_iter()
            .map(|(name, result)| (name, text(result)))
            .collect(),
        checkpoint_json: run.checkpoint.map(text),
        previous_failure_json: run.previous_failure.map(text),
    }
}

fn claim(v1::Claim { task_high, task_low, step, token }: v1::Claim) -> Claim {
    Claim {
        task: TaskId(Uuid::from_u64_pair(task_high, task_low)),
        step: StepId::from_bits(step),
        token: ClaimToken(token),
    }
}

fn wire_claim(Claim { task, step, token }: Claim) -> v1::Claim {
    let (task_high, task_low) = task.0.as_u64_pair();
    v1::Claim { task_high, task_low, step: step.bits(), token: token.0 }
}
