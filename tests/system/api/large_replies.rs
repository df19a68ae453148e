//! Replies with large payloads: they arrive whole, in little memory, whatever their clients do.

use futures::future::join_all;
use prost_types::Struct;
use prost_types::value::Kind;
use serde_json::json;
use tasker_protocol::v1::step_service_client::StepServiceClient;
use tasker_protocol::v1::task_service_client::TaskServiceClient;
use tasker_protocol::v1::{
    GetTaskOutputRequest, GetTaskRequest, ListStepsRequest, ListStepsResponse, ListTasksRequest,
};
use tasker_worker::Handlers;
use tonic::Code;
use tonic::client::Grpc;
use tonic::transport::{Channel, Endpoint};
use tonic_prost::ProstCodec;

use crate::support::*;

/// What the replies may add to a process that has just started.
const MAX_GROWTH: u64 = 150 << 20;

/// Steps side by side, each with a large result. Returns the task's UUID, and a server that has read none of it.
async fn with_large_results(system: &System, steps: usize) -> (String, Server) {
    let server = system.server(&[]).await;
    let _worker = server.worker(large_handlers());
    let id = server.launch(graph(steps, "large", |_| vec![])).await;
    assert_eq!(server.outcome(&id).await, "complete");
    (id, system.server(&[]).await)
}

fn channel(server: &Server) -> Channel {
    Endpoint::from_shared(format!("http://{}", server.grpc)).unwrap().connect_lazy()
}

#[track_caller]
fn assert_grew_little(server: &Server, from: u64) {
    let growth = server.process.memory("VmHWM") - from;
    assert!(growth < MAX_GROWTH, "it grew by {} MiB", growth >> 20);
}

#[tokio::test]
async fn clients_that_stall_on_a_list_of_large_contexts_hold_little_and_hold_up_nobody() {
    let system = System::start().await;
    let ids = system.server(&[]).await.create_with_large_contexts(12).await;
    let server = system.server(&[]).await;
    let at_first = server.process.memory("VmHWM");

    let stalled = join_all((0..20).map(|_| server.begin_to_get("/v1/tasks"))).await;

    let (_, list) = server.get("/v1/tasks").await;
    assert_eq!(column(&list["tasks"], "task_uuid"), Vec::from_iter(ids.iter().rev()));
    assert!(list["tasks"][11]["context"] == json!({ "n": 0, "text": filler(CONTEXT_BYTES) }));
    assert_eq!(list["pagination"]["total_count"], 12);
    let transactions = "pg_stat_activity WHERE application_name = 'tasker' AND xact_start IS NOT NULL";
    system.until_count(transactions, |open| open == 0).await;

    let whole = server.begin_to_get("/v1/tasks").await.bytes().await.unwrap();
    for reply in stalled.into_iter().step_by(5) {
        assert!(reply.bytes().await.unwrap() == whole);
    }
    assert_grew_little(&server, at_first);
}

#[tokio::test]
async fn every_reply_that_has_a_large_result_arrives_whole_beside_clients_that_stall() {
    let system = System::start().await;
    let (id, server) = with_large_results(&system, 3).await;
    let (at_first, result) = (server.process.memory("VmHWM"), json!({ "text": filler(RESULT_BYTES) }));
    let path = format!("/v1/tasks/{id}/workflow_steps");

    let _stalled = join_all((0..8).map(|_| server.begin_to_get(&path))).await;

    let steps = server.steps(&id).await;
    assert!(["s0", "s1", "s2"].iter().all(|name| steps[name]["results"]["result"] == result));
    let step = format!("{path}/{}", text(&steps["s1"]["step_uuid"]));
    assert!(server.get(&step).await.1 == steps["s1"]);
    assert!(server.get(&format!("{step}/audit")).await.1[0]["result"]["data"]["result"] == result);
    assert!(server.output(&id).await == json!({ "s0": result, "s1": result, "s2": result }));
    assert_grew_little(&server, at_first);
}

#[tokio::test]
async fn a_large_context_and_output_come_with_their_task_however_it_is_asked_for() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let context = json!({ "text": filler(CONTEXT_BYTES) });
    let template = json!({ "name": "t", "output": "${context}", "steps": [sleeping("nap", "1ms", &[])] });
    server.register_whole(template).await;

    let (_, created) = server.post("/v1/tasks?wait=1m", json!({ "name": "t", "context": context })).await;

    let id = text(&created["task_uuid"]);
    assert!(created["context"] == context && created["output"] == context);
    assert!(server.get(&format!("/v1/tasks/{id}?wait=1m")).await.1 == created);
    assert!(
        server.get(&format!("/v1/tasks/{id}/graph")).await.1["task"]
            == with(created.clone(), json!({ "steps": [] }))
    );
    assert!(server.output(id).await == context);

    let mut tasks = TaskServiceClient::new(channel(&server)).max_decoding_message_size(usize::MAX);
    let request = GetTaskRequest { task_uuid: id.into(), include_context: true, include_steps: true };
    let reply = tasks.get_task(request).await.unwrap().into_inner();
    let (task, contexts) = (reply.task.unwrap(), reply.context.unwrap());
    assert!(
        task.context.as_ref().unwrap().fields["text"].kind == Some(Kind::StringValue(filler(CONTEXT_BYTES)))
    );
    assert!(contexts.inputs == task.context && contexts.merged == task.context);
    assert_eq!(reply.steps[0].name, "nap");
    let output = tasks.get_task_output(GetTaskOutputRequest { task_uuid: id.into() }).await.unwrap();
    assert!(Some(output.into_inner().output_json) == task.output_json);
}

