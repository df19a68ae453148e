use std::collections::HashMap;
use std::sync::Arc;

use futures::{Stream, StreamExt, stream};
use tasker_engine::workflow::{
    self, ActionKind, AuditNote, InvalidRequest, Payload, StepId, StepState, StepView, TaskId, TaskView,
};
use tasker_protocol::rest::steps::{AuditRecord, ManualAction, SignalDelivery, Step};
use tasker_serving::ApiError;
use tasker_serving::auth::Permission;

use super::replies;
use crate::service::{Authorized, Call, CallError, Result, Service, validate};

/// A task can have many thousands of results of megabytes each, so lists are read this many at a time.
const RECORDS_PER_READ: usize = 16;

pub(crate) struct ListSteps;

impl Call for ListSteps {
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<ListSteps> {
    /// Yields pages of steps, in order of creation.
    pub(crate) async fn run(&self, task: TaskId) -> Result<impl Stream<Item = Result<Vec<Step>>> + use<>> {
        let (service, task) =
            (Service::clone(self), Arc::new(self.call_engine(|engine| engine.task(task)).await?));
        Ok(stream::iter((0..task.steps.len()).step_by(RECORDS_PER_READ)).then(move |start| {
            let (service, task) = (service.clone(), task.clone());
            let page = start..task.steps.len().min(start + RECORDS_PER_READ);
            async move { with_results(&service, &task, &task.steps[page]).await }
        }))
    }
}

pub(super) struct GetStep;

impl Call for GetStep {
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<GetStep> {
    pub(super) async fn run(&self, task: TaskId, step_uuid: &str) -> Result<Step> {
        read_step(self, task, step_uuid).await
    }
}

pub(super) struct GetAudit;

impl Call for GetAudit {
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<GetAudit> {
    /// Yields pages of records, newest first.
    pub(super) async fn run(
        &self,
        task: TaskId,
        step_uuid: &str,
    ) -> Result<impl Stream<Item = Result<Vec<AuditRecord>>> + use<>> {
        let (task, StepView { name, records, .. }) = find_step(self, task, step_uuid).await?;
        let (service, task) = (Service::clone(self), Arc::new(task));
        Ok(stream::iter(records.into_iter().rev()).chunks(RECORDS_PER_READ).then(move |keys| {
            let (service, task, name) = (service.clone(), task.clone(), name.clone());
            async move {
                let records = service.call_engine(|engine| engine.records(task.id, &keys)).await?;
                Ok(records.into_iter().map(|record| replies::audit_record(&task, &name, record)).collect())
            }
        }))
    }
}

pub(super) struct ActOnStep;

impl Call for ActOnStep {
    const PERMISSION: Permission = Permission::StepsResolve;
}

impl Authorized<ActOnStep> {
    pub(super) async fn run(&self, task: TaskId, step_uuid: &str, action: ManualAction) -> Result<Step> {
        let action = engine_action(action)?;
        let step = step_id(self, task, step_uuid).await?;
        self.call_engine(|engine| engine.act_on_step(task, step, action)).await?;
        read_step(self, task, step_uuid).await
    }
}

pub(super) struct SendSignal;

impl Call for SendSignal {
    const PERMISSION: Permission = Permission::StepsSignal;
}

impl Authorized<SendSignal> {
    /// `None` if the signal was stored for a step that is not waiting yet.
    pub(super) async fn run(&self, task: TaskId, name: &str, body: Payload) -> Result<Option<Step>> {
        validate::no_nul("step_name", [name])?;
        let task = self.call_engine(|engine| engine.task_alone(task)).await?;
        let step = self.call_engine(|engine| engine.step_named(&task, name)).await?;
        let step =
            step.ok_or_else(|| ApiError::not_found(format!("task {} has no step {name:?}", task.id)))?;

        self.call_engine(|engine| engine.signal(task.id, step, body)).await?;
        // A step that repeats stores no signal. Its round has taken this one, though the step itself may go on.
        let repeats = task.revision.step(step.index()).repeats();
        match self.call_engine(|engine| engine.step(&task, step)).await? {
            Some(step) if repeats || step.state == StepState::Complete => {
                with_result(self, &task, step).await.map(Some)
            }
            _ => Ok(None),
        }
    }
}

pub(super) struct SignalKey;

impl Call for SignalKey {
    const PERMISSION: Permission = Permission::StepsSignal;
}

impl Authorized<SignalKey> {
    pub(super) async fn run(&self, namespace: &str, key: &str, body: Payload) -> Result<SignalDelivery> {
        let completed_steps = self.call_engine(|engine| engine.signal_key(namespace, key, body)).await?;
        Ok(SignalDelivery { completed_steps })
    }
}

async fn read_step(service: &Service, task: TaskId, step_uuid: &str) -> Result<Step> {
    let (task, step) = find_step(service, task, step_uuid).await?;
    with_result(service, &task, step).await
}

async fn step_id(service: &Service, task: TaskId, step_uuid: &str) -> Result<StepId> {
    let step_uuid = validate::uuid("step_uuid", step_uuid)?;
    if let Some(step) = task.step_id(step_uuid) {
        return Ok(step);
    }
    let is_of_another_task = service.call_engine(|engine| engine.has_task_for(step_uuid)).await?;
    Err(if is_of_another_task { CallError::StepOfAnotherTask(task) } else { no_such_step(task) })
}

async fn find_step(service: &Service, task: TaskId, step_uuid: &str) -> Result<(TaskView, StepView)> {
    let step = step_id(service, task, step_uuid).await?;
    let task = service.call_engine(|engine| engine.task_alone(task)).await?;
    let step =
        service.call_engine(|engine| engine.step(&task, step)).await?.ok_or_else(|| no_such_step(task.id))?;
    Ok((task, step))
}

async fn with_result(service: &Service, task: &TaskView, step: StepView) -> Result<Step> {
    Ok(with_results(service, task, &[step]).await?.remove(0))
}

async fn with_results(service: &Service, task: &TaskView, steps: &[StepView]) -> Result<Vec<Step>> {
    let ids: Vec<_> = steps.iter().map(|step| step.id).collect();
    let outcomes: Vec<_> = steps.iter().filter_map(|step| step.outcome).collect();
    let (records, mut checkpoints) = service
        .call_engine(|engine| async {
            Ok((engine.records(task.id, &outcomes).await?, engine.checkpoints(task, &ids).await?))
        })
        .await?;
    let mut records: HashMap<_, _> = records.into_iter().map(|record| (record.key.step, record)).collect();
    for step in steps.iter().filter(|step| task.revision.step(step.id.index()).has_for_each()) {
        let list = service.call_engine(|engine| engine.gathered_result(task, step)).await?;
        records.extend(list.map(|list| (step.id, replies::gathered_record(step, list))));
    }
    Ok(steps
        .iter()
        .map(|step| replies::step(task, step, records.remove(&step.id), checkpoints.remove(&step.id)))
        .collect())
}

fn no_such_step(task: TaskId) -> CallError {
    ApiError::not_found(format!("task {task} has no such step")).into()
}

fn engine_action(action: ManualAction) -> Result<workflow::ManualAction> {
    let action_type = validate::enum_value("action_type", action.action_type.as_str())?;
    let (by, data) = match action_type {
        ActionKind::ResetForRetry => (action.reset_by, None),
        ActionKind::ResolveManually => (action.resolved_by, None),
        ActionKind::CompleteManually => (
            action.completed_by,
            Some(
                action
                    .completion_data
                    .ok_or_else(|| ApiError::bad_request(InvalidRequest::Empty("completion_data")))?,
            ),
        ),
    };
    let result = data
        .as_ref()
        .map(|data| validate::payload("`completion_data.result`", data.result.get()))
        .transpose()?;
    let metadata = data.and_then(|data| data.metadata);
    metadata.as_ref().map(|json| validate::payload("`completion_data.metadata`", json.get())).transpose()?;
    let (by, reason) = (by.unwrap_or_default(), action.reason.unwrap_or_default());
    Ok(workflow::ManualAction { note: AuditNote { action_type, by, reason, metadata }, result })
}
