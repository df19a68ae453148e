//! Tasks with many steps are read from an outline, and then in pages. They must look as their whole history says.

use serde_json::{Value, json};
use tasker_engine::orchestrator::TaskClient;
use tasker_engine::store::Database;
use tasker_engine::workflow::TaskId;
use tasker_worker::{Failure, Handlers, Step};

use crate::support::*;

/// Enough for a task to have rows in `tasker.step_ranges`.
const SIZE: u64 = 2600;

/// A handler named `flaky`. One instance in a hundred fails for good, and one awaits a retry.
fn flaky() -> Handlers {
    large_handlers().with("flaky", async |step: Step| match step.name().trim_end_matches(']') {
        name if name.ends_with("07") => Err(Failure::permanent("it is a seventh")),
        name if name.ends_with("11") => Err(Failure::retryable("it is an eleventh")),
        _ => Ok(()),
    })
}

fn flaky_part() -> Value {
    json!({ "handler": "flaky", "retry": { "max_attempts": 2, "backoff_base_ms": 3_600_000, "max_backoff_ms": 3_600_000 } })
}

async fn until_idle(system: &System) {
    let is_idle = "tasker.task_progress WHERE total > 1000 AND enqueued + running = 0";
    system.until_count(is_idle, |tasks| tasks == 1).await;
}

/// Compares each reply with the views that the engine makes of the whole history. Returns the graph.
async fn assert_shown_as_its_history_says(system: &System, server: &Server, id: &str) -> Value {
    let client = TaskClient::new(Database::new(&system.url().parse().unwrap(), 1));
    let whole = client.explained_task(TaskId(id.parse().unwrap())).await.unwrap();
    let expected = whole.steps.iter().map(|step| {
        json!([step.name, step.state, step.attempts, step.completed_parents == step.total_parents])
    });
    let expected = Vec::from_iter(expected);
    let listed = |steps: &Value| {
        let fields = ["name", "current_state", "attempts", "dependencies_satisfied"];
        Vec::from_iter(steps.as_array().unwrap().iter().map(|step| json!(fields.map(|field| &step[field]))))
    };
    let get = async |part| server.get(&format!("/v1/tasks/{id}{part}")).await.1;

    let (task, graph, steps) = (get("").await, get("/graph").await, get("/workflow_steps").await);
    assert_eq!(task["waiting_on"], json!(whole.waiting_on));
    assert_eq!(graph["task"], with(task.clone(), json!({ "steps": [] })));
    for steps in [&task["steps"], &get("/summary").await["steps"], &steps] {
        assert!(listed(steps) == expected);
    }
    for (index, node) in (0..).zip(graph["nodes"].as_array().unwrap()) {
        let of_node = whole.steps.iter().filter(|step| step.id.index().0 == index);
        let times = of_node.flat_map(|step| &step.history).map(|(at, _)| at);
        assert_eq!(
            [&node["started_at"], &node["updated_at"]],
            [&json!(times.clone().min()), &json!(times.max())]
        );
    }
    let last = &steps[expected.len() - 1];
    assert_eq!(
        server.get(&format!("/v1/tasks/{id}/workflow_steps/{}", text(&last["step_uuid"]))).await.1,
        *last
    );
    graph
}

#[tokio::test]
async fn a_large_batch_is_shown_the_same_with_its_ranges_outdated_or_missing() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(flaky());
    let id = server.launch(batch_of(SIZE, flaky_part())).await;
    until_idle(&system).await;

    let graph = assert_shown_as_its_history_says(&system, &server, &id).await;
    let part = &graph["nodes"][1];
    assert_eq!(part["counts"], json!({ "complete": SIZE - 52, "error": 26, "waiting_for_retry": 26 }));
    let names = column(&part["steps"], "name");
    assert_eq!((names.len(), text(names[0]), text(names[26])), (50, "part_007", "part_011"));
    let summary = by(&server.get(&format!("/v1/tasks/{id}/summary")).await.1["steps"], "name");
    assert_eq!(summary["part_2511"]["error"]["retryable"], true);

    // As if release 0.1.0 had made some of its commits, and then all of them.
    for sql in ["DELETE FROM tasker.step_ranges WHERE state = 'error'", "DELETE FROM tasker.step_ranges"] {
        system.execute(sql).await;
        assert_eq!(assert_shown_as_its_history_says(&system, &server, &id).await, graph);
    }

    assert_eq!(server.cancel(&id).await.1["status"], "cancelled");
    let graph = assert_shown_as_its_history_says(&system, &server, &id).await;
    assert_eq!(graph["nodes"][1]["counts"], json!({ "complete": SIZE - 52, "cancelled": 52 }));
    assert!(system.count("tasker.step_ranges").await > 0);
}

