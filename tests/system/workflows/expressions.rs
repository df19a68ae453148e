//! `input`, `output`, `tags` and `results`.

use serde_json::{Value, json};
use tasker_worker::{Failure, Handlers, Step};

use crate::support::*;

#[tokio::test]
async fn an_input_is_laid_over_the_settings_and_a_whole_expression_keeps_its_type() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: first step, handler: work, input: {id: "${context.id}"}}
          - name: second
            dependencies: [first step]
            handler: {callable: work, initialization: {kept: "${context.id}", next: 0}}
            input:
              next: ${steps["first step"].result.id + 1}
              text: "$${id} is ${context.id} in ${task.namespace}"
              deep: [{state: '${steps["first step"].state}', error: '${steps["first step"].error}'}]
        output: {next: "${steps.second.result.next}"}"#;

    let id = server.launch_yaml(template, json!({ "id": 9_007_199_254_740_993_i64 })).await;

    let output = json!({ "next": 9_007_199_254_740_994_i64 });
    assert_eq!(server.output(&id).await, output);
    assert_includes(
        &server.task(&id).await,
        json!({ "output": output, "phase": "running", "total_steps": 2 }),
    );
    let inputs = json!({
        "kept": "${context.id}",
        "next": output["next"],
        "text": "${id} is 9007199254740993 in default",
        "deep": [{ "state": "complete", "error": null }],
    });
    assert_eq!(journal.call("second"), json!({ "inputs": inputs, "results": {} }));
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_task_with_no_output_gives_the_results_of_its_last_steps_once_it_is_complete() {
    let (_system, server, _journal, _worker) = Journal::start(&[]).await;
    let steps =
        [echo("top", &[]), returning("left", json!({ "n": 1 }), &["top"]), awaiting("right", &["top"])];
    let id = server.launch(json!(steps)).await;
    assert_refused(server.get(&format!("/v1/tasks/{id}/output")).await, 409, "only a complete task");

    server.signal(&id, "right", json!([2])).await;

    assert_eq!(server.output(&id).await, json!({ "left": { "n": 1 }, "right": [2] }));
    assert_eq!(server.task(&id).await.get("output"), None);
}

