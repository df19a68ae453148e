use prost_types::value::Kind;
use prost_types::{NullValue, Struct};
use tasker_protocol::rest::steps::{AuditRecord, CompletionData, ManualAction, Step};
use tasker_protocol::v1::step_service_server::{StepService, StepServiceServer};
use tasker_protocol::v1::{self, StepManualActionType};
use tonic::{Request, Response, Status};

use super::calls::{ActOnStep, Checkpoints, GetAudit, GetStep, ListSteps, SignalKey};
use crate::grpc::convert::{object_to_json, step_state, timestamp, to_json, unknown_value};
use crate::grpc::{Access, MAX_MESSAGE_BYTES, Reply, Services, encode, large_replies};
use crate::service::{Call, Service, validate};

/// The numbers of fields in `steps.proto`. A reply has its step, its steps or its records as its first.
const FIRST_FIELD: usize = 1;
const STEP_RESULTS: usize = 8;
const AUDIT_RESULT: usize = 10;

pub(crate) fn register(services: &mut Services, service: &Service) {
    let server = StepServiceServer::new(service.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    services.add(
        server,
        Access::PerRpc(vec![
            ("GetStep", GetStep::PERMISSION),
            ("ListSteps", ListSteps::PERMISSION),
            ("GetStepAudit", GetAudit::PERMISSION),
            ("ResolveStep", ActOnStep::PERMISSION),
            ("SignalKey", SignalKey::PERMISSION),
        ]),
    );
}

#[tonic::async_trait]
impl StepService for Service {
    async fn get_step(&self, request: Request<v1::GetStepRequest>) -> Reply<v1::GetStepResponse> {
        let call = self.authorized::<GetStep>(request.extensions())?;
        let v1::GetStepRequest { task_uuid, step_uuid } = request.get_ref();
        let step = call.run(validate::task_id(task_uuid)?, step_uuid).await?;
        large_replies::of_fields(self, &[step.map(|step| encode::single(FIRST_FIELD, step, write_step))])
            .await
    }

    async fn list_steps(&self, request: Request<v1::ListStepsRequest>) -> Reply<v1::ListStepsResponse> {
        let call = self.authorized::<ListSteps>(request.extensions())?;
        let task = validate::task_id(&request.get_ref().task_uuid)?;
        let (steps, count) = call.run(task, Checkpoints::LeftOut).await?;
        let one_page =
            v1::PaginationResponse { total: count as i64, count: count as i32, ..Default::default() };
        let page = v1::ListStepsResponse { steps: Vec::new(), pagination: Some(one_page) };
        large_replies::with_fields(
            self,
            page,
            &[steps.map(|steps| encode::repeated(FIRST_FIELD, steps, write_step))],
        )
        .await
    }

    async fn get_step_audit(
        &self,
        request: Request<v1::GetStepAuditRequest>,
    ) -> Reply<v1::GetStepAuditResponse> {
        let call = self.authorized::<GetAudit>(request.extensions())?;
        let v1::GetStepAuditRequest { task_uuid, step_uuid } = request.get_ref();
        let records = call.run(validate::task_id(task_uuid)?, step_uuid).await?;
        let field = records.map(|records| encode::repeated(FIRST_FIELD, records, write_audit_record));
        large_replies::with_fields(self, v1::GetStepAuditResponse::default(), &[field]).await
    }

    async fn resolve_step(&self, request: Request<v1::ResolveStepRequest>) -> Reply<v1::ResolveStepResponse> {
        let call = self.authorized::<ActOnStep>(request.extensions())?;
        let request = request.into_inner();
        let (task, step_uuid) = (validate::task_id(&request.task_uuid)?, request.step_uuid.clone());
        let step = call.run(task, &step_uuid, action(request)?).await?;
        large_replies::of_fields(self, &[step.map(|step| encode::single(FIRST_FIELD, step, write_step))])
            .await
    }

    async fn signal_key(&self, request: Request<v1::SignalKeyRequest>) -> Reply<v1::SignalKeyResponse> {
        let call = self.authorized::<SignalKey>(request.extensions())?;
        let v1::SignalKeyRequest { namespace, key, body_json } = request.get_ref();
        let body = validate::payload("`body_json`", body_json.as_deref().unwrap_or("{}"))?;
        let delivery = call.run(namespace, key, body).await?;
        Ok(Response::new(v1::SignalKeyResponse { completed_steps: delivery.completed_steps as u64 }))
    }
}

fn action(request: v1::ResolveStepRequest) -> Result<ManualAction, Status> {
    let (by, reason) = (&request.performed_by, &request.reason);
    let action = match request.action_type() {
        StepManualActionType::Unspecified => return Err(unknown_value("action_type", request.action_type)),
        StepManualActionType::ResetForRetry => ManualAction::retry(by, reason),
        StepManualActionType::ResolveManually => ManualAction::resolve(by, reason),
        StepManualActionType::CompleteManually => {
            ManualAction::complete(by, reason, completion(request.result, request.metadata)?)
        }
    };
    if by.trim().is_empty() {
        return Err(Status::invalid_argument("`performed_by` is empty; say who acts"));
    }
    Ok(action)
}

/// Upstream's clients send `{"result": …, "metadata": …}` as the result, and leave `metadata` unset.
fn completion(result: Option<Struct>, metadata: Option<Struct>) -> Result<CompletionData, Status> {
    let mut result =
        result.ok_or_else(|| Status::invalid_argument("`result` is needed to complete a step"))?;
    let may_be_packed =
        metadata.is_none() && result.fields.keys().all(|key| key == "result" || key == "metadata");
    if may_be_packed && let Some(inner) = result.fields.remove("result") {
        let metadata = result.fields.remove("metadata").and_then(|value| value.kind);
        let null = Kind::NullValue(NullValue::NullValue.into());
        return Ok(CompletionData {
            metadata: metadata
                .filter(|kind| *kind != null)
                .map(|kind| to_json("metadata", kind))
                .transpose()?,
            result: to_json("result", inner.kind.unwrap_or(null))?,
        });
    }
    Ok(CompletionData {
        result: to_json("result", Kind::StructValue(result))?,
        metadata: object_to_json("metadata", metadata)?,
    })
}

pub(crate) fn write_step(bytes: &mut Vec<u8>, step: Step) {
    let progress = step.progress;
    let message = v1::Step {
        step_uuid: step.step_uuid.into(),
        task_uuid: progress.task_uuid.into(),
        name: progress.name,
        state: step_state(progress.current_state),
        created_at: Some(timestamp(step.created_at)),
        updated_at: Some(timestamp(step.updated_at)),
        completed_at: step.completed_at.map(timestamp),
        results: None,
        dependencies_satisfied: progress.dependencies_satisfied,
        retry_eligible: progress.retry_eligible,
        ready_for_execution: progress.ready_for_execution,
        total_parents: progress.total_parents as i32,
        completed_parents: progress.completed_parents as i32,
        attempts: progress.attempts as i32,
        max_attempts: progress.max_attempts as i32,
        last_failure_at: step.last_failure_at.map(timestamp),
        next_retry_at: step.next_retry_at.map(timestamp),
        last_attempted_at: step.last_attempted_at.map(timestamp),
        backoff_request_seconds: progress.backoff_request_seconds.and_then(|seconds| seconds.try_into().ok()),
        tolerated: progress.tolerated,
        child_task_uuid: progress.child_task_uuid.map(Into::into),
    };
    encode::message(bytes, message);
    encode::object_of(bytes, STEP_RESULTS, step.results);
}

fn write_audit_record(bytes: &mut Vec<u8>, audit: AuditRecord) {
    let message = v1::StepAuditRecord {
        audit_uuid: audit.audit_uuid.into(),
        step_uuid: audit.workflow_step_uuid.into(),
        transition_uuid: audit.transition_uuid.into(),
        task_uuid: audit.task_uuid.into(),
        recorded_at: Some(timestamp(audit.recorded_at)),
        worker_uuid: audit.worker_uuid.map(Into::into),
        correlation_id: Some(audit.correlation_id.into()),
        success: audit.success,
        execution_time_ms: audit.execution_time_ms.map(|ms| ms as i64),
        result: None,
        step_name: audit.step_name,
        from_state: Some(step_state(audit.from_state)),
        to_state: step_state(audit.to_state),
    };
    encode::message(bytes, message);
    encode::object_of(bytes, AUDIT_RESULT, audit.result);
}