#[tokio::test]
async fn a_large_map_is_shown_in_order_with_its_rounds_and_its_undos() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(large_handlers().with("refuse", refuse));
    let part = json!({
        "handler": "builtin.echo",
        "parallelism": 200,
        "repeat": { "until": "true", "max_rounds": 1 },
        "compensate": { "handler": "builtin.echo" },
    });
    let mut steps = map_of(SIZE / 2, part);
    steps[2]["handler"] = "refuse".into();
    let id = server.launch_whole(json!({ "on_failure": "fail", "steps": steps })).await;
    assert_eq!(server.outcome(&id).await, "error");

    let graph = assert_shown_as_its_history_says(&system, &server, &id).await;
    let nodes = by(&graph["nodes"], "name");
    assert_eq!(nodes["part"]["counts"], json!({ "complete": SIZE / 2 }));
    assert_eq!(nodes["undo:part"]["counts"], json!({ "complete": SIZE / 2 }));
    assert_eq!(column(&nodes["part"]["group"]["history"], "state"), ["in_progress", "complete"]);
}

#[tokio::test]
async fn a_list_of_steps_shows_one_moment_however_long_its_client_takes() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(large_handlers());
    let id = server.launch(idle_batch(30_000)).await;
    until_split(&system).await;
    let reply = server.begin_to_get(&format!("/v1/tasks/{id}")).await;

    length_of(server.request(reqwest::Method::DELETE, &format!("/v1/tasks/{id}")).send().await.unwrap())
        .await
        .unwrap();

    let task: Value = reply.json().await.unwrap();
    let states = column(&task["steps"], "current_state");
    assert_eq!((states.len(), states[30_000]), (30_001, &json!("pending")));
}

async fn until_split(system: &System) {
    system.until_count("tasker.task_progress WHERE total > 1000", |tasks| tasks == 1).await;
}

#[tokio::test]
async fn a_graph_reads_about_as_much_of_a_large_batch_or_map_as_of_a_smaller() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = server.worker(large_handlers());
    let mut graphs = Vec::new();
    for steps in [batch_of, map_of] {
        for size in [SIZE, 4 * SIZE] {
            let id = server.launch(steps(size, json!({ "handler": "builtin.echo" }))).await;
            assert_eq!(server.outcome(&id).await, "complete");
            graphs.push(format!("/v1/tasks/{id}/graph"));
        }
    }
    drop((worker, server));

    for [smaller, larger] in graphs.as_chunks().0 {
        let (few, many) = (system.rows_read_for(smaller).await, system.rows_read_for(larger).await);
        assert!((100..500).contains(&few) && many < few * 3 / 2, "{few} rows were read, and then {many}");
    }
}

#[tokio::test]
async fn only_a_large_task_with_a_batch_has_ranges_and_they_go_with_it() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let _worker = server.worker(large_handlers());
    for steps in [fan_out(SIZE as usize, "builtin.echo"), batch_of(100, json!({ "handler": "builtin.echo" }))]
    {
        assert_eq!(server.outcome(&server.launch(steps).await).await, "complete");
    }
    assert_eq!(system.count("tasker.step_ranges").await, 0);

    let id = server.launch(batch_of(SIZE, json!({ "handler": "builtin.echo" }))).await;
    assert_eq!(server.outcome(&id).await, "complete");
    assert!((1..=3).contains(&system.count("tasker.step_ranges").await));

    system.move_back(&id, "finished_at", "31 days").await;
    system.until_count("tasker.step_ranges", |rows| rows == 0).await;
}
