use std::io;
use std::sync::Arc;

use axum::body::Bytes;
use futures::{Stream, StreamExt, stream};
use tasker_engine::orchestrator::{self, Engine, TransferError};
use tasker_engine::store::Measured;
use tasker_engine::workflow::{
    self, ActionKind, AuditNote, InvalidRequest, Payload, StepId, StepState, StepView, TaskId, TaskView,
};
use tasker_protocol::rest::steps::{AuditRecord, ManualAction, SignalDelivery, Step};
use tasker_serving::ApiError;
use tasker_serving::auth::Permission;

use super::replies;
use crate::service::parts::{Keys, Parts, measure};
use crate::service::{Authorized, Call, CallError, Result, Service, validate};

const RECORDS_PER_SECTION: usize = 256;

/// gRPC's steps have none.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Checkpoints {
    Included,
    LeftOut,
}

pub(crate) struct ListSteps;

impl Call for ListSteps {
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<ListSteps> {
    /// The steps in order of creation, and how many they are.
    pub(crate) async fn run(
        &self,
        task: TaskId,
        checkpoints: Checkpoints,
    ) -> Result<(Parts<Vec<Step>>, usize)> {
        let task = Arc::new(self.call_engine(|engine| engine.task(task)).await?);
        let (engine, count) = (self.reader(), task.step_count());
        let pages = Arc::new(engine.step_pages(task));
        let steps = Parts::new(pages.count(), move |page| {
            let (engine, pages) = (engine.clone(), pages.clone());
            async move {
                let (steps, task) = (pages.read(page).await?.into_owned(), pages.task().clone());
                let read =
                    move |engine, steps, most| with_payloads(engine, task.clone(), steps, checkpoints, most);
                measure(engine, steps.into(), read).await
            }
        });
        Ok((steps, count))
    }
}

pub(super) struct GetStep;

impl Call for GetStep {
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<GetStep> {
    pub(super) async fn run(&self, task: TaskId, step_uuid: &str) -> Result<Parts<Step>> {
        read_step(self, task, step_uuid).await
    }
}

pub(super) struct GetResult;

impl Call for GetResult {
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<GetResult> {
    /// It waits for the first piece, so that most failures can still be answered with a status.
    pub(super) async fn run(
        &self,
        task: TaskId,
        step_uuid: &str,
    ) -> Result<impl Stream<Item = io::Result<Bytes>> + use<>> {
        let (task, step) = find_step(self, task, step_uuid).await?;
        if step.state != StepState::Complete {
            let problem = format!("step {:?} has no result, because it is {}", step.name, step.state);
            return Err(ApiError::conflict(problem).into());
        }
        let mut pieces = self.engine.step_result(&task, step.id);
        let first = pieces.recv().await.transpose().map_err(|error| match error {
            TransferError::Store(error) => CallError::Engine(error.into()),
            TransferError::ObjectLost(_) => ApiError::not_found(error).into(),
            error => {
                tracing::warn!(%error, "a result could not be read");
                ApiError::unavailable("object storage cannot be used just now; the server's log says why")
                    .into()
            }
        })?;
        let all =
            stream::iter(first.map(Ok)).chain(stream::poll_fn(move |context| pieces.poll_recv(context)));
        Ok(all.map(|piece| piece.map(|piece| piece.data).map_err(io::Error::other)))
    }
}

pub(super) struct GetAudit;

impl Call for GetAudit {
    const PERMISSION: Permission = Permission::StepsRead;
}

impl Authorized<GetAudit> {
    /// Newest first.
    pub(super) async fn run(&self, task: TaskId, step_uuid: &str) -> Result<Parts<Vec<AuditRecord>>> {
        let (task, StepView { name, records, .. }) = find_step(self, task, step_uuid).await?;
        let (id, keys) = (task.id, records.into_iter().rev().collect());
        let records =
            Parts::of(self.reader(), keys, RECORDS_PER_SECTION, move |engine, keys, most| async move {
                engine.records_within(id, &keys, most).await
            });
        Ok(records.map_each(move |record| replies::audit_record(&task, &name, record)))
    }
}

pub(super) struct ActOnStep;

impl Call for ActOnStep {
    const PERMISSION: Permission = Permission::StepsResolve;
}

impl Authorized<ActOnStep> {
    pub(super) async fn run(
        &self,
        task: TaskId,
        step_uuid: &str,
        action: ManualAction,
    ) -> Result<Parts<Step>> {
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
    pub(super) async fn run(&self, task: TaskId, name: &str, body: Payload) -> Result<Option<Parts<Step>>> {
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
                Ok(Some(one_step(self, task, step)))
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

async fn read_step(service: &Service, task: TaskId, step_uuid: &str) -> Result<Parts<Step>> {
    let (task, step) = find_step(service, task, step_uuid).await?;
    Ok(one_step(service, task, step))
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

fn one_step(service: &Service, task: TaskView, step: StepView) -> Parts<Step> {
    let task = Arc::new(task);
    let read =
        move |engine, steps, most| with_payloads(engine, task.clone(), steps, Checkpoints::Included, most);
    Parts::of(service.reader(), vec![step], 1, read).only()
}

async fn with_payloads(
    engine: Arc<Engine>,
    task: Arc<TaskView>,
    steps: Keys<StepView>,
    checkpoints: Checkpoints,
    most: Option<usize>,
) -> std::result::Result<Measured<Step>, orchestrator::Error> {
    let payloads = engine.step_payloads(&task, &steps, checkpoints == Checkpoints::Included, most).await?;
    Ok(payloads.map(|all| {
        steps.iter().zip(all).map(|(step, payloads)| replies::step(&task, step, payloads)).collect()
    }))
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
