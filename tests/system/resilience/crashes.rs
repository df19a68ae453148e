//! Whatever dies or stops, every accepted task completes and each step has one recorded result.

use std::fs;

use futures::future::join_all;
use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};
use tasker_worker::Handlers;

use crate::support::*;

/// A step whose first attempt runs until the file `go` appears, or the test's folder is removed.
fn held_once(system: &System) -> Value {
    let (started, go) =
        (system.file("started").display().to_string(), system.file("go").display().to_string());
    let body =
        format!("mkdir {started} || exit 0; while [ -d {started} ] && [ ! -e {go} ]; do sleep 0.05; done");
    json!([with(script("held", &body), json!({ "timeout_seconds": 0, "retry": { "backoff": "none" } }))])
}

async fn start_held_step(system: &System, server: &Server) -> String {
    server.register("held", held_once(system)).await;
    let id = server.create("held").await;
    eventually("the step to start", async || system.file("started").exists()).await;
    id
}

#[tokio::test]
async fn a_step_whose_worker_is_killed_runs_again_on_another() {
    let system = System::start().await;
    let server = system.server(&[SHORT_LEASE]).await;
    let doomed = server.worker_process(&[]).await;
    let id = start_held_step(&system, &server).await;

    doomed.signal(Signal::SIGKILL);
    let _survivor = server.worker_process(&[]).await;
    system.until_all_complete().await;

    let audit = server.audit(&id, "held").await;
    assert_eq!(audit.iter().map(|record| &record["success"]).collect::<Vec<_>>(), [false, true]);
    assert_eq!(audit[0]["result"]["data"]["error"]["error_type"], "worker_lost");
    assert_ne!(audit[0]["worker_uuid"], audit[1]["worker_uuid"]);
}

#[tokio::test]
async fn a_step_that_kills_each_worker_runs_out_of_attempts_and_other_tasks_finish() {
    let system = System::start().await;
    let server = system.server(&[SHORT_LEASE]).await;
    let retry = json!({ "retry": { "max_attempts": 2, "backoff": "none" } });
    let id = server.launch(json!([with(script("poison", "kill -9 $PPID"), retry)])).await;

    for _ in 0..2 {
        assert_eq!(server.worker_process(&[]).await.ended().await.status.code(), None);
    }

    let _survivor = server.worker_process(&[]).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_eq!(server.newest_dead_letter(&id).await["dlq_reason"], "MaxRetriesExceeded");
    assert_eq!(server.outcome(&server.launch(json!([script("harmless", "true")])).await).await, "complete");
}

#[tokio::test]
async fn killing_orchestration_under_load_loses_no_task_and_reruns_no_step() {
    const CLIENTS: usize = 8;
    const MAX_TASKS_EACH: usize = 2000;
    let system = System::start().await;
    let (doomed, survivor) = (system.server(&[]).await, system.server(&[]).await);
    let fallback = format!("--endpoint=http://{}", survivor.grpc);
    let _workers = [doomed.worker_process(&[&fallback]).await, doomed.worker_process(&[&fallback]).await];
    let runs = system.file("runs");
    let logged = with(
        script("logged", &format!("cut -d'\"' -f8 >> {}", runs.display())),
        json!({ "dependencies": ["top"] }),
    );
    let mut steps = diamond("builtin.echo");
    steps.as_array_mut().unwrap().push(logged);
    doomed.register("load", steps).await;

    let send_until_refused = async || {
        let mut accepted = Vec::new();
        while accepted.len() < MAX_TASKS_EACH {
            let sent =
                doomed.request(Method::POST, "/v1/tasks").json(&json!({ "name": "load" })).send().await;
            let Ok(task) = async { sent?.error_for_status()?.json::<Value>().await }.await else { break };
            accepted.push(task["task_uuid"].as_str().unwrap().to_owned());
        }
        accepted
    };
    let kill = async {
        system.until_count("tasker.task_progress WHERE state = 'complete'", |complete| complete >= 20).await;
        doomed.process.signal(Signal::SIGKILL);
        system.count("tasker.task_progress WHERE state <> 'complete'").await
    };
    let (accepted, open_at_the_kill) =
        tokio::join!(join_all((0..CLIENTS).map(|_| send_until_refused())), kill);
    assert!(open_at_the_kill > 0);

    for id in accepted.concat() {
        assert_eq!(survivor.outcome(&id).await, "complete");
    }
    system.until_all_complete().await;
    let tasks = system.count("tasker.tasks").await;
    assert_eq!(system.count("tasker.step_history WHERE result IS NOT NULL").await, 5 * tasks);
    assert_eq!(fs::read_to_string(runs).unwrap().lines().count() as i64, tasks);
}

