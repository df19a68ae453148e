//! One step splits the work, an instance runs for each part, and another step gathers their results.

use serde::Deserialize;
use serde_json::{Value, json};
use tasker_worker::{Batches, Failure, Handlers, Step};

use crate::support::*;

/// `split`, which returns `result`, and `part`, which runs `callable`.
fn split_into(result: Value, callable: &str) -> [Value; 2] {
    [
        of_type("batchable", returning("split", result, &[])),
        of_type("batch_worker", step("part", callable, &["split"])),
    ]
}

/// As [`split_into`], with `total` to gather the results.
fn gathered(result: Value, callable: &str) -> Value {
    let [split, part] = split_into(result, callable);
    json!([split, part, of_type("deferred_convergence", step("total", "gather", &["part"]))])
}

fn parts(count: u64) -> Value {
    json!(Batches::split("part", count, 1).unwrap())
}

fn parts_named(template: &str, ids: &[&str]) -> Value {
    let cursor = |id| json!({ "batch_id": id, "start_cursor": 0, "end_cursor": 1, "batch_size": 1 });
    json!({ "batch_processing_outcome": {
        "type": "create_batches",
        "worker_template_name": template,
        "worker_count": ids.len(),
        "total_items": ids.len(),
        "cursor_configs": ids.iter().map(cursor).collect::<Vec<_>>(),
    } })
}

fn handlers() -> Handlers {
    let gather =
        async |step: Step| Ok(json!({ "parts": step.get_all_dependency_results::<Value>("part_")? }));
    Handlers::new().with("inputs", async |step: Step| step.step_inputs::<Value>()).with("gather", gather)
}

#[tokio::test]
async fn each_instance_gets_its_cursor_and_the_aggregator_gets_every_result() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(handlers());
    let mut steps = gathered(json!(Batches::split("part", 250, 200).unwrap()), "inputs");
    steps[1]["handler"]["initialization"] = json!({ "table": "rows", "cursor": "overlaid" });
    steps[1]["batch_config"] = json!({ "cursor_field": "line", "failure_strategy": "isolate" });
    steps.as_array_mut().unwrap().push(echo("report", &["total"]));

    let id = server.launch(steps).await;
    assert_eq!(server.completed_steps(&id).await, ["part_001", "part_002", "report", "split", "total"]);
    let inputs = |id, start, end| {
        json!({
            "table": "rows",
            "cursor": { "batch_id": id, "start_cursor": start, "end_cursor": end, "batch_size": end - start },
            "is_no_op": false,
            "batch_metadata": { "cursor_field": "line", "failure_strategy": "isolate" },
            "__template_step_name": "part",
        })
    };
    let total = &server.steps(&id).await["total"];
    assert_eq!(total["results"]["result"]["parts"], json!([inputs("001", 0, 200), inputs("002", 200, 250)]));
    assert_includes(total, json!({ "total_parents": 2, "completed_parents": 2 }));
    system.assert_consistent().await;
}

#[tokio::test]
async fn with_nothing_to_split_a_placeholder_runs_and_then_the_aggregator() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(handlers());

    for nothing in [json!(Batches::none()), parts(0), parts_named("part", &[])] {
        let id = server.launch(gathered(nothing, "inputs")).await;
        assert_eq!(server.completed_steps(&id).await, ["part_000", "split", "total"]);
        let cursor = json!({ "batch_id": "000", "start_cursor": 0, "end_cursor": 0, "batch_size": 0 });
        let seen = &server.steps(&id).await["total"]["results"]["result"]["parts"];
        assert_includes(&seen[0], json!({ "is_no_op": true, "cursor": cursor }));
    }
    system.assert_consistent().await;
}

#[tokio::test]
async fn with_no_aggregator_a_task_completes_with_its_last_instance() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let (_worker, mut raw) = (server.worker(handlers()), RawWorker::connect(&server, 2).await);
    let id = server.launch(json!(split_into(parts(2), "raw"))).await;
    let claims = [raw.assignment().await.0, raw.assignment().await.0];

    for (claim, status) in claims.into_iter().zip(["steps_in_process", "complete"]) {
        raw.report(claim, "{}").await;
        assert!(raw.recorded().await);
        assert_includes(&server.task(&id).await, json!({ "status": status, "total_steps": 3 }));
    }
}

