//! A value arrives as it was sent, or the step fails and says why.

use serde_json::{Value, json};
use tasker_worker::Batches;

use super::case::*;
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            numbers_and_empty_values_pass_through_intact,
            a_result_over_fifty_steps_back_is_an_error,
            far_down_a_chain_only_a_branch_that_was_not_chosen_reads_as_null,
            a_large_batchs_results_are_an_error_in_the_next_batch,
            a_large_batchs_cursors_are_an_error_in_its_instances,
            a_step_that_was_resolved_by_hand_is_named_as_the_cause,
        ]
    );
}

fn reading(name: &str, dependencies: &[&str], what: Value) -> Value {
    after(dependencies, calling(name, "read", what))
}

fn splitting(name: &str, worker: &str, instances: u64, dependencies: &[&str]) -> Value {
    of_type("batchable", returning(name, json!(Batches::split(worker, instances, 1).unwrap()), dependencies))
}

fn chain_of(length: usize) -> Vec<Value> {
    serde_json::from_value(chain(length, "builtin.echo")).unwrap()
}

#[track_caller]
fn withheld(step: &Value) -> &str {
    failure(step, "result_withheld", false)
}

async fn numbers_and_empty_values_pass_through_intact(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let sent = json!({
        "ids": [1234567890123456789_u64, 9007199254740993_u64, i64::MAX, i64::MIN],
        "in_text": "id 1234567890123456789",
        "fractions": [0.1, 1e-7, 1.5e300],
        "empty": [null, false, 0, "", [], {}],
        "__proto__": { "constructor": "kept" },
    });
    let give = calling("give", "value", json!({ "value": sent }));
    let steps = case.run([give, reading("read", &["give"], json!({ "step": "give" }))]).await;
    assert_eq!(result(&steps["read"])["result"], sent);

    // A template cannot hold this one.
    let id = json!({ "id": u64::MAX });
    let task =
        case.launch([awaiting("give", &[]), reading("read", &["give"], json!({ "step": "give" }))]).await;
    case.server.signal(&task, "give", &id).await;
    assert_eq!(result(&case.finished_steps(&task).await["read"])["result"], id);
}

async fn a_result_over_fifty_steps_back_is_an_error(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let readers = [
        reading("near", &["s50"], json!({ "step": "s1" })),
        reading("far", &["s50"], json!({ "step": "s0" })),
        reading("all", &["s50"], json!({ "prefix": "s" })),
        reading("some", &["s50"], json!({ "prefix": "s5" })),
        reading("direct", &["s50", "s0"], json!({ "step": "s0" })),
    ];
    let steps = case.run(chain_of(51).into_iter().chain(readers)).await;

    for name in ["near", "direct"] {
        assert_eq!(result(&steps[name])["result"]["name"], NAME);
    }
    assert_eq!(result(&steps["some"])["result"].as_array().unwrap().len(), 2);
    for name in ["far", "all"] {
        assert_contains(withheld(&steps[name]), r#"step "s0" is more than 50 steps back"#);
    }
}

async fn far_down_a_chain_only_a_branch_that_was_not_chosen_reads_as_null(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let join = |name, what| of_type("deferred_convergence", reading(name, &["left", "right"], what));
    let ending = [
        choosing("decide", &["right"], &["s259"]),
        echo("left", &["decide"]),
        echo("right", &["decide"]),
        join("first", json!({ "step": "s0" })),
        join("unchosen", json!({ "step": "left" })),
    ];
    let steps = case.run(chain_of(260).into_iter().chain(ending)).await;

    assert_contains(withheld(&steps["first"]), r#"step "s0" is not an ancestor within 50 steps"#);
    match case.language {
        Language::Rust => {
            assert_contains(failure(&steps["unchosen"], "validation_error", false), "not chosen")
        }
        _ => assert_eq!(result(&steps["unchosen"]), &json!({ "result": null })),
    }
}

async fn a_large_batchs_results_are_an_error_in_the_next_batch(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let read_after_batch_of = async |instances, what| {
        let steps = [
            splitting("split", "fetch", instances, &[]),
            of_type("batch_worker", echo("fetch", &["split"])),
            converging("fetched", &["fetch"]),
            splitting("split_again", "store", 1, &["fetched"]),
            of_type("batch_worker", reading("store", &["split_again"], what)),
        ];
        case.run(steps).await["store_001"].take()
    };

    let (one, all) = (json!({ "step": "fetch_001" }), json!({ "prefix": "fetch_" }));
    assert_eq!(result(&read_after_batch_of(100, one.clone()).await)["result"]["name"], NAME);
    for what in [one, all] {
        assert_contains(
            withheld(&read_after_batch_of(101, what).await),
            "a batch of more than 100 instances",
        );
    }
}

async fn a_large_batchs_cursors_are_an_error_in_its_instances(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let read_in_batch_of = async |instances, key| {
        let what = json!({ "step": "split", "path": ["batch_processing_outcome", key] });
        let part = of_type("batch_worker", reading("part", &["split"], what));
        case.run([splitting("split", "part", instances, &[]), part]).await["part_001"].take()
    };

    assert_eq!(result(&read_in_batch_of(2, "cursor_configs").await)["result"][1]["batch_id"], "002");
    assert_eq!(result(&read_in_batch_of(101, "worker_count").await)["result"], 101);
    assert_contains(
        withheld(&read_in_batch_of(101, "cursor_configs").await),
        "read this instance's own cursor",
    );
}

async fn a_step_that_was_resolved_by_hand_is_named_as_the_cause(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let id = case
        .launch([
            step("review", "nobody", &[]),
            reading("needs", &["review"], json!({ "step": "review", "index": "verdict" })),
            reading("copes", &["review"], json!({ "step": "review" })),
        ])
        .await;
    assert_eq!(case.server.resolve(&id, "review").await.0, 200);

    let steps = case.finished_steps(&id).await;
    let message = text(&steps["needs"]["results"]["error"]["message"]);
    assert_contains(message, r#"step "review" was resolved by hand, and has no result"#);
    if case.language != Language::Rust {
        assert_eq!(result(&steps["copes"]), &json!({ "result": null }));
    }
}
