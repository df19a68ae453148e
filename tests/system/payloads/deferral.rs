//! A step costs what it reads, and not what its ancestors made.

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tasker_protocol::v1::payload_service_client::PayloadServiceClient;
use tasker_protocol::v1::{Assignment, Claim, DeferredValue, FetchRequest, Hello};
use tasker_worker::{Handlers, Step};
use tonic::{Code, Status};

use super::worker;
use crate::support::*;

fn text_of(bytes: usize) -> String {
    json!("x".repeat(bytes - 2)).to_string()
}

async fn fetching_worker(server: &Server) -> RawWorker {
    RawWorker::greet(server, Hello { fetches: true, ..RawWorker::hello(1) }, None).await.unwrap()
}

/// Runs a chain whose steps have results of these sizes, and returns the assignment of the step after them.
async fn step_after(server: &Server, worker: &mut RawWorker, sizes: &[usize]) -> (Claim, Assignment) {
    server.launch(chain(sizes.len() + 1, "raw")).await;
    let mut next = worker.assignment().await;
    for bytes in sizes {
        worker.report(next.0, &text_of(*bytes)).await;
        next = worker.assignment_after_report().await;
    }
    next
}

fn deferred(step: &Assignment) -> Vec<&str> {
    step.ancestors.iter().filter(|(_, it)| it.deferred.is_some()).map(|(name, _)| name.as_str()).collect()
}

async fn fetch(server: &Server, claim: Claim, value: Option<DeferredValue>) -> Result<String, Status> {
    let mut client = PayloadServiceClient::connect(format!("http://{}", server.grpc)).await.unwrap();
    let request = FetchRequest { claim: Some(claim), values: vec![value.unwrap()] };
    let (mut pieces, mut json) = (client.fetch(request).await?.into_inner(), Vec::new());
    while let Some(piece) = pieces.message().await? {
        json.extend(piece.data);
    }
    Ok(String::from_utf8(json).unwrap())
}

#[tokio::test]
async fn a_step_is_sent_small_results_and_its_dependencys_if_that_is_not_large() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let mut worker = fetching_worker(&server).await;

    let (claim, step) = step_after(&server, &mut worker, &[1024, 1025, 65_536]).await;
    assert_eq!((deferred(&step), step.ancestors.len()), (vec!["s1"], 3));
    worker.report(claim, "{}").await;
    assert!(worker.recorded().await);

    let (_, step) = step_after(&server, &mut worker, &[65_537]).await;
    assert_eq!((deferred(&step), step.ancestors["s0"].result_json.as_str()), (vec!["s0"], ""));
}

#[tokio::test]
async fn a_worker_that_cannot_fetch_is_sent_everything() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let (_, step) = step_after(&server, &mut RawWorker::connect(&server, 1).await, &[100_000, 2000, 2]).await;

    let sizes: Vec<_> = step.ancestors.values().map(|ancestor| ancestor.result_json.len()).collect();
    assert_eq!(sizes, [100_000, 2000, 2]);
}

#[tokio::test]
async fn any_process_serves_a_fetch_but_only_while_its_claim_holds() {
    let system = System::start().await;
    let (server, other) = (system.server(&[NO_MAINTENANCE]).await, system.server(&[NO_MAINTENANCE]).await);
    let mut worker = fetching_worker(&server).await;
    let (claim, step) = step_after(&server, &mut worker, &[700_000]).await;
    let value = step.ancestors["s0"].deferred;

    assert!(fetch(&other, claim, value).await.unwrap() == text_of(700_000));
    let forged = Claim { token: claim.token ^ 1, ..claim };
    assert_eq!(fetch(&other, forged, value).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn a_chain_runs_whose_results_come_to_more_than_a_step_could_be_sent() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = worker(&server, &[]).await;
    let mut steps: Vec<_> = chain(10, "conformance.sized")
        .as_array()
        .unwrap()
        .iter()
        .map(|it| configured(it.clone(), json!({ "bytes": 7 << 20 })))
        .collect();
    steps.push(measuring("last", &["s0", "s9"], &["s9"]));

    let output = server.output(&server.launch(steps.into()).await).await;
    assert_eq!(output["last"], json!({ "sizes": { "s0": 7 << 20, "s9": 7 << 20 } }));
}

#[tokio::test]
async fn a_command_an_upstream_class_and_an_event_are_given_everything() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = worker(&server, &[]).await;
    let (first, context) =
        (json!({ "a": { "b": "x".repeat(70_000) } }), json!({ "name": "y".repeat(70_000) }));
    let events = json!({ "publishes_events": [{ "name": "large.seen", "delivery_mode": "durable" }] });
    let steps = json!([
        returning("first", first.clone(), &[]),
        with(script("command", "cat"), json!({ "dependencies": ["first"] })),
        step("class", "conformance.context", &["first"]),
        with(returning("announced", json!({}), &["first"]), events),
    ]);
    server.register("all", steps).await;
    let output = server.output(&server.create_with(json!({ "name": "all", "context": context })).await).await;

    assert_includes(
        &output["command"],
        json!({ "input_data": context, "dependency_results": { "first": first } }),
    );
    assert_includes(&output["class"], json!({ "name": context["name"], "first": first }));
    system.until_count("tasker.outbox", |waiting| waiting == 0).await;
    let event = sqlx::query_scalar::<_, Value>("SELECT message FROM pgmq.q_default_domain_events");
    let step = &event.fetch_one(&system.sql).await.unwrap()["payload"]["task_sequence_step"];
    assert_eq!(
        (&step["dependency_results"]["first"]["result"], &step["task"]["task"]["context"]),
        (&first, &context)
    );
}

#[tokio::test]
async fn a_worker_on_a_runtime_of_one_thread_reads_deferred_values_too() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let length = async |step: Step| Ok(step.get_dependency_field::<String>("first", &["data"])?.len());
    let _worker = server.worker(Handlers::new().with("length", length));

    let steps = json!([
        returning("first", json!({ "data": "x".repeat(70_000) }), &[]),
        step("last", "length", &["first"])
    ]);
    assert_eq!(server.output(&server.launch(steps).await).await["last"], json!({ "result": 70_000 }));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_read_waits_for_the_worker_to_find_another_process() {
    let system = System::start().await;
    let (first, second) = (system.server(&[]).await, system.server(&[]).await);
    let (arrived, killed) = (tokio::sync::watch::Sender::new(0), tokio::sync::watch::Sender::new(false));
    let signals = (arrived.clone(), killed.clone());
    let read_later = move |step: Step| {
        let (arrived, killed) = signals.clone();
        async move {
            arrived.send_modify(|calls| *calls += 1);
            killed.subscribe().wait_for(|killed| *killed).await?;
            Ok(step.get_dependency_field::<String>("first", &["data"])?.len())
        }
    };
    let handlers = Handlers::new().with("read_later", read_later);
    let _worker = first.worker_with(handlers, |options| options.endpoints.push(second.grpc.into()));
    let steps = json!([
        returning("first", json!({ "data": "x".repeat(70_000) }), &[]),
        step("last", "read_later", &["first"])
    ]);
    let id = first.launch(steps).await;

    arrived.subscribe().wait_for(|calls| *calls > 0).await.unwrap();
    first.process.signal(Signal::SIGKILL);
    killed.send_replace(true);
    assert_eq!(second.output(&id).await["last"], json!({ "result": 70_000 }));
    assert_eq!(*arrived.borrow(), 1);
}
