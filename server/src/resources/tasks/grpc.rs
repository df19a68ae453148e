use futures::stream::{BoxStream, StreamExt};
use prost::Message;
use tasker_engine::orchestrator::Error::{Refused, UnknownTemplate};
use tasker_engine::store::TaskFilter;
use tasker_engine::workflow::CommandRefused::NotCancellable;
use tasker_engine::workflow::{TaskId, TaskState};
use tasker_protocol::rest::tasks::{Task, TaskRequest};
use tasker_protocol::v1::task_service_server::{TaskService, TaskServiceServer};
use tasker_protocol::v1::{self, SortDirection};
use tasker_serving::ApiError;
use tonic::{Request, Response, Status};

use super::calls::{
    CancelTask, CreateTask, FailTask, GetOutput, GetSummary, GetTask, GetTaskContext, ListTasks, WatchTask,
};
use super::grpc_messages::{status_update, summary_message, summary_step, write_context, write_task};
use crate::grpc::convert::{object_to_json, rfc3339, time, unknown_value};
use crate::grpc::large_replies::{self, Fields};
use crate::grpc::{Access, MAX_MESSAGE_BYTES, Reply, Services, encode};
use crate::resources::steps::calls::{Checkpoints, ListSteps};
use crate::resources::steps::grpc::write_step;
use crate::service::parts::Parts;
use crate::service::{Call, CallError, Service, validate};

/// The numbers of fields in `tasks.proto`. A reply has its task, its tasks, its context or its output as its first.
const FIRST_FIELD: usize = 1;
const GET_TASK_STEPS: usize = 2;
const GET_TASK_CONTEXT: usize = 3;
const SUMMARY_STEPS: usize = 3;

