//! What is specific to gRPC. `tests/compatibility` makes every call that upstream's client has.

use futures::{TryStreamExt, stream};
use nix::sys::signal::Signal;
use prost_types::Struct;
use serde_json::json;
use tasker_protocol::v1::step_service_client::StepServiceClient;
use tasker_protocol::v1::task_service_client::TaskServiceClient;
use tasker_protocol::v1::{
    CancelTaskRequest, CreateTaskRequest, FailTaskRequest, GetTaskOutputRequest, GetTaskRequest,
    ListTasksRequest, PaginationRequest, SignalKeyRequest, SortDirection, SortSpec, StepState,
    StreamTaskStatusRequest, TaskState, TaskStatusUpdate,
};
use tasker_worker::Handlers;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Streaming};
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;

use crate::support::*;

pub(crate) async fn reflected_services(channel: Channel) -> Vec<String> {
    let message_request = Some(MessageRequest::ListServices(String::new()));
    let asking = stream::iter([ServerReflectionRequest { message_request, ..Default::default() }]);
    let mut replies = ServerReflectionClient::new(channel).server_reflection_info(asking).await.unwrap();
    match replies.get_mut().message().await.unwrap().unwrap().message_response {
        Some(MessageResponse::ListServicesResponse(list)) => {
            list.service.into_iter().map(|it| it.name).collect()
        }
        other => panic!("reflection answered {other:?}"),
    }
}

fn tasks_of(server: &Server) -> TaskServiceClient<Channel> {
    TaskServiceClient::new(Endpoint::from_shared(format!("http://{}", server.grpc)).unwrap().connect_lazy())
}

fn named(name: &str) -> CreateTaskRequest {
    CreateTaskRequest { name: name.into(), namespace: "default".into(), ..Default::default() }
}

fn numbers<const N: usize>(members: [(&str, f64); N]) -> Option<Struct> {
    Some(Struct { fields: members.map(|(key, number)| (key.into(), number.into())).into() })
}

async fn watch(server: &Server, task: &str, include_steps: bool) -> Streaming<TaskStatusUpdate> {
    let request = StreamTaskStatusRequest { task_uuid: task.into(), include_steps };
    tasks_of(server).stream_task_status(request).await.unwrap().into_inner()
}

#[tokio::test]
async fn every_field_of_a_new_task_is_honoured_and_a_whole_number_stays_whole() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register_whole(json!({ "name": "t", "steps": chain(1, "nobody") })).await;
    let request = CreateTaskRequest {
        context: numbers([("whole", 6.0), ("part", 0.5)]),
        correlation_id: Some(UNKNOWN.into()),
        source_system: Some("till".into()),
        priority: Some(7),
        tags: vec!["a".into()],
        ..named("t")
    };

    let task = tasks_of(&server).create_task(request.clone()).await.unwrap().into_inner().task.unwrap();
    let expected = json!({
        "context": { "whole": 6, "part": 0.5 }, "correlation_id": UNKNOWN, "source_system": "till", "priority": 7,
        "tags": ["a"], "initiator": "grpc", "version": "1.0.0",
    });
    assert_includes(&server.task(&task.task_uuid).await, expected);

    for (request, code, part) in [
        (request, Code::AlreadyExists, "identity"),
        (named("other"), Code::InvalidArgument, "other"),
        (
            CreateTaskRequest { context: numbers([("n", f64::NAN)]), ..named("t") },
            Code::InvalidArgument,
            "`context`",
        ),
        (
            CreateTaskRequest { correlation_id: Some("7".into()), ..named("t") },
            Code::InvalidArgument,
            "`correlation_id`",
        ),
    ] {
        let refusal = tasks_of(&server).create_task(request).await.unwrap_err();
        assert_eq!(refusal.code(), code);
        assert_contains(refusal.message(), part);
    }
}

#[tokio::test]
async fn a_task_is_delayed_named_as_a_duplicate_and_failed() {
    let (_system, server, _journal, _worker) = Journal::start(&[]).await;
    server.register_whole(json!({ "name": "t", "steps": chain(1, "work") })).await;
    let mut tasks = tasks_of(&server);
    let later = CreateTaskRequest { delay: Some("1h".into()), ..named("t") };

    let task = tasks.create_task(later).await.unwrap().into_inner().task.unwrap();
    assert_eq!(task.starts_at.unwrap().seconds - task.created_at.unwrap().seconds, 3600);

    let refusal = tasks.create_task(named("t")).await.unwrap_err();
    assert_eq!(refusal.metadata().get("task-uuid").unwrap(), &task.task_uuid);
    let again = CreateTaskRequest { on_duplicate: Some("return_existing".into()), ..named("t") };
    assert_eq!(tasks.create_task(again).await.unwrap().into_inner().task.unwrap().task_uuid, task.task_uuid);

    let fail = FailTaskRequest { task_uuid: task.task_uuid, reason: Some("too late".into()) };
    let failed = tasks.fail_task(fail).await.unwrap().into_inner().task.unwrap();
    assert_eq!((failed.state(), &*failed.failure.unwrap().message), (TaskState::Error, "too late"));
}