#[tokio::test]
async fn a_reply_that_fails_part_way_does_not_end() {
    let system = System::start().await;
    let (id, server) = with_large_results(&system, 4).await;
    let reply = server.begin_to_get(&format!("/v1/tasks/{id}/workflow_steps")).await;

    system.execute("DELETE FROM tasker.task_progress; DELETE FROM tasker.step_history").await;

    assert!(length_of(reply).await.is_err());
}

#[tokio::test]
async fn grpc_sends_large_lists_one_after_another() {
    let system = System::start().await;
    let (id, server) = with_large_results(&system, 3).await;
    let at_first = server.process.memory("VmHWM");
    let list = async |_| {
        let mut steps = StepServiceClient::new(channel(&server)).max_decoding_message_size(usize::MAX);
        let request = ListStepsRequest { task_uuid: id.clone() };
        steps.list_steps(request).await.unwrap().into_inner()
    };

    for reply in join_all((0..8).map(list)).await {
        assert_eq!((reply.steps.len(), reply.pagination.unwrap().total), (3, 3));
        let result = &reply.steps[2].results.as_ref().unwrap().fields["result"];
        let fields = [("text".into(), filler(RESULT_BYTES).into())].into();
        assert!(result.kind == Some(Kind::StructValue(Struct { fields })));
    }
    assert_grew_little(&server, at_first);
}

#[tokio::test]
async fn a_grpc_client_that_stalls_gives_way_to_another_reader() {
    let system = System::start().await;
    let (id, server) = with_large_results(&system, 2).await;
    // Called as a stream, its reply is not read until it is asked for.
    let mut client = Grpc::new(channel(&server)).max_decoding_message_size(usize::MAX);
    client.ready().await.unwrap();
    let request = tonic::Request::new(ListStepsRequest { task_uuid: id.clone() });
    let (path, codec) = ("/tasker.v1.StepService/ListSteps", ProstCodec::<_, ListStepsResponse>::default());
    let mut stalled = client.server_streaming(request, path.parse().unwrap(), codec).await.unwrap();

    let reply = server.begin_to_get(&format!("/v1/tasks/{id}/workflow_steps")).await;

    assert!(length_of(reply).await.unwrap() > 2 * RESULT_BYTES);
    assert!(stalled.get_mut().message().await.is_err());
}

#[tokio::test]
async fn grpc_refuses_a_list_of_over_64_mib_without_reading_it() {
    let system = System::start().await;
    system.server(&[]).await.create_with_large_contexts(36).await;
    let server = system.server(&[]).await;
    let at_first = server.process.memory("VmHWM");

    let refusal =
        TaskServiceClient::new(channel(&server)).list_tasks(ListTasksRequest::default()).await.unwrap_err();

    assert_eq!(refusal.code(), Code::ResourceExhausted);
    assert_contains(refusal.message(), "over REST");
    assert!(server.process.memory("VmHWM") - at_first < 32 << 20);
}

#[tokio::test]
async fn dead_letters_and_templates_are_listed_with_their_large_parts() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new().with("refuse", refuse));
    let (large, small) = (json!(filler(1 << 20)), json!("small"));
    for (name, size) in [("a", &large), ("b", &small), ("c", &large)] {
        server
            .register_whole(json!({ "name": name, "description": size, "steps": chain(1, "refuse") }))
            .await;
        let id = server.create(name).await;
        server.outcome(&id).await;
        let (_, entry) = server.get(&format!("/v1/dlq/task/{id}")).await;
        let path = format!("/v1/dlq/entry/{}", text(&entry["dlq_entry_uuid"]));
        assert_eq!(server.patch(&path, json!({ "metadata": size })).await.0, 200);
        assert!(server.get(&format!("/v1/dlq/task/{id}")).await.1["metadata"] == *size);
    }

    let (_, entries) = server.get("/v1/dlq").await;
    assert!(column(&entries, "metadata") == [&large, &small, &large]);
    assert_eq!(entries[0]["task_snapshot"]["failed_steps"][0]["name"], "s0");
    let (_, list) = server.get("/v1/templates").await;
    assert!(column(&list["templates"], "description") == [&large, &small, &large]);
    assert_eq!(list["total_count"], 3);
}
