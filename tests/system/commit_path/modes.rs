//! In each deployment mode, how a step gets from the process that queued it to one that has a worker.

use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;
use tasker_worker::{Failure, Handlers, Step};

use crate::support::*;

const EVENT_DRIVEN: [&str; 2] = ["--mode=EventDrivenOnly", NO_MAINTENANCE];
const POLLING: [&str; 3] = ["--mode=PollingOnly", "--poll-interval=100ms", NO_MAINTENANCE];
const LISTENERS: &str = "pg_stat_activity WHERE query LIKE 'LISTEN%'";

/// Sends tasks to `front`, which has no worker. The worker is on `back`, which has already found the queue empty.
async fn finish_across(system: &System, front: &[&str], back: &[&str]) {
    let (front, back) = (system.server(front).await, system.server(back).await);
    let _worker = back.worker(Handlers::new());
    back.run(chain(1, "builtin.echo")).await;
    front.register("diamond", diamond("builtin.echo")).await;
    for _ in 0..3 {
        let (_, task) = front.post("/v1/tasks?wait=2m", json!({ "name": "diamond" })).await;
        assert_eq!(task["status"], "complete");
    }
}

#[tokio::test]
async fn event_driven_processes_need_no_timer() {
    let system = System::start().await;
    finish_across(&system, &EVENT_DRIVEN, &EVENT_DRIVEN).await;
}

#[tokio::test]
async fn polling_processes_never_listen() {
    let system = System::start().await;
    let _idle = system.server(&POLLING).await;
    finish_across(&system, &POLLING, &POLLING).await;
    assert_eq!(system.count(LISTENERS).await, 0);
}

#[tokio::test]
async fn a_hybrid_process_hears_what_a_polling_one_queues() {
    let system = System::start().await;
    let rarely = "--poll-interval=1d";
    finish_across(&system, &["--mode=PollingOnly", rarely], &["--mode=Hybrid", rarely]).await;
}

#[tokio::test]
async fn work_queued_while_a_listener_was_away_is_found_when_it_returns() {
    let system = System::start().await;
    let (front, back) = (system.server(&POLLING[..1]).await, system.server(&EVENT_DRIVEN).await);
    let _worker = back.worker(Handlers::new());
    back.run(chain(1, "builtin.echo")).await;
    front.register("missed", chain(1, "builtin.echo")).await;

    back.process.signal(Signal::SIGSTOP);
    system
        .execute("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE query LIKE 'LISTEN%'")
        .await;
    let id = front.create("missed").await;
    front.process.signal(Signal::SIGKILL);
    back.process.signal(Signal::SIGCONT);

    assert_eq!(back.outcome(&id).await, "complete");
    system.until_count(LISTENERS, |listeners| listeners == 1).await;
}

#[tokio::test]
async fn a_step_whose_notification_never_came_is_found_by_maintenance() {
    let system = System::start().await;
    // This role's `pg_notify` fails, so its process queues work with no notification.
    let back = system.server(&["--mode=EventDrivenOnly", SHORT_LEASE]).await;
    system
        .execute(
            "CREATE ROLE mute LOGIN IN ROLE pg_read_all_data, pg_write_all_data;
             REVOKE EXECUTE ON FUNCTION pg_notify FROM PUBLIC",
        )
        .await;
    let front = Server::start(&system.url().replace("tasker@", "mute@"), &POLLING).await.ready().await;
    let _worker = back.worker(Handlers::new());
    back.run(chain(1, "builtin.echo")).await;

    assert_eq!(front.run(chain(2, "builtin.echo")).await["s1"]["current_state"], "complete");
}

#[tokio::test]
async fn a_retry_comes_due_although_the_process_that_set_it_has_died() {
    let system = System::start().await;
    let first = system.server(&EVENT_DRIVEN).await;
    let later = async |step: Step| {
        if step.is_retry() {
            Ok(())
        } else {
            Err(Failure::retryable("later").retry_after(Duration::from_secs(3)))
        }
    };
    let _worker = first.worker(Handlers::new().with("later", later));
    first.register("later", chain(1, "later")).await;
    let id = first.create("later").await;
    system.until_count("tasker.step_history WHERE state = 'waiting_for_retry'", |rows| rows == 1).await;
    first.process.signal(Signal::SIGKILL);

    let second = system.server(&EVENT_DRIVEN).await;
    let _worker = second.worker(Handlers::new().with("later", later));
    assert_eq!(second.outcome(&id).await, "complete");
}