pub(crate) fn register(services: &mut Services, service: &Service) {
    let server = TaskServiceServer::new(service.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    services.add(
        server,
        Access::PerRpc(vec![
            ("CreateTask", CreateTask::PERMISSION),
            ("GetTask", GetTask::PERMISSION),
            ("GetTaskSummary", GetSummary::PERMISSION),
            ("GetTaskContext", GetTaskContext::PERMISSION),
            ("ListTasks", ListTasks::PERMISSION),
            ("CancelTask", CancelTask::PERMISSION),
            ("FailTask", FailTask::PERMISSION),
            ("GetTaskOutput", GetOutput::PERMISSION),
            ("StreamTaskStatus", WatchTask::PERMISSION),
        ]),
    );
}

#[tonic::async_trait]
impl TaskService for Service {
    type StreamTaskStatusStream = BoxStream<'static, Result<v1::TaskStatusUpdate, Status>>;

    async fn create_task(&self, request: Request<v1::CreateTaskRequest>) -> Reply<v1::CreateTaskResponse> {
        let call = self.authorized::<CreateTask>(request.extensions())?;
        let (metadata, _, request) = request.into_parts();
        match call.run(task_request(request)?, metadata.as_ref(), None).await {
            Ok((_, task)) => large_replies::of_fields(self, &[task_field(task.rest)]).await,
            Err(CallError::Engine(error @ UnknownTemplate { .. })) => {
                Err(ApiError::bad_request(error).into())
            }
            Err(error) => Err(error.into()),
        }
    }

    async fn get_task(&self, request: Request<v1::GetTaskRequest>) -> Reply<v1::GetTaskResponse> {
        let call = self.authorized::<GetTask>(request.extensions())?;
        let (metadata, _, request) = request.into_parts();
        let list_steps = match request.include_steps {
            true => Some(self.authorize::<ListSteps>(metadata.as_ref()).await?),
            false => None,
        };
        let id = validate::task_id(&request.task_uuid)?;
        let mut fields = vec![call.run(id, None).await?.rest.map(move |task| {
            let mut bytes = Vec::new();
            if request.include_context {
                encode::field(&mut bytes, GET_TASK_CONTEXT, |bytes| write_context(bytes, &task.context));
            }
            encode::field(&mut bytes, FIRST_FIELD, |bytes| write_task(bytes, task));
            bytes
        })];
        if let Some(list) = list_steps {
            let (steps, _) = list.run(id, Checkpoints::LeftOut).await?;
            fields.push(steps.map(|steps| encode::repeated(GET_TASK_STEPS, steps, write_step)));
        }
        large_replies::with_fields(self, v1::GetTaskResponse::default(), &fields).await
    }

    async fn get_task_summary(
        &self,
        request: Request<v1::GetTaskSummaryRequest>,
    ) -> Reply<v1::GetTaskSummaryResponse> {
        let call = self.authorized::<GetSummary>(request.extensions())?;
        let summary = call.run(validate::task_id(&request.get_ref().task_uuid)?).await?;
        let write_step = |bytes: &mut _, step| encode::message(bytes, summary_step(step));
        let fields = [
            summary.rest.map(|summary| summary_message(summary).encode_to_vec()),
            summary.list.map(move |steps| encode::repeated(SUMMARY_STEPS, steps, write_step)),
        ];
        large_replies::of_fields(self, &fields).await
    }

    async fn get_task_context(
        &self,
        request: Request<v1::GetTaskContextRequest>,
    ) -> Reply<v1::GetTaskContextResponse> {
        let call = self.authorized::<GetTaskContext>(request.extensions())?;
        let context = call.run(validate::task_id(&request.get_ref().task_uuid)?).await?;
        let field = context.map(|context| encode::single(FIRST_FIELD, &*context, write_context));
        large_replies::of_fields(self, &[field]).await
    }

    async fn list_tasks(&self, request: Request<v1::ListTasksRequest>) -> Reply<v1::ListTasksResponse> {
        let call = self.authorized::<ListTasks>(request.extensions())?;
        let v1::PaginationRequest { limit, offset } = request.get_ref().pagination.unwrap_or_default();
        let limit = validate::in_range("pagination.limit", limit.unwrap_or(50), 1..=100)?;
        let offset = validate::in_range("pagination.offset", offset.unwrap_or(0), 0..=i32::MAX)?;
        let (tasks, count, total) = call.run(filter(request.into_inner())?, offset.into(), limit).await?;
        let pagination = v1::PaginationResponse {
            total: total.count,
            total_is_estimate: total.is_estimate,
            count: count as i32,
            offset,
            has_more: i64::from(offset) + i64::from(limit) < total.count,
        };
        let page = v1::ListTasksResponse { tasks: Vec::new(), pagination: Some(pagination) };
        large_replies::with_fields(
            self,
            page,
            &[tasks.map(|tasks| encode::repeated(FIRST_FIELD, tasks, write_task))],
        )
        .await
    }

    async fn cancel_task(&self, request: Request<v1::CancelTaskRequest>) -> Reply<v1::CancelTaskResponse> {
        let call = self.authorized::<CancelTask>(request.extensions())?;
        let v1::CancelTaskRequest { task_uuid, reason, force } = request.into_inner();
        let id = validate::task_id(&task_uuid)?;
        match call.run(id, force).await {
            Ok(task) => {
                if let Some(reason) = reason {
                    let reason = &reason[..reason.floor_char_boundary(1024)];
                    tracing::info!(task_uuid = %id, reason, "a task was cancelled");
                }
                let success = v1::CancelTaskResponse { task: None, success: true, message: None };
                large_replies::with_fields(self, success, &[task_field(task.rest)]).await
            }
            Err(CallError::Engine(error @ Refused(NotCancellable(_)))) => {
                Ok(Response::new(v1::CancelTaskResponse {
                    task: None,
                    success: false,
                    message: Some(error.to_string()),
                }))
            }
            Err(error) => Err(error.into()),
        }
    }

    async fn fail_task(&self, request: Request<v1::FailTaskRequest>) -> Reply<v1::FailTaskResponse> {
        let call = self.authorized::<FailTask>(request.extensions())?;
        let v1::FailTaskRequest { task_uuid, reason } = request.get_ref();
        let task = call.run(validate::task_id(task_uuid)?, reason.as_deref()).await?;
        large_replies::of_fields(self, &[task_field(task.rest)]).await
    }

    async fn get_task_output(
        &self,
        request: Request<v1::GetTaskOutputRequest>,
    ) -> Reply<v1::GetTaskOutputResponse> {
        let call = self.authorized::<GetOutput>(request.extensions())?;
        let output = call.run(validate::task_id(&request.get_ref().task_uuid)?).await?;
        let field = output.map(|mut json| {
            encode::make_field(&mut json, 0, FIRST_FIELD);
            json
        });
        large_replies::of_fields(self, &[field]).await
    }

    async fn stream_task_status(
        &self,
        request: Request<v1::StreamTaskStatusRequest>,
    ) -> Reply<Self::StreamTaskStatusStream> {
        let call = self.authorized::<WatchTask>(request.extensions())?;
        let id = validate::task_id(&request.get_ref().task_uuid)?;
        let changes = call.run(id, request.get_ref().include_steps).await?;
        Ok(Response::new(changes.map(move |change| Ok(status_update(id, change?))).boxed()))
    }
}

fn task_request(request: v1::CreateTaskRequest) -> Result<TaskRequest, Status> {
    let given = |text: String| Some(text).filter(|text| !text.is_empty());
    let uuid = |field, text: Option<String>| {
        text.and_then(given).map(|text| validate::uuid(field, &text)).transpose()
    };
    Ok(TaskRequest {
        namespace: given(request.namespace),
        name: Some(request.name),
        version: given(request.version),
        context: object_to_json("context", request.context)?,
        idempotency_key: request.idempotency_key,
        initiator: request.initiator.or_else(|| Some("grpc".into())),
        source_system: request.source_system,
        reason: request.reason,
        tags: Some(request.tags),
        priority: request.priority.map(Into::into),
        correlation_id: uuid("correlation_id", request.correlation_id)?,
        parent_correlation_id: uuid("parent_correlation_id", request.parent_correlation_id)?,
        start_at: request.start_at.map(|at| time("start_at", at).map(rfc3339)).transpose()?,
        delay: request.delay,
        on_duplicate: request.on_duplicate.map(Into::into),
    })
}

fn filter(request: v1::ListTasksRequest) -> Result<TaskFilter, Status> {
    let (created, sort) = (request.created_at.unwrap_or_default(), request.sort.unwrap_or_default());
    if !["", "created_at"].contains(&sort.field.as_str()) {
        return Err(Status::invalid_argument("`sort.field` must be created_at"));
    }
    let mut states = request.states;
    states.sort_unstable();
    states.dedup();
    Ok(TaskFilter {
        namespace: request.namespace,
        name: request.name,
        states: (!states.is_empty()).then(|| states.into_iter().map(state).collect()).transpose()?,
        initiator: request.initiator,
        source_system: request.source_system,
        tags: request.tags,
        created_from: created.start.map(|start| time("created_at.start", start)).transpose()?,
        created_until: created.end.map(|end| time("created_at.end", end)).transpose()?,
        parent: request
            .parent_task_uuid
            .map(|text| validate::uuid("parent_task_uuid", &text))
            .transpose()?
            .map(TaskId),
        oldest_first: sort.direction() == SortDirection::Asc,
    })
}

fn state(number: i32) -> Result<TaskState, Status> {
    let name = v1::TaskState::try_from(number).unwrap_or_default().as_str_name();
    validate::enum_value("states", name.trim_start_matches("TASK_STATE_"))
        .map_err(|_| unknown_value("states", number))
}

fn task_field(task: Parts<Task>) -> Fields {
    task.map(|task| encode::single(FIRST_FIELD, task, write_task))
}