#[tokio::test]
async fn parallelism_caps_the_instances_under_way_and_the_rest_start_in_list_order() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let (_worker, mut raw) = (server.worker(handlers()), RawWorker::connect(&server, 10).await);
    let mut steps = gathered(parts_named("part", &["z", "y", "c", "a", "b"]), "raw");
    steps[1]["batch_config"] = json!({ "parallelism": 2 });
    let id = server.launch(steps).await;

    let (mut oldest, _) = raw.assignment().await;
    let (mut newest, _) = raw.assignment().await;
    let (running, held) = (
        json!({ "current_state": "in_progress" }),
        json!({ "current_state": "pending", "ready_for_execution": false }),
    );
    assert_includes(
        &server.steps(&id).await,
        json!({ "part_z": running, "part_y": running, "part_c": held, "part_a": held, "part_b": held }),
    );

    for next in ["part_c", "part_a", "part_b"] {
        raw.report(oldest, "{}").await;
        let (claim, assignment) = raw.assignment_after_report().await;
        assert_eq!(assignment.step_name, next);
        assert_eq!([system.count("tasker.claims").await, system.count("tasker.queue").await], [2, 0]);
        (oldest, newest) = (newest, claim);
    }
    raw.report(oldest, "{}").await;
    raw.report(newest, "{}").await;
    system.until_all_complete().await;
}

#[tokio::test]
async fn an_instance_keeps_its_place_while_it_awaits_a_retry_and_gives_it_up_if_it_fails_for_good() {
    let system = System::start().await;
    let server = system.server(&["--poll-interval=50ms"]).await;
    let first_fails = async |step: Step| match step.name() {
        "part_001" => Err(Failure::retryable("busy")),
        _ => Ok(()),
    };
    let _worker = server.worker(handlers().with("first_fails", first_fails));
    let mut steps = gathered(parts(2), "first_fails");
    steps[1]["batch_config"] = json!({ "parallelism": 1 });
    steps[1]["retry"] = json!({ "max_attempts": 2, "backoff_base_ms": 3_600_000 });

    let id = server.launch(steps).await;
    server.until_status(&id, "waiting_for_retry").await;
    assert_includes(
        &server.states(&id).await,
        json!({ "part_001": "waiting_for_retry", "part_002": "pending" }),
    );

    system.make_timers_due(&id).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_includes(&server.states(&id).await, json!({ "part_001": "error", "part_002": "complete" }));
    system.assert_consistent().await;
}

#[tokio::test]
async fn the_aggregator_waits_for_a_failed_instance_to_be_completed_by_hand_and_then_runs_once() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let third_fails = async |step: Step| match step.name() {
        "part_003" => Err(Failure::permanent("a bad row")),
        _ => Ok(json!({ "by": "worker" })),
    };
    let _worker = server.worker(handlers().with("third_fails", third_fails));

    let id = server.launch(gathered(parts(5), "third_fails")).await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_includes(
        &server.steps(&id).await["total"],
        json!({ "current_state": "pending", "completed_parents": 4 }),
    );

    assert_eq!(server.complete(&id, "part_003", json!({ "by": "hand" })).await.0, 200);
    assert_eq!(server.outcome(&id).await, "complete");
    let runs = server.audit(&id, "total").await;
    assert_eq!(runs.len(), 1);
    assert_eq!(
        column(&runs[0]["result"]["data"]["result"]["parts"], "by"),
        ["worker", "worker", "hand", "worker", "worker"]
    );
    system.assert_consistent().await;
}

