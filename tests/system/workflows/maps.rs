//! `for_each`.

use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn each_item_gets_an_instance_and_the_result_is_the_list_of_theirs() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: rooms, for_each: context.nights, handler: work, input: {city: "${item.city}"}}
          - {name: total, handler: work, dependencies: [rooms]}"#;

    let id = server.launch_yaml(template, json!({ "nights": [{ "city": "Ely" }, { "city": "Rye" }] })).await;

    assert_eq!(server.completed_steps(&id).await, ["rooms", "rooms[0]", "rooms[1]", "total"]);
    let room = |index, city| json!({ "index": index, "item": { "city": city }, "city": city });
    let rooms = json!([room(0, "Ely"), room(1, "Rye")]);
    assert_eq!(journal.call("total")["results"], json!({ "rooms": rooms }));
    assert_eq!(server.steps(&id).await["rooms"]["results"]["result"], rooms);
    let (_, graph) = server.get(&format!("/v1/tasks/{id}/graph")).await;
    let node = json!({ "for_each": true, "counts": { "complete": 2 }, "group": { "name": "rooms" } });
    assert_includes(&graph["nodes"][0], node);
    system.until_all_complete().await;
}

#[tokio::test]
async fn no_more_instances_are_under_way_than_parallelism_allows() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    let template = "steps: [{name: ask, for_each: [a, b, c], parallelism: 2, handler: builtin.signal}]";
    let id = server.launch_yaml(template, json!({})).await;

    server.until_step(&id, "ask[1]", "in_progress").await;
    assert_eq!(server.states(&id).await["ask[2]"], "pending");
    assert_refused(server.resolve(&id, "ask").await, 400, "act on one of those");
    for (name, answer) in [("ask[1]", 2), ("ask[2]", 3), ("ask[0]", 1)] {
        assert_eq!(server.signal(&id, name, answer).await.0, 200);
    }

    assert_eq!(server.output(&id).await, json!({ "ask": [1, 2, 3] }));
    system.until_all_complete().await;
}

fn failing_where(limit: &str) -> String {
    format!(
        r#"
        steps:
          - {{name: each, for_each: context.fails, parallelism: 1, handler: work, input: {{fails: "${{item}}"}}, {limit}}}
        output:
          worked: ${{steps.each.result.map(it, it != null)}}
          failed: ${{steps.each.errors.map(it, it.index)}}
          state: ${{steps.each.state}}"#
    )
}

#[tokio::test]
async fn failures_within_the_limit_leave_null_and_one_more_blocks_the_task_until_it_is_repaired() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    let id = server
        .launch_yaml(&failing_where("max_failures: 25%"), json!({ "fails": [true, false, true, false] }))
        .await;

    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_eq!(column(&server.task(&id).await["waiting_on"], "step"), ["each[2]"]);
    server.complete(&id, "each[2]", json!({})).await;

    let output = json!({ "worked": [false, true, true, true], "failed": [0], "state": "complete" });
    assert_eq!(server.output(&id).await, output);
    system.until_all_complete().await;
}

#[tokio::test]
async fn with_continue_every_instance_runs_and_the_step_fails_past_its_limit() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;

    let id = server
        .launch_yaml(&failing_where("on_failure: continue"), json!({ "fails": [true, false, true] }))
        .await;

    assert_eq!(
        server.output(&id).await,
        json!({ "worked": [false, true, false], "failed": [0, 2], "state": "error" })
    );
    assert_eq!(server.error_of(&id, "each").await["error_type"], "instances_failed");
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_list_that_is_too_long_or_is_no_list_fails_its_step() {
    let (_system, server, _journal, _worker) = Journal::start(&[]).await;
    let template = "steps: [{name: each, for_each: context.items, handler: work}]";

    for (items, cause) in [(json!(vec![0; 50_001]), "the limit is 50000"), (Value::Null, "must give a list")]
    {
        let id = server.launch_yaml(template, json!({ "items": items })).await;
        assert_contains(&server.error_of(&id, "each").await["message"], cause);
    }
}

#[tokio::test]
async fn a_long_list_is_gathered_in_order_by_processes_in_every_mode() {
    let system = System::start().await;
    let (driven, polling) =
        (system.server(&["--mode=EventDrivenOnly"]).await, system.server(&["--mode=PollingOnly"]).await);
    let _workers = [&driven, &polling].map(|server| server.worker(Journal::default().handlers()));
    let template = r#"
        steps:
          - {name: each, for_each: context.items, handler: work, input: {double: "${item * 2}"}, compensate: work}
        finally: [{name: last, handler: work}]
        output: ${steps.each.result.map(it, it.double)}"#;

    let id = driven.launch_yaml(template, json!({ "items": Vec::from_iter(0..500) })).await;

    assert_eq!(polling.output(&id).await, json!(Vec::from_iter((0..1000).step_by(2))));
    system.until_all_complete().await;
}
