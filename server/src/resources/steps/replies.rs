use chrono::TimeDelta;
use serde_json::value::{RawValue, to_raw_value};
use tasker_engine::orchestrator::StepPayloads;
use tasker_engine::workflow::{
    self, ActionKind, AuditNote, AuditRecordKey, Failure, FailureDetails, Outcome, Payload, StepState,
    StepView, TaskView,
};
use tasker_protocol::DEFAULT_HANDLER_VERSION;
use tasker_protocol::rest::steps::{
    self, AuditData, AuditEvent, AuditRecord, OutcomeMetadata, RawObject, Step, StepError, StepOutcome,
    StepProgress,
};
use uuid::Uuid;

use crate::resources::convert::{derived_uuid, raw_json, rest_enum};

pub(super) fn step(task: &TaskView, step: &StepView, payloads: StepPayloads) -> Step {
    let StepPayloads { record, checkpoint, gathered, .. } = payloads;
    let latest = record.or_else(|| gathered.map(|list| gathered_record(step, list)));
    let step_uuid = task.id.step_uuid(step.id);
    Step {
        step_uuid,
        progress: step_progress(task, step),
        created_at: step.created_at,
        updated_at: step.updated_at,
        completed_at: step.completed_at,
        last_attempted_at: step.last_attempted_at,
        last_failure_at: step.last_failure_at,
        next_retry_at: step.next_retry_at(),
        results: latest.and_then(|record| step_outcome(step_uuid, record)),
        checkpoint: checkpoint.map(raw_json),
    }
}

/// Stands for the record that a `for_each` step lacks, whose result is the list of its instances' results.
fn gathered_record(step: &StepView, list: Payload) -> workflow::AuditRecord {
    workflow::AuditRecord {
        key: AuditRecordKey { step: step.id, version: 0 },
        at: step.updated_at,
        from: StepState::InProgress,
        worker: None,
        outcome: Some(list.into()),
        note: None,
    }
}

pub(crate) fn step_progress(task: &TaskView, step: &StepView) -> StepProgress {
    let definition = task.revision.step(step.id.index());
    StepProgress {
        task_uuid: task.id.0,
        name: step.name.clone(),
        current_state: rest_enum(step.state),
        dependencies_satisfied: step.completed_parents == step.total_parents,
        retry_eligible: step.retry_eligible,
        ready_for_execution: step.ready_for_execution,
        total_parents: step.total_parents,
        completed_parents: step.completed_parents,
        attempts: step.attempts,
        max_attempts: definition.retry.max_attempts,
        backoff_request_seconds: step.next_retry_at().map(|due| (due - step.updated_at).num_seconds()),
        tolerated: step.is_tolerated(),
        child_task_uuid: step.child.map(|child| child.0),
    }
}

