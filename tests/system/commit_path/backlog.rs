//! More steps are ready than workers have slots for: what that costs, and which step goes next.

use serde_json::{Value, json};
use tasker_protocol::v1::{Claim, Hello};
use tasker_worker::Handlers;

use crate::support::*;

/// Only a hint, and never a poll, tells of another process's steps.
const BY_HINTS: [&str; 2] = ["--mode=EventDrivenOnly", NO_MAINTENANCE];

async fn create_tasks(server: &Server, name: &str, count: usize) {
    let (status, reply) =
        server.post("/v1/tasks/batch", json!({ "tasks": vec![json!({ "name": name }); count] })).await;
    assert_eq!(status, 200, "{reply}");
}

async fn finish_and_take_next(worker: &mut RawWorker, claim: Claim) -> (Claim, String) {
    worker.report(claim, "{}").await;
    let (claim, assignment) = worker.assignment_after_report().await;
    (claim, assignment.step_name)
}

/// The round trips for each of 200 steps that one slot takes from a backlog, which another process left.
async fn round_trips_for_a_step(steps: Value) -> f64 {
    const MEASURED: usize = 200;
    let system = System::start().await;
    let creator = system.server(&BY_HINTS).await;
    creator.register("queued", steps).await;
    create_tasks(&creator, "queued", 2 * MEASURED).await;
    let _first_steps = creator.worker(Handlers::new());
    system.until_count("tasker.queue WHERE callable = 'raw'", |steps| steps >= 2 * MEASURED as i64).await;
    drop(creator);

    let proxy = Proxy::to(&system).await;
    let server = Server::start(&proxy.url(), &BY_HINTS).await.ready().await;
    let mut worker = RawWorker::connect(&server, 1).await;
    let (mut claim, _) = worker.assignment().await;
    proxy.take_round_trips();
    for _ in 0..MEASURED {
        (claim, _) = finish_and_take_next(&mut worker, claim).await;
    }
    proxy.take_round_trips() as f64 / MEASURED as f64
}

#[tokio::test]
async fn a_step_from_a_backlog_takes_little_more_than_one_round_trip_even_with_one_slot() {
    for steps in [chain(10, "raw"), fan_out(8, "raw")] {
        let round_trips = round_trips_for_a_step(steps).await;
        assert!(round_trips <= 1.75, "{round_trips}");
    }
}

#[tokio::test]
async fn the_last_step_of_a_task_that_another_process_began_adds_little_but_the_notification_of_its_end() {
    let last = with(step("last", "raw", &["first"]), json!({ "results": "none" }));
    for steps in [chain(1, "raw"), json!([echo("first", &[]), last])] {
        let round_trips = round_trips_for_a_step(steps).await;
        assert!(round_trips <= 2.5, "{round_trips}");
    }
}

#[tokio::test]
async fn queued_and_newly_ready_steps_take_turns_by_priority_and_age() {
    let system = System::start().await;
    let server = system.server(&BY_HINTS).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    for name in ["old", "young", "urgent"] {
        let (first, second) = (format!("{name}1"), format!("{name}2"));
        server.register(name, json!([step(&first, "raw", &[]), step(&second, "raw", &[&first])])).await;
    }
    server.create("old").await;
    let (claim, _) = worker.assignment().await;
    create_tasks(&server, "young", 50).await;

    let (claim, second) = finish_and_take_next(&mut worker, claim).await;
    let (mut claim, third) = finish_and_take_next(&mut worker, claim).await;
    let mut order = vec![second, third];
    server.create_with(json!({ "name": "urgent", "priority": 1 })).await;
    for _ in 0..4 {
        let name;
        (claim, name) = finish_and_take_next(&mut worker, claim).await;
        order.push(name);
    }
    assert_eq!(order, ["old2", "young1", "urgent1", "urgent2", "young2", "young1"]);
}

#[tokio::test]
async fn an_urgent_step_that_another_process_queues_overtakes_the_steps_that_were_read_ahead() {
    let system = System::start().await;
    let (server, other) = (system.server(&BY_HINTS).await, system.server(&BY_HINTS).await);
    server.until_healthy().await;
    server.register("plain", chain(1, "raw")).await;
    server.register("urgent", json!([step("urgent", "raw", &[]), step("witness", "witness", &[])])).await;
    create_tasks(&server, "plain", 50).await;
    let hello = Hello { callables: vec!["witness".into()], ..RawWorker::hello(1) };
    let mut witness = RawWorker::greet(&server, hello, None).await.unwrap();
    let mut worker = RawWorker::connect(&server, 1).await;
    let (claim, _) = worker.assignment().await;
    let (claim, _) = finish_and_take_next(&mut worker, claim).await;

    other.create_with(json!({ "name": "urgent", "priority": 1 })).await;
    // By then the hint has arrived.
    witness.assignment().await;
    assert_eq!(finish_and_take_next(&mut worker, claim).await.1, "urgent");
}

#[tokio::test]
async fn a_step_that_was_read_ahead_and_then_taken_elsewhere_gives_way_to_the_next() {
    let system = System::start().await;
    let servers = [system.server(&BY_HINTS).await, system.server(&BY_HINTS).await];
    servers[0].register("one", chain(1, "raw")).await;
    create_tasks(&servers[0], "one", 102).await;
    let mut workers = Vec::new();
    for server in &servers {
        let mut worker = RawWorker::connect(server, 1).await;
        workers.push((worker.assignment().await.0, worker));
    }

    for _ in 0..50 {
        for (claim, worker) in &mut workers {
            (*claim, _) = finish_and_take_next(worker, *claim).await;
        }
    }
    assert_eq!((system.count("tasker.queue").await, system.steps_run_twice().await), (0, 0));
    system.assert_consistent().await;
}