#[tokio::test]
async fn a_worker_told_to_stop_finishes_its_step_and_takes_no_other() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = server.worker_process(&["--drain-timeout=10m"]).await;
    let probes = Api::at(&format!("http://{}", worker.logged("http=").await));
    let id = start_held_step(&system, &server).await;
    assert_eq!(probes.get("/health/ready").await.0, 200);

    worker.signal(Signal::SIGTERM);
    eventually("the worker to go unready", async || probes.get("/health/ready").await.0 == 503).await;
    assert_eq!(probes.get("/health/live").await.0, 200);
    fs::write(system.file("go"), "").unwrap();

    assert!(worker.ended().await.status.success());
    assert_eq!(server.task(&id).await["status"], "complete");
    assert_eq!(server.audit(&id, "held").await.len(), 1);
}

#[tokio::test]
async fn a_step_that_outlasts_the_drain_moves_on_without_waiting_for_the_lease() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let leaving = server.worker_process(&["--drain-timeout=100ms"]).await;
    let id = start_held_step(&system, &server).await;

    leaving.signal(Signal::SIGTERM);
    assert!(leaving.ended().await.status.success());
    let _next = server.worker(Handlers::new());
    assert_eq!(server.outcome(&id).await, "complete");
}

#[tokio::test]
async fn a_server_told_to_stop_answers_those_who_wait_and_its_worker_moves_with_its_step() {
    let system = System::start().await;
    let (leaving, staying, gate) =
        (system.server(&["--shutdown-delay=3s"]).await, system.server(&[]).await, Gate::default());
    let _worker = leaving.worker_with(gate.handlers(), |options| options.endpoints.push(staying.grpc.into()));
    leaving.register("gated", chain(1, "gated")).await;

    let (waited, ()) = tokio::join!(leaving.post("/v1/tasks?wait=5m", json!({ "name": "gated" })), async {
        gate.until_arrived(1).await;
        leaving.process.signal(Signal::SIGTERM);
        leaving.until_ready(false).await;
    });
    assert_eq!((waited.0, &waited.1["status"]), (200, &json!("steps_in_process")));
    assert!(leaving.process.ended().await.status.success());

    gate.open();
    system.until_all_complete().await;
    assert_eq!(gate.arrived(), 1);
}

#[tokio::test]
async fn an_outage_longer_than_the_lease_reruns_nothing() {
    let system = System::start().await;
    let (proxy, gate) = (Proxy::to(&system).await, Gate::default());
    let server = Server::start(&proxy.url(), &["--lease=6s"]).await.ready().await;
    let _worker = server.worker(gate.handlers());
    server.register("gated", chain(2, "gated")).await;
    let id = server.create("gated").await;
    gate.until_arrived(1).await;

    proxy.cut();
    server.until_ready(false).await;
    assert!(server.grpc_serves("").await);
    assert_eq!(server.get("/health/live").await.0, 200);
    let (status, refusal) = server.get(&format!("/v1/tasks/{id}")).await;
    assert_eq!((status, &refusal["error"]["code"]), (503, &json!("SERVICE_UNAVAILABLE")));
    system.until_count("tasker.workers WHERE lease_ends_at > now()", |leases| leases == 0).await;

    proxy.restore();
    server.until_ready(true).await;
    system.until_count("tasker.workers WHERE lease_ends_at > now()", |leases| leases == 1).await;
    gate.open();
    system.until_all_complete().await;
    assert_eq!(gate.arrived(), 2);

    server.process.signal(Signal::SIGTERM);
    assert!(!server.process.ended().await.stderr.contains("hunter2"));
}

#[tokio::test]
async fn a_server_that_starts_before_its_database_waits_for_it_and_says_so() {
    let system = System::start().await;
    let proxy = Proxy::to(&system).await;
    proxy.cut();
    let server = Server::start(&proxy.url(), &[]).await;
    server.process.logged("the database is not working").await;
    assert_contains(server.get("/health/ready").await.1, "PostgreSQL at 127.0.0.1:");

    proxy.restore();
    server.until_ready(true).await;
}

#[tokio::test]
async fn sleeps_and_signals_survive_a_restart_of_every_process_and_of_postgresql() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = server.worker_process(&[]).await;
    let then_work = |wait| json!([wait, echo("work", &["wait"])]);
    let short = server.launch(then_work(sleeping("wait", "1h", &[]))).await;
    let long = server.launch(then_work(sleeping("wait", "3d", &[]))).await;
    let open = server.launch(json!([awaiting("first", &[]), awaiting("second", &["first"])])).await;
    assert_eq!(server.signal(&open, "second", json!({ "sent": "before" })).await.0, 202);
    let asleep = server.task(&long).await;

    for process in [worker, server.process] {
        process.signal(Signal::SIGKILL);
        process.ended().await;
    }
    system.make_timers_due(&short).await;
    let system = system.restart().await;
    let server = system.server(&["--mode=EventDrivenOnly", NO_MAINTENANCE]).await;
    let _worker = server.worker_process(&[]).await;

    assert_eq!(server.completed_steps(&short).await, ["wait", "work"]);
    assert_eq!(server.task(&long).await, asleep);
    assert_eq!(server.signal(&open, "first", "").await.0, 200);
    assert_eq!(server.until_step(&open, "second", "complete").await["results"]["result"]["sent"], "before");
    system.assert_consistent().await;
}
