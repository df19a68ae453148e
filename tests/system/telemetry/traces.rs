use reqwest::Method;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::collector::Collector;
use super::{rust_worker, stop};
use crate::support::*;

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
const CALLER: &str = "00f067aa0ba902b7";

async fn tracing_server(system: &System, collector: &str, flags: &[&str]) -> Server {
    system.server(&[&["--telemetry", &format!("--otel-endpoint={collector}")], flags].concat()).await
}

/// It sends no span before it stops, so each one that arrives was flushed.
fn tracing_worker(server: &Server, collector: &str, variables: &[(&str, &str)]) -> Process {
    let on = [
        ("TELEMETRY_ENABLED", "true"),
        ("OTEL_EXPORTER_OTLP_ENDPOINT", collector),
        ("OTEL_BSP_SCHEDULE_DELAY", "3600000"),
    ];
    rust_worker(server.grpc, &[&on, variables].concat())
}

async fn run_under(server: &Server, name: &str, traceparent: &str) -> String {
    let request = server.request(Method::POST, "/v1/tasks").json(&json!({ "name": name }));
    let (status, task) = Api::send(request.header("traceparent", traceparent)).await;
    assert_eq!(status, 200, "{task}");
    let id = text(&task["task_uuid"]);
    server.outcome(id).await;
    id.into()
}

async fn spans(collector: &Collector, task: &str, count: usize) -> Vec<Value> {
    eventually("spans", async || collector.spans_of(task).len() >= count).await;
    let spans = collector.spans_of(task);
    assert_eq!(spans.len(), count, "{spans:#?}");
    spans
}

#[tokio::test]
async fn a_child_task_and_an_undo_are_in_their_parents_trace() {
    let (system, collector) = (System::start().await, Collector::start());
    let server = tracing_server(&system, &collector.url, &[]).await;
    let worker = tracing_worker(&server, &collector.url, &[]);
    server.register("leaf", json!([echo("inner", &[])])).await;
    let template = "
        steps:
          - {name: run, handler: builtin.task, input: {name: leaf}, compensate: builtin.echo}
          - {name: fails, dependencies: [run], handler: builtin.echo, when: context.absent}";
    server.register_yaml("traced", template).await;

    let id = run_under(&server, "traced", &format!("00-{TRACE}-{CALLER}-01")).await;
    let child = server.child_of(&id, "run").await;
    tokio::join!(stop(worker), stop(server.process));

    let (own, of_child) = (spans(&collector, &id, 2).await, spans(&collector, &child, 1).await);
    assert_includes(&own[1], json!({ "trace": TRACE, "step_name": "undo:run" }));
    assert_includes(&of_child[0], json!({ "trace": TRACE, "step_name": "inner" }));
}

#[tokio::test]
async fn one_trace_follows_a_task_from_its_caller_through_two_processes_to_each_attempt() {
    let (system, collector) = (System::start().await, Collector::start());
    // The second has the worker, and exports nothing itself.
    let (front, back) = (tracing_server(&system, &collector.url, &[]).await, system.server(&[]).await);
    let variables = [
        ("OTEL_SERVICE_NAME", "orders"),
        ("OTEL_SERVICE_VERSION", "1.4"),
        ("DEPLOYMENT_ENVIRONMENT", "staging"),
        ("LOG_LEVEL", "error"),
        ("TASKER_WORKER_BUILTINS", "exec"),
    ];
    let worker = tracing_worker(&back, &collector.url, &variables);
    let fails_once = script("flaky", &format!("! mkdir {}", system.file("tried").display()));
    let retry = json!({ "dependencies": ["first"], "retry": { "max_attempts": 2, "backoff_base_ms": 1 } });
    front
        .register("traced", json!([echo("first", &[]), with(fails_once, retry), echo("last", &["flaky"])]))
        .await;

    let id = run_under(&front, "traced", &format!("00-{TRACE}-{CALLER}-01")).await;
    let correlation_id = front.task(&id).await["correlation_id"].take();
    tokio::join!(stop(worker), stop(front.process));

    let spans = spans(&collector, &id, 5).await;
    let of_task = json!({ "trace": TRACE, "correlation_id": correlation_id, "namespace": "default" });
    let request = json!({
        "name": "create_task", "kind": "SPAN_KIND_SERVER", "parent": CALLER, "service.name": "tasker-orchestration",
    });
    assert_includes(&spans[0], with(request, of_task.clone()));
    let attempts = [("first", 1, false), ("flaky", 1, true), ("flaky", 2, false), ("last", 1, false)];
    for (span, (name, attempt, failed)) in spans[1..].iter().zip(attempts) {
        let step = json!({
            "name": name, "attempt": attempt, "kind": "SPAN_KIND_CONSUMER", "parent": spans[0]["id"],
            "service.name": "orders", "service.version": "1.4", "deployment.environment.name": "staging",
        });
        assert_includes(span, with(step, of_task.clone()));
        assert_eq!(span["error"] != "", failed, "{span}");
    }
}