pub(super) fn audit_record(task: &TaskView, step_name: &str, record: workflow::AuditRecord) -> AuditRecord {
    let (key, step_uuid) = (record.key, task.id.step_uuid(record.key.step));
    let success = record.outcome.as_ref().is_none_or(|outcome| outcome.result.is_ok());
    let (r#type, to_state) = match (record.note.as_ref().map(|note| note.action_type), record.from) {
        (Some(action @ ActionKind::ResetForRetry), _) => ("ResetForRetry", rest_enum(action.leads_to())),
        (Some(action @ ActionKind::ResolveManually), _) => ("ResolveManually", rest_enum(action.leads_to())),
        (Some(action @ ActionKind::CompleteManually), _) => {
            ("CompleteManually", rest_enum(action.leads_to()))
        }
        (None, StepState::InProgress) if success => {
            ("EnqueueForOrchestration", steps::StepState::EnqueuedForOrchestration)
        }
        (None, StepState::InProgress) => {
            ("EnqueueAsErrorForOrchestration", steps::StepState::EnqueuedAsErrorForOrchestration)
        }
        (None, _) if success => ("Complete", steps::StepState::Complete),
        (None, _) => ("Fail", steps::StepState::Error),
    };
    // One stored row is both the transition and its audit record.
    let record_uuid = derived_uuid(step_uuid, key.version as u64);
    AuditRecord {
        audit_uuid: record_uuid,
        transition_uuid: record_uuid,
        workflow_step_uuid: step_uuid,
        task_uuid: task.id.0,
        step_name: step_name.into(),
        recorded_at: record.at,
        success,
        from_state: rest_enum(record.from),
        to_state,
        worker_uuid: record.worker.map(|worker| worker.0),
        correlation_id: task.labels.correlation_id,
        execution_time_ms: record.outcome.as_ref().map(|outcome| outcome.duration.as_millis() as u64),
        result: audit_data(step_uuid, record).map(|data| AuditEvent { r#type: r#type.into(), data }),
    }
}

fn audit_data(step_uuid: Uuid, record: workflow::AuditRecord) -> Option<AuditData> {
    match record.outcome {
        Some(_) => step_outcome(step_uuid, record).map(|outcome| AuditData::Outcome(outcome.into())),
        None => record.note.map(|note| AuditData::Action(action_metadata(note))),
    }
}

fn step_outcome(
    step_uuid: Uuid,
    workflow::AuditRecord { at, worker, outcome, note, .. }: workflow::AuditRecord,
) -> Option<StepOutcome> {
    let Outcome { result, duration, metadata, handler_version, .. } = outcome?;
    let failure = result.as_ref().err();
    let mut custom: RawObject = match note {
        Some(note) => action_metadata(note),
        None => metadata.and_then(|json| serde_json::from_str(json.as_str()).ok()).unwrap_or_default(),
    };
    Some(StepOutcome {
        step_uuid,
        success: result.is_ok(),
        status: if result.is_ok() { "completed" } else { "failed" }.into(),
        error: failure.cloned().map(step_error),
        orchestration_metadata: orchestration_metadata(custom.remove("orchestration_metadata")),
        metadata: OutcomeMetadata {
            execution_time_ms: duration.as_millis() as u64,
            retryable: failure.is_some_and(|failure| failure.retryable),
            started_at: TimeDelta::from_std(duration)
                .ok()
                .and_then(|duration| at.checked_sub_signed(duration)),
            completed_at: at,
            worker_id: worker.map(|worker| worker.0),
            worker_hostname: None,
            error_code: failure.and_then(|failure| failure.error_code.clone()),
            error_type: failure.map(|failure| failure.error_type.clone()),
            handler_version: handler_version.or(worker.map(|_| DEFAULT_HANDLER_VERSION.into())),
            custom,
            context: empty_object(),
        },
        result: result.map_or_else(|_| empty_object(), raw_json),
    })
}

fn step_error(Failure { message, error_type, retryable, evidence, .. }: Failure) -> StepError {
    let FailureDetails { backtrace, status_code, context } = *evidence.unwrap_or_default();
    let backtrace = Some(backtrace).filter(|lines| !lines.is_empty());
    StepError { message, error_type, retryable, backtrace, status_code, context: context.map(raw_json) }
}

fn empty_object() -> Box<RawValue> {
    RawValue::from_string("{}".into()).expect("it is JSON")
}

/// The handler's `orchestration_metadata`, with defaults for the keys that upstream's clients require.
fn orchestration_metadata(given: Option<Box<RawValue>>) -> RawObject {
    const DEFAULTS: &str = r#"{"headers": {}, "custom": {}, "error_context": null, "backoff_hint": null}"#;
    let texts = [DEFAULTS].into_iter().chain(given.as_deref().map(RawValue::get));
    texts.filter_map(|json| serde_json::from_str::<RawObject>(json).ok()).flatten().collect()
}

/// The metadata that came with a manual action, plus who acted and why. Those keys replace any of the same name.
fn action_metadata(AuditNote { action_type, by, reason, metadata }: AuditNote) -> RawObject {
    let into_object = |json: Box<RawValue>| {
        serde_json::from_str(json.get()).unwrap_or_else(|_| [("operator_metadata".into(), json)].into())
    };
    let mut members: RawObject = metadata.map(into_object).unwrap_or_default();
    let added = match action_type {
        ActionKind::CompleteManually => {
            [("manually_completed", to_raw_value(&true)), ("completion_reason", to_raw_value(&reason))]
        }
        _ => [("action_type", to_raw_value(&action_type)), ("reason", to_raw_value(&reason))],
    };
    let added = added.into_iter().chain([(action_type.actor_field(), to_raw_value(&by))]);
    members.extend(added.filter_map(|(key, value)| Some((key.to_owned(), value.ok()?))));
    members
}
