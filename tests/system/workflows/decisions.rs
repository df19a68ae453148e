//! Which steps a decision creates, and what waits for them.

use serde_json::{Value, json};
use tasker_worker::{Decision, Handlers};

use crate::support::*;

/// A decision that stays open until the test signals its outcome.
fn asking(name: &str, dependencies: &[&str]) -> Value {
    of_type("decision", awaiting(name, dependencies))
}

#[tokio::test]
async fn convergence_waits_for_the_chosen_branch_and_the_others_never_exist() {
    let system = System::start().await;
    let (server, gate) = (system.server(&[]).await, Gate::default());
    let id = server
        .launch(json!([
            of_type("decision", step("pick", "pick", &[])),
            echo("air", &["pick"]),
            step("rail", "gated", &["pick"]),
            echo("sea", &["pick"]),
            converging("arrive", &["air", "rail", "sea"]),
        ]))
        .await;
    assert_eq!(server.states(&id).await, json!({ "pick": "enqueued" }));

    let _worker =
        server.worker(gate.handlers().with("pick", async |_| Ok(Decision::route(["rail", "rail"]))));
    gate.until_arrived(1).await;
    assert_eq!(
        server.states(&id).await,
        json!({ "pick": "complete", "rail": "in_progress", "arrive": "pending" })
    );
    assert_includes(
        &server.steps(&id).await["arrive"],
        json!({ "total_parents": 1, "completed_parents": 0 }),
    );

    gate.open();
    assert_eq!(server.completed_steps(&id).await, ["arrive", "pick", "rail"]);
    assert_includes(&server.task(&id).await, json!({ "total_steps": 3, "execution_status": "all_complete" }));
    system.assert_consistent().await;
}

#[tokio::test]
async fn with_no_branch_chosen_convergence_runs_only_if_it_lists_the_decision() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new().with("skip", async |_| Ok(Decision::skip())));

    let id = server
        .launch(json!([
            of_type("decision", step("pick", "skip", &[])),
            echo("branch", &["pick"]),
            converging("after_the_branch", &["branch"]),
            converging("in_any_case", &["pick", "branch"]),
        ]))
        .await;
    assert_eq!(server.completed_steps(&id).await, ["in_any_case", "pick"]);

    let id = server
        .launch(json!([
            choosing("pick", &[], &[]),
            echo("branch", &["pick"]),
            converging("after", &["branch"])
        ]))
        .await;
    assert_eq!(server.completed_steps(&id).await, ["pick"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn choosing_the_head_of_a_chain_chooses_the_chain() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());

    let id = server
        .launch(json!([
            choosing("pick", &["pack"], &[]),
            echo("pack", &["pick"]),
            echo("post", &["pack"]),
            echo("refund", &["pick"]),
            echo("apologize", &["refund"]),
            converging("close", &["post", "apologize"]),
            echo("archive", &["close"]),
        ]))
        .await;
    assert_eq!(server.completed_steps(&id).await, ["archive", "close", "pack", "pick", "post"]);
}

#[tokio::test]
async fn convergence_waits_for_a_nested_decision_unless_that_is_dropped() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    let outer_choosing = |branches: &[&str]| {
        json!([
            choosing("outer", branches, &[]),
            echo("plain", &["outer"]),
            asking("inner", &["outer"]),
            echo("left", &["inner"]),
            echo("right", &["inner"]),
            converging("end", &["plain", "left", "right"]),
        ])
    };

    let id = server.launch(outer_choosing(&["plain", "inner"])).await;
    server.until_status(&id, "waiting_for_dependencies").await;
    assert_eq!(
        server.states(&id).await,
        json!({ "outer": "complete", "plain": "complete", "inner": "in_progress" })
    );
    assert_eq!(server.signal(&id, "inner", choice(&["right"])).await.0, 200);
    assert_eq!(server.completed_steps(&id).await, ["end", "inner", "outer", "plain", "right"]);
    assert_eq!(server.steps(&id).await["end"]["total_parents"], 2);

    let id = server.launch(outer_choosing(&["plain"])).await;
    assert_eq!(server.completed_steps(&id).await, ["end", "outer", "plain"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_branch_also_waits_for_a_slow_step_from_before_its_decision() {
    let system = System::start().await;
    let (server, gate) = (system.server(&[]).await, Gate::default());
    let _worker = server.worker(gate.handlers());

    let id = server
        .launch(json!([
            step("slow", "gated", &[]),
            choosing("pick", &["both"], &[]),
            echo("both", &["pick", "slow"])
        ]))
        .await;
    server.until_step(&id, "pick", "complete").await;
    let half_met = json!({ "current_state": "pending", "total_parents": 2, "completed_parents": 1 });
    assert_includes(&server.steps(&id).await["both"], half_met);

    gate.open();
    assert_eq!(server.completed_steps(&id).await, ["both", "pick", "slow"]);
}

#[tokio::test]
async fn a_bad_outcome_fails_its_decision_alone_and_a_person_can_give_a_good_one() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    let outcome = |outcome| json!({ "decision_point_outcome": outcome });
    let cases = [
        (json!({}), "decision_point_outcome"),
        (json!([1]), "decision_point_outcome"),
        (outcome(json!({ "type": "toss_a_coin" })), "toss_a_coin"),
        (outcome(json!({ "type": "create_steps" })), "step_names"),
        (choice(&["approve", "aprove"]), "\"aprove\""),
        (choice(&["aprove"]), "\"approve\""),
        (choice(&["bystander"]), "\"bystander\""),
    ];

    for (result, cause) in cases {
        let pick = of_type("decision", returning("pick", result, &[]));
        let id = server.launch(json!([pick, echo("approve", &["pick"]), echo("bystander", &[])])).await;
        assert_eq!(server.outcome(&id).await, "blocked_by_failures");
        assert_eq!(server.states(&id).await, json!({ "pick": "error", "bystander": "complete" }));
        let pick = &server.steps(&id).await["pick"];
        assert_includes(
            pick,
            json!({ "attempts": 1, "results": { "error": { "error_type": "invalid_outcome" } } }),
        );
        assert_contains(text(&pick["results"]["error"]["message"]), cause);

        assert_refused(server.complete(&id, "pick", choice(&["deny"])).await, 400, "deny");
        assert_eq!(server.complete(&id, "pick", choice(&["approve"])).await.0, 200);
        assert_eq!(server.completed_steps(&id).await, ["approve", "bystander", "pick"]);
    }
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_branch_comes_from_the_revision_that_its_task_began_with() {
    let system = System::start().await;
    let first = system.server(&[]).await;
    let edition =
        |n: u8| json!([asking("pick", &[]), returning("branch", json!({ "edition": n }), &["pick"])]);
    first.register("changing", edition(1)).await;
    let (edited, deleted) = (first.create("changing").await, first.create("changing").await);
    let edition_run_by = async |server: &Server, id: &str| {
        let _worker = server.worker(Handlers::new());
        assert_eq!(server.signal(id, "pick", choice(&["branch"])).await.0, 200);
        server.until_step(id, "branch", "complete").await["results"]["result"]["edition"].take()
    };

    first.register("changing", edition(2)).await;
    assert_eq!(edition_run_by(&first, &edited).await, 1);

    // Only the operator deletes a registration. A process that starts afterwards has nothing cached.
    system.execute("DELETE FROM tasker.templates").await;
    drop(first);
    let second = system.server(&[]).await;
    assert_eq!(second.post("/v1/tasks", json!({ "name": "changing" })).await.0, 404);
    assert_eq!(edition_run_by(&second, &deleted).await, 1);
}