#[tokio::test]
async fn of_two_batches_only_the_one_that_a_decision_picks_is_created() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(handlers());
    let mut steps = vec![choosing("pick", &["split_csv"], &[])];
    for format in ["csv", "xml"] {
        let (split, read) = (format!("split_{format}"), format!("read_{format}"));
        steps.extend([
            of_type("batchable", returning(&split, json!(Batches::split(&read, 2, 1).unwrap()), &["pick"])),
            of_type("batch_worker", echo(&read, &[&split])),
            converging(&format!("total_{format}"), &[&read]),
        ]);
    }

    let id = server.launch(json!(steps)).await;
    assert_eq!(
        server.completed_steps(&id).await,
        ["pick", "read_csv_001", "read_csv_002", "split_csv", "total_csv"]
    );
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_long_list_of_cursors_reaches_the_aggregator_but_not_each_instance() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    #[derive(Deserialize)]
    struct Cursors {
        cursor_configs: Vec<Value>,
    }
    #[derive(Deserialize)]
    struct Size {
        worker_count: u64,
    }
    let count = async |step: Step| {
        let cursors = step.get_dependency_field::<Cursors>("split", &["batch_processing_outcome"]);
        let size = step.get_dependency_field::<Size>("split", &["batch_processing_outcome"])?;
        let cursors =
            cursors.map_or_else(|failure| json!(failure.error_type()), |it| json!(it.cursor_configs.len()));
        Ok(json!({ "cursors": cursors, "size": size.worker_count }))
    };
    let _worker = server.worker(Handlers::new().with("count", count).with("gather", count));

    for (size, seen_by_an_instance) in [(100, json!(100)), (101, json!("result_withheld"))] {
        let steps = server.run(gathered(parts(size), "count")).await;
        assert_eq!(
            steps["part_001"]["results"]["result"],
            json!({ "cursors": seen_by_an_instance, "size": size })
        );
        assert_eq!(steps["total"]["results"]["result"], json!({ "cursors": size, "size": size }));
    }

    let outcome = json!({ "type": "create_batches", "worker_template_name": "part", "worker_count": 0, "cursor_configs": [] });
    let steps = server.run(gathered(json!({ "batch_processing_outcome": outcome }), "count")).await;
    assert_eq!(steps["part_000"]["results"]["result"], json!({ "cursors": 0, "size": 0 }));
}

#[tokio::test]
async fn a_bad_outcome_fails_its_step_alone_and_creates_no_instance() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let too_many = async |_| Ok(parts_named("part", &vec!["one more"; 50_001]));
    let _worker = server.worker(handlers().with("too_many", too_many));
    let outcome = |outcome| json!({ "batch_processing_outcome": outcome });
    let split = |result| returning("split", result, &[]);
    let cases = [
        (split(json!({})), "batch_processing_outcome"),
        (split(outcome(json!({ "type": "shuffle" }))), "shuffle"),
        (
            split(outcome(json!({ "type": "create_batches", "worker_template_name": "part" }))),
            "cursor_configs",
        ),
        (split(parts_named("prat", &["001"])), "prat"),
        (split(parts_named("part", &["twin", "twin"])), "twin"),
        (split(parts_named("part", &["taken"])), "part_taken"),
        (split(parts_named("part", &[&"x".repeat(201)])), "200 bytes"),
        (step("split", "too_many", &[]), "50001 cursors"),
    ];

    for (split, cause) in cases {
        let part = of_type("batch_worker", echo("part", &["split"]));
        let id = server.launch(json!([of_type("batchable", split), part, echo("part_taken", &[])])).await;
        assert_eq!(server.outcome(&id).await, "blocked_by_failures", "{cause}");
        assert_eq!(server.states(&id).await, json!({ "split": "error", "part_taken": "complete" }));
        let error = &server.steps(&id).await["split"]["results"]["error"];
        assert_includes(error, json!({ "error_type": "invalid_outcome", "retryable": false }));
        assert_contains(text(&error["message"]), cause);
    }
    system.assert_consistent().await;
}

#[tokio::test]
async fn each_instance_of_a_signal_step_takes_its_own_signal() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(handlers());
    let id = server.launch(gathered(parts_named("part", &["a_1", "b #2"]), "builtin.signal")).await;
    server.until_status(&id, "waiting_for_dependencies").await;
    assert_contains(&server.task(&id).await["waiting_on"][1]["message"], "/signals/part_b%20%232");

    for (name, status) in [("part", 400), ("part_c", 404), ("part_a_1", 200), ("part_b%20%232", 200)] {
        assert_eq!(server.signal(&id, name, json!({ "to": name })).await.0, status, "{name}");
    }
    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(
        server.steps(&id).await["total"]["results"]["result"]["parts"][0],
        json!({ "to": "part_a_1" })
    );
}
