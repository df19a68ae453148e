//! What runs, in what order, and with what inputs.

use std::sync::{Arc, Mutex};

use reqwest::Method;
use serde_json::{Value, json};
use tasker_worker::{Failure, Handlers, Step};

use crate::support::*;

async fn list_ancestors(step: Step) -> Result<Value, Failure> {
    let mut seen = serde_json::Map::new();
    for name in step.get_dependency_result_keys() {
        seen.insert(name.into(), step.get_dependency_field(name, &["from"])?);
    }
    Ok(json!({ "from": step.name(), "seen": seen }))
}

#[tokio::test]
async fn a_handler_sees_the_results_of_all_its_ancestors() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new().with("list", list_ancestors));

    let steps = server.run(diamond("list")).await;
    assert_eq!(steps["left"]["results"]["result"]["seen"], json!({ "top": "top" }));
    assert_eq!(
        steps["bottom"]["results"]["result"]["seen"],
        json!({ "top": "top", "left": "left", "right": "right" })
    );
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_join_of_a_thousand_runs_once_and_sees_results_from_both_processes() {
    let system = System::start().await;
    let servers = [system.server(&[]).await, system.server(&[]).await];
    let _workers =
        servers.each_ref().map(|server| server.worker(Handlers::new().with("list", list_ancestors)));

    let steps = servers[0].run(fan_out(1000, "list")).await;
    assert_eq!(steps["s1001"]["results"]["result"]["seen"].as_object().unwrap().len(), 1001);
    system.until_all_complete().await;
    assert_eq!(system.steps_run_twice().await, 0);
}

#[tokio::test]
async fn a_context_reaches_its_handler_and_returns_exactly_as_sent() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    server.register("echo", chain(1, "builtin.echo")).await;

    let context = r#"{"script": "'; --", "onboarding": [9007199254740993, 18446744073709551617, 1.7976931348623157e308], "a": 1.0}"#;
    let (_, task) =
        server.post("/v1/tasks?wait=2m", format!(r#"{{"name": "echo", "context": {context}}}"#)).await;
    let path = format!("/v1/tasks/{}/workflow_steps", task["task_uuid"].as_str().unwrap());
    assert_contains(server.request(Method::GET, &path).send().await.unwrap().text().await.unwrap(), context);
}

#[tokio::test]
async fn a_failed_branch_blocks_its_task_only_after_the_others_finish() {
    let system = System::start().await;
    let (server, gate) = (system.server(&[]).await, Gate::default());
    let _worker =
        server.worker(gate.handlers().with("fail", async |_| Err::<(), _>(Failure::permanent("no"))));
    let steps = json!([
        step("bad", "fail", &[]),
        step("slow", "gated", &[]),
        step("join", "builtin.echo", &["bad", "slow"])
    ]);
    server.register("split", steps).await;

    let id = server.create("split").await;
    server.until_step(&id, "bad", "error").await;
    let task = server.task(&id).await;
    assert_eq!([&task["status"], &task["execution_status"]], ["steps_in_process", "blocked_by_failures"]);

    gate.open();
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    let task = server.task(&id).await;
    assert_eq!([&task["completed_steps"], &task["failed_steps"], &task["pending_steps"]], [1, 1, 1]);
    assert_eq!(task["completion_percentage"], 33.33);
    assert_eq!([&task["steps"][2]["completed_parents"], &task["steps"][2]["total_parents"]], [1, 2]);
}

#[tokio::test]
async fn a_step_that_no_worker_offers_waits_without_an_attempt_and_delays_nobody() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _elsewhere = server.worker_with(Handlers::new().with("rare", async |_| Ok(())), |options| {
        options.namespaces = vec!["billing".into()];
    });
    let _common = server.worker(Handlers::new());
    server.register("rare", chain(1, "rare")).await;

    let id = server.create("rare").await;
    assert_eq!(server.run(chain(1, "builtin.echo")).await["s0"]["current_state"], "complete");
    let waiting = &server.steps(&id).await["s0"];
    assert_eq!((&waiting["current_state"], &waiting["attempts"]), (&json!("enqueued"), &json!(0)));

    let _able = server.worker(Handlers::new().with("rare", async |_| Ok(())));
    assert_eq!(server.outcome(&id).await, "complete");
}

#[tokio::test]
async fn a_worker_is_given_no_more_steps_than_its_concurrency() {
    let system = System::start().await;
    let (server, gate) = (system.server(&[]).await, Gate::default());
    let _worker = server.worker_with(gate.handlers(), |options| options.concurrency = 3);
    server.register("wide", graph(10, "gated", |_| vec![])).await;

    let id = server.create("wide").await;
    gate.until_arrived(3).await;
    assert_eq!([system.count("tasker.claims").await, system.count("tasker.queue").await], [3, 7]);
    gate.open();
    assert_eq!(server.outcome(&id).await, "complete");
}

#[tokio::test]
async fn an_urgent_task_overtakes_both_the_queue_and_a_task_that_is_under_way() {
    let system = System::start().await;
    let (server, gate) = (system.server(&[]).await, Gate::default());
    let order = Arc::new(Mutex::new(Vec::new()));
    let note = {
        let order = order.clone();
        move |step: Step| {
            order.lock().unwrap().push(step.get_input::<String>("label").unwrap());
            async { Ok(()) }
        }
    };
    let _worker = server.worker_with(gate.handlers().with("note", note), |options| options.concurrency = 1);
    server.register("job", json!([step("first", "gated", &[]), step("second", "note", &["first"])])).await;
    let create = async |label, priority| {
        server
            .create_with(json!({ "name": "job", "context": { "label": label }, "priority": priority }))
            .await
    };

    create("started", 0).await;
    gate.until_arrived(1).await;
    for (label, priority) in [("low", -1), ("later", 0), ("urgent", 1)] {
        create(label, priority).await;
    }
    gate.open();
    system.until_all_complete().await;
    assert_eq!(*order.lock().unwrap(), ["urgent", "started", "later", "low"]);
}

#[tokio::test]
async fn editing_a_template_changes_new_tasks_on_every_process_and_no_running_one() {
    let system = System::start().await;
    let (first, second) = (system.server(&[]).await, system.server(&[]).await);
    let edition = |n: u8| json!([{ "name": "say", "handler": { "callable": "builtin.echo", "initialization": { "result": n } } }]);

    first.register("edited", edition(1)).await;
    let before = second.create("edited").await;
    first.register("edited", edition(2)).await;
    let after = second.create("edited").await;

    let _worker = first.worker(Handlers::new());
    system.until_all_complete().await;
    assert_eq!(first.steps(&before).await["say"]["results"]["result"], 1);
    assert_eq!(first.steps(&after).await["say"]["results"]["result"], 2);
}

#[tokio::test]
async fn a_step_may_name_another_method_of_its_handler() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new().with_method("till", "refund", async |_| Ok("refunded")));

    let call = |method| json!({ "name": method, "handler": { "callable": "till", "method": method } });
    let steps = server.run(json!([call("refund"), call("void")])).await;
    assert_eq!(steps["refund"]["results"]["result"], json!({ "result": "refunded" }));
    assert_eq!(
        steps["void"]["results"]["error"]["message"],
        r#"Handler not found: till: it has no method "void""#
    );
}