#[tokio::test]
async fn a_mistake_that_registration_cannot_see_fails_only_its_step_and_quotes_the_expression() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - {name: missing, handler: work, input: {city: "${context.address.city}"}}
          - {name: mistyped, handler: work, when: context.address}
          - {name: sound, handler: work}"#;

    let id = server.launch_yaml(template, json!({ "address": { "town": "Ely" } })).await;

    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    for (step, said) in
        [("missing", ["context.address.city", "town"]), ("mistyped", ["context.address", "a map"])]
    {
        let error = server.error_of(&id, step).await;
        assert_includes(&error, json!({ "error_type": "expression_error", "retryable": false }));
        said.iter().for_each(|part| assert_contains(text(&error["message"]), part));
    }
    assert_eq!(journal.names(), ["sound"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_bad_output_blocks_the_task_without_unwinding_it_until_it_is_given_by_hand() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps: [{name: book, handler: work, compensate: work}]
        output: ${steps.book.result.receipt}"#;
    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_contains(&server.error_of(&id, "task:output").await["message"], "steps.book.result.receipt");
    assert_eq!(server.complete(&id, "task:output", json!("R-1")).await.0, 200);

    assert_eq!(server.output(&id).await, "R-1");
    assert_eq!(journal.names(), ["book"]);
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_templates_tags_find_its_task_and_bad_ones_refuse_the_request() {
    let (_system, server, _journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        tags: ["order:${context.order}", "${context.labels}"]
        steps: [{name: ship, handler: work}]"#;
    server.register_yaml("tagged", template).await;

    let context = json!({ "order": 7, "labels": ["gift", "rush"] });
    let id = server.create_with(json!({ "name": "tagged", "context": context, "tags": ["rush"] })).await;

    let (_, found) = server.get("/v1/tasks?tag=order:7").await;
    assert_eq!(column(&found["tasks"], "task_uuid"), [&json!(id)]);
    assert_eq!(found["tasks"][0]["tags"], json!(["rush", "order:7", "gift"]));
    assert_refused(server.post("/v1/tasks", json!({ "name": "tagged" })).await, 400, "context.order");
}

#[tokio::test]
async fn results_chooses_what_a_handler_is_sent_and_asking_for_another_names_the_field() {
    let (_system, server, journal, _worker) = Journal::start(&[]).await;
    let _asker = server
        .worker(Handlers::new().with("ask", async |step: Step| step.get_dependency_result::<Value>("a")));
    let template = "
        steps:
          - {name: a, handler: work}
          - {name: b, handler: work, dependencies: [a]}
          - {name: all, handler: work, dependencies: [b], input: {n: 1}, results: all}
          - {name: direct, handler: work, dependencies: [b], results: direct}
          - {name: named, handler: work, dependencies: [b], results: [a]}
          - {name: asks, handler: ask, dependencies: [b], results: none}";

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    let sent = ["all", "direct", "named"].map(|name| journal.call(name)["results"].take());
    assert_eq!(sent, [json!({ "a": {}, "b": {} }), json!({ "b": {} }), json!({ "a": {} })]);
    let error = server.error_of(&id, "asks").await;
    assert_eq!(error["error_type"], "result_withheld");
    assert_contains(&error["message"], "`results`");
}

#[tokio::test]
async fn every_attempt_gets_the_stored_input_on_any_process() {
    let system = System::start().await;
    let (first, second) = (system.server(&[]).await, system.server(&[]).await);
    let _worker = second.worker(Handlers::new().with("flaky", async |step: Step| match step.attempt() {
        1 => Err(Failure::retryable("not yet")),
        _ => step.step_inputs::<Value>(),
    }));
    let template = r#"
        steps: [{name: call, handler: flaky, input: {n: "${context.n * 2}"}, retry: {backoff_base_ms: 1}}]"#;

    let id = first.launch_yaml(template, json!({ "n": 21 })).await;

    assert_eq!(first.output(&id).await, json!({ "call": { "n": 42 } }));
    assert_eq!(system.count("tasker.step_history WHERE input IS NOT NULL").await, 1);
}

#[tokio::test]
async fn expressions_that_would_run_for_hours_fail_and_tasks_beside_them_finish_first() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    let endless = "
        steps:
          - name: spin
            for_each: context.copies
            on_failure: continue
            handler: work
            input:
              n: ${context.l.all(a, context.l.all(b, context.l.all(c, context.l.all(d, a + b + c + d >= 0))))}";
    let context = json!({ "l": Vec::from_iter(0..1000), "copies": Vec::from_iter(0..20) });
    let id = server.launch_yaml(endless, context).await;
    let first = server.error_of(&id, "spin[0]").await;

    let beside = server.launch_yaml("steps: [{name: quick, handler: work, when: 1 < 2}]", json!({})).await;

    assert_eq!(server.outcome(&beside).await, "complete");
    assert_eq!(server.task(&id).await["status"], "steps_in_process");
    assert_eq!(first["error_type"], "expression_error");
    assert_contains(&first["message"], "needs more than");
    server.cancel(&id).await;
    system.assert_consistent().await;
}

#[tokio::test]
async fn an_evaluation_that_dies_with_its_process_is_done_by_another() {
    let system = System::start().await;
    let doomed = system.server(&[SHORT_LEASE]).await;
    let slow = "
        steps:
          - name: spin
            for_each: [1, 2, 3, 4]
            on_failure: continue
            handler: builtin.sleep
            input: {duration: \"${context.l.all(a, context.l.all(b, context.l.all(c, a + b + c >= 0)))}\"}";
    let id = doomed.launch_yaml(slow, json!({ "l": Vec::from_iter(0..1000) })).await;
    doomed.until_step(&id, "spin", "in_progress").await;
    drop(doomed);

    let survivor = system.server(&["--mode=PollingOnly"]).await;

    assert_eq!(survivor.outcome(&id).await, "complete");
    system.assert_consistent().await;
}