#[tokio::test]
async fn a_task_is_sampled_whole_or_not_at_all_and_its_callers_choice_wins() {
    let (system, collector) = (System::start().await, Collector::start());
    let (all, none) = tokio::join!(
        tracing_server(&system, &collector.url, &[]),
        tracing_server(&system, &collector.url, &["--otel-sample-ratio=0"]),
    );
    let worker = tracing_worker(&all, &collector.url, &[]);
    all.register("one", chain(1, "builtin.echo")).await;

    let declined = run_under(&all, "one", &format!("00-{TRACE}-{CALLER}-00")).await;
    let unlucky = run_under(&none, "one", "").await;
    let asked = run_under(&none, "one", &format!("00-{TRACE}-{CALLER}-01")).await;
    let garbled = run_under(&all, "one", "00-not-a-trace").await;
    tokio::join!(stop(worker), stop(all.process), stop(none.process));

    assert!(spans(&collector, &asked, 2).await.iter().all(|span| span["trace"] == TRACE));
    let fresh = spans(&collector, &garbled, 2).await;
    assert_eq!(fresh[0]["parent"], "");
    assert_includes(&fresh[1], json!({ "trace": fresh[0]["trace"], "parent": fresh[0]["id"] }));
    assert!(collector.spans_of(&declined).is_empty() && collector.spans_of(&unlucky).is_empty());
}

#[tokio::test]
async fn the_steps_of_a_task_whose_request_was_not_traced_share_the_trace_that_its_id_names() {
    let (system, collector) = (System::start().await, Collector::start());
    let server = system.server(&[&format!("--otel-endpoint={}", collector.url)]).await;
    let worker = tracing_worker(&server, &collector.url, &[]);
    let id = server.launch(chain(2, "builtin.echo")).await;
    server.outcome(&id).await;
    tokio::join!(stop(worker), stop(server.process));

    for span in spans(&collector, &id, 2).await {
        assert_includes(&span, json!({ "trace": id.replace('-', ""), "service.name": "tasker-worker" }));
    }
}

#[tokio::test]
async fn a_collector_that_never_answers_holds_up_no_step_and_no_exit() {
    let (system, silent) = (System::start().await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    let url = format!("http://{}", silent.local_addr().unwrap());
    let server = tracing_server(&system, &url, &[]).await;
    // Each span is a batch, and each batch waits ten seconds. So steps that waited for them would never end.
    let tiny = [("OTEL_BSP_MAX_QUEUE_SIZE", "1"), ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1")];
    let worker = tracing_worker(&server, &url, &tiny);

    let id = server.launch(chain(100, "builtin.echo")).await;
    assert_eq!(server.outcome(&id).await, "complete");
    let (log, _) = tokio::join!(stop(worker), stop(server.process));
    assert!(
        log.contains("spans that the collector has not taken") || log.contains("spans are being dropped")
    );
}

#[tokio::test]
async fn a_setting_that_cannot_be_honoured_stops_the_start_and_says_why() {
    for (name, value) in [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "hunter2@localhost:4317"),
        ("OTEL_TRACES_SAMPLER_ARG", "50%"),
        ("OTEL_TRACES_SAMPLER_ARG", "1.5"),
        ("OTEL_LOGS_ENABLED", "true"),
        ("RUST_LOG", "warning"),
    ] {
        let ended =
            Process::run(tasker(&["serve"]).envs([("TELEMETRY_ENABLED", "true"), (name, value)])).await;
        assert!(!ended.status.success() && !ended.stderr.contains("hunter2"));
        assert_contains(ended.stderr, &format!("{name} must be"));
    }
}
