//! What happens to running steps when a worker, orchestration or the database fails, with default settings.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tasker_worker::Handlers;
use tokio::time::sleep;

use crate::support::{Gate, Proxy, Server, System, eventually, graph, script, with};

const STEPS: usize = 10;
const LONGEST_RERUN: Duration = Duration::from_secs(30);
const OUTAGE: Duration = Duration::from_secs(60);

/// Long enough for any lease to end and be noticed.
const LEASE_EXPIRY_WAIT: Duration = Duration::from_secs(40);

pub(crate) async fn run() -> bool {
    let (rerun, after_a_kill, (after_an_outage, resumed)) =
        tokio::join!(a_worker_is_killed(), orchestration_is_killed(), the_database_is_away());
    println!("kill -9 of a worker:         its step ran again after {rerun:.1?}");
    println!("kill -9 of orchestration:    {after_a_kill} of {STEPS} steps ran again");
    println!("{OUTAGE:?} without the database:    {after_an_outage} of {STEPS} steps ran again");
    println!("a new task completed {resumed:.1?} after the database's return");
    rerun <= LONGEST_RERUN && after_a_kill + after_an_outage == 0
}

async fn a_worker_is_killed() -> Duration {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let doomed = server.worker_process(&[]).await;
    let started = system.file("started");
    // The first attempt lasts as long as its worker.
    let body = format!("mkdir {} || exit 0; while kill -0 $PPID; do sleep 1; done", started.display());
    let id = server.launch(json!([with(script("held", &body), json!({ "timeout_seconds": 0 }))])).await;
    eventually("the step to start", async || started.exists()).await;
    let _survivor = server.worker_process(&[]).await;

    doomed.signal(Signal::SIGKILL);
    let killed = Instant::now();
    assert_eq!(server.outcome(&id).await, "complete");
    killed.elapsed()
}

async fn orchestration_is_killed() -> usize {
    let (system, gate) = (System::start().await, Gate::default());
    let (doomed, survivor) = (system.server(&[]).await, system.server(&[]).await);
    let _worker = doomed.worker_with(gate.handlers(), |options| options.endpoints.push(survivor.grpc.into()));
    start_steps(&doomed, &gate).await;

    doomed.process.signal(Signal::SIGKILL);
    reruns(&system, &gate).await
}

async fn the_database_is_away() -> (usize, Duration) {
    let (system, gate) = (System::start().await, Gate::default());
    let proxy = Proxy::to(&system).await;
    let server = Server::start(&proxy.url(), &[]).await.ready().await;
    let _workers = [server.worker(gate.handlers()), server.worker(Handlers::new())];
    server.register("quick", graph(1, "builtin.echo", |_| vec![])).await;
    start_steps(&server, &gate).await;

    proxy.cut();
    // Continued requests keep the circuit breakers open.
    let (cut, quick) =
        (Instant::now(), async || server.post("/v1/tasks?wait=1m", json!({ "name": "quick" })).await.1);
    while cut.elapsed() < OUTAGE {
        server.get("/v1/tasks").await;
        sleep(Duration::from_millis(200)).await;
    }
    proxy.restore();
    let restored = Instant::now();
    eventually("work to resume", async || quick().await["status"] == "complete").await;
    let resumed = restored.elapsed();
    (reruns(&system, &gate).await, resumed)
}

async fn start_steps(server: &Server, gate: &Gate) {
    let steps = graph(STEPS, "gated", |_| vec![]);
    let patient = |step: &Value| with(step.clone(), json!({ "timeout_seconds": 0 }));
    server.launch(steps.as_array().unwrap().iter().map(patient).collect()).await;
    gate.until_arrived(STEPS).await;
}

async fn reruns(system: &System, gate: &Gate) -> usize {
    sleep(LEASE_EXPIRY_WAIT).await;
    gate.open();
    system.until_all_complete().await;
    gate.arrived() - STEPS
}
