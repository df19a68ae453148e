//! Tasks that start later, and sleeps that end at a time.

use chrono::{TimeDelta, Utc};
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_delayed_task_exists_at_once_and_starts_at_its_time() {
    let (system, server, journal, _worker) =
        Journal::start(&["--mode=EventDrivenOnly", NO_MAINTENANCE]).await;
    server.register("later", chain(1, "work")).await;

    let (_, task) = server.post("/v1/tasks?wait=60s", json!({ "name": "later", "delay": "300ms" })).await;

    assert_includes(&task, json!({ "status": "complete", "starts_at": null }));
    let started = time(&server.steps(text(&task["task_uuid"])).await["s0"]["last_attempted_at"]);
    assert!(started - time(&task["created_at"]) >= TimeDelta::milliseconds(300));
    assert_eq!(journal.names(), ["s0"]);
    system.until_all_complete().await;
}

#[tokio::test]
async fn until_its_time_a_task_says_so_is_never_stale_and_can_be_cancelled() {
    let (system, server, journal, _worker) = Journal::start(&[FREQUENT_SWEEPS]).await;
    let steps =
        json!({ "name": "later", "steps": chain(1, "work"), "lifecycle": { "max_duration_minutes": 1 } });
    server.register_whole(steps).await;
    let at = "2031-01-31T09:00:00Z";

    let (_, created) =
        server.post("/v1/tasks", json!({ "name": "later", "start_at": "2031-01-31T10:00:00+01:00" })).await;

    let id = text(&created["task_uuid"]);
    assert_includes(&created, json!({ "status": "waiting_for_dependencies", "starts_at": at }));
    system.stall(id, "1 day").await;
    system.until_swept(&server).await;
    let waiting = json!([{ "step": "s0", "reason": "scheduled", "message": format!("starts at {at}") }]);
    assert_eq!(server.task(id).await["waiting_on"], waiting);
    assert_eq!(server.cancel(id).await.1["status"], "cancelled");
    assert_eq!((journal.names().len(), system.count("tasker.timers").await), (0, 0));
}

#[tokio::test]
async fn a_start_that_makes_no_sense_is_refused() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("later", chain(1, "work")).await;

    for (start, cause) in [
        (json!({ "start_at": "2031-01-31T09:00:00" }), "with its zone"),
        (json!({ "start_at": "2931-01-31T09:00:00Z" }), "check its year"),
        (json!({ "delay": "soon" }), "`delay`"),
        (json!({ "delay": "1m", "start_at": "2031-01-31T09:00:00Z" }), "remove one"),
    ] {
        assert_refused(server.post("/v1/tasks", with(start, json!({ "name": "later" }))).await, 400, cause);
    }
}

#[tokio::test]
async fn sql_and_a_queue_can_delay_a_task() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("later", chain(1, "work")).await;
    server.until_healthy().await;

    system
        .execute("SELECT tasker.create_task_at('2031-01-31 09:00Z', 'default', 'later', tags => '{a}')")
        .await;
    system
        .execute(
            r#"SELECT pgmq.send('orchestration_task_requests',
                   '{"request_id": "r", "task_request": {"name": "later", "start_at": "2031-01-31T09:00:00Z"}}')"#,
        )
        .await;

    system.until_count("tasker.tasks", |tasks| tasks == 2).await;
    assert_eq!(column(&server.get("/v1/tasks").await.1["tasks"], "starts_at"), ["2031-01-31T09:00:00Z"; 2]);
}

#[tokio::test]
async fn a_sleep_ends_at_a_time_that_an_expression_gives() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: past, handler: {callable: builtin.sleep, initialization: {until: "2020-01-01T00:00:00Z"}}}
          - {name: soon, handler: builtin.sleep, input: {until: "${timestamp(context.at) + duration('200ms')}"}}"#;
    let at = Utc::now();

    let id = server.launch_yaml(template, json!({ "at": at })).await;

    assert_eq!(server.outcome(&id).await, "complete");
    assert!(time(&server.steps(&id).await["soon"]["completed_at"]) >= at + TimeDelta::milliseconds(199));
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_batch_that_is_made_by_hand_before_the_start_runs_after_it() {
    let (system, server, journal, _worker) = Journal::start(&["--poll-interval=100ms"]).await;
    let template = "
        steps:
          - {name: split, type: batchable, handler: nobody}
          - {name: part, type: batch_worker, dependencies: [split], handler: work}";
    server.register_yaml("later", template).await;
    let id = server.create_with(json!({ "name": "later", "delay": "1h" })).await;

    server.resolve(&id, "split").await;
    assert_includes(
        &server.task(&id).await["waiting_on"][0],
        json!({ "step": "part_000", "reason": "scheduled" }),
    );
    system.make_timers_due(&id).await;

    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(journal.names(), ["part_000"]);
}