#[tokio::test]
async fn a_signal_by_key_reaches_a_child_and_its_parents_output_keeps_every_digit() {
    let (_system, server, _journal, _worker) = Journal::start(&[]).await;
    server.register_yaml("asks", "steps: [{name: ask, handler: builtin.signal, input: {key: k}}]").await;
    let template = r#"
        steps:
          - {name: run, handler: builtin.task, input: {name: asks}}
          - {name: never, handler: work, when: "false"}
        output: ${steps.run.result.ask}"#;
    let (id, mut tasks) = (server.launch_yaml(template, json!({})).await, tasks_of(&server));
    let output = || GetTaskOutputRequest { task_uuid: id.clone() };
    assert_eq!(tasks.get_task_output(output()).await.unwrap_err().code(), Code::FailedPrecondition);

    let mut steps = StepServiceClient::connect(format!("http://{}", server.grpc)).await.unwrap();
    let body_json = Some(u64::MAX.to_string());
    steps
        .signal_key(SignalKeyRequest { namespace: "default".into(), key: "k".into(), body_json })
        .await
        .unwrap();

    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(tasks.get_task_output(output()).await.unwrap().into_inner().output_json, u64::MAX.to_string());
    let whole = GetTaskRequest { task_uuid: id.clone(), include_steps: true, include_context: false };
    let steps = tasks.get_task(whole).await.unwrap().into_inner().steps;
    let children = ListTasksRequest { parent_task_uuid: Some(id), ..Default::default() };
    let children = tasks.list_tasks(children).await.unwrap().into_inner().tasks;
    assert_eq!((steps[0].child_task_uuid(), steps[1].state()), (&*children[0].task_uuid, StepState::Skipped));
}

#[tokio::test]
async fn a_list_takes_every_filter_and_an_exact_offset() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("t", chain(1, "nobody")).await;
    let mut ids = Vec::new();
    for tags in [json!(["a"]), json!(["a", "b"]), json!([]), json!(["b", "a"])] {
        ids.push(server.create_with(json!({ "name": "t", "tags": tags })).await);
    }
    let cancel = || CancelTaskRequest { task_uuid: ids[1].clone(), reason: None, force: false };
    assert!(tasks_of(&server).cancel_task(cancel()).await.unwrap().into_inner().success);
    assert!(!tasks_of(&server).cancel_task(cancel()).await.unwrap().into_inner().success);

    let all = ListTasksRequest::default;
    let oldest_first = SortSpec { field: "created_at".into(), direction: SortDirection::Asc.into() };
    let page = PaginationRequest { limit: Some(2), offset: Some(1) };
    let cases: [(_, &[usize]); 5] = [
        (ListTasksRequest { tags: vec!["a".into(), "b".into()], ..all() }, &[3, 1]),
        (
            ListTasksRequest {
                states: vec![TaskState::Complete.into(), TaskState::Cancelled.into()],
                ..all()
            },
            &[1],
        ),
        (ListTasksRequest { name: Some("other".into()), ..all() }, &[]),
        (ListTasksRequest { sort: Some(oldest_first), ..all() }, &[0, 1, 2, 3]),
        (ListTasksRequest { pagination: Some(page), ..all() }, &[2, 1]),
    ];
    for (request, expected) in cases {
        let found = tasks_of(&server).list_tasks(request.clone()).await.unwrap().into_inner().tasks;
        assert!(
            found.iter().map(|task| &task.task_uuid).eq(expected.iter().map(|n| &ids[*n])),
            "{request:?}"
        );
    }
}

#[tokio::test]
async fn a_stream_follows_a_task_on_another_process_through_a_block_to_its_end() {
    let system = System::start().await;
    let (watched, working) = (system.server(&[]).await, system.server(&[]).await);
    let id = working.launch(json!([step("pay", "refuse", &[]), echo("ship", &["pay"])])).await;
    let (mut states, details) = (watch(&watched, &id, false).await, watch(&watched, &id, true).await);
    let mut next_state = async || states.message().await.unwrap().map(|update| update.task_state());
    assert_eq!(next_state().await, Some(TaskState::StepsInProcess));

    let _worker = working.worker(Handlers::new().with("refuse", refuse));
    assert_eq!(next_state().await, Some(TaskState::BlockedByFailures));
    working.resolve(&id, "pay").await;
    while next_state().await.unwrap() != TaskState::Complete {}
    assert_eq!(next_state().await, None);

    let updates: Vec<_> = details.try_collect().await.unwrap();
    let steps: Vec<_> =
        updates.iter().flat_map(|it| &it.step_update).map(|it| (&*it.name, it.state())).collect();
    assert!(steps.contains(&("pay", StepState::Error)), "{steps:?}");
    assert_eq!(steps.last(), Some(&("ship", StepState::Complete)));
}

#[tokio::test]
async fn a_server_that_stops_ends_its_streams_as_unavailable() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let mut updates = watch(&server, &server.launch(chain(1, "nobody")).await, false).await;
    updates.message().await.unwrap();

    server.process.signal(Signal::SIGTERM);
    assert_eq!(updates.message().await.unwrap_err().code(), Code::Unavailable);
    assert!(server.process.ended().await.status.success());
}
