//! A handler reads a large value as it does a small one, wherever that is kept.

use std::fs;

use serde_json::json;

use super::case::*;
use crate::support::*;

const OBJECT_BYTES: usize = 9 << 20;

pub(super) async fn run(language: Language) {
    let objects = ObjectFolder::new();
    let mut group = CaseGroup::start(language, &[&objects.flag()]).await;
    group.run("deferred values are read", deferred_values_are_read).await;
    group
        .run("only what is read is fetched", async |case| only_what_is_read_is_fetched(case, &objects).await)
        .await;
    group
        .run("an outage delays one step", async |case| an_outage_delays_only_its_reader(case, &objects).await)
        .await;
    group.finish().await;
}

async fn deferred_values_are_read(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let far = json!({ "data": "é\n".repeat(1000), "id": 7 });
    let steps = [
        returning("far", far.clone(), &[]),
        sized("near", 100_000, &["far"]),
        with(sized("each", 40_000, &["far"]), json!({ "for_each": [1, 2, 3] })),
        after(&["near", "each"], calling("all", "measure", json!({ "of": ["near", "each"], "input": true }))),
        after(&["near"], calling("field", "read", json!({ "step": "far", "path": ["id"] }))),
        after(&["near"], calling("prefix", "read", json!({ "prefix": "fa" }))),
    ];
    let steps =
        case.finished_steps(&case.launch_with(json!({ "data": "x".repeat(70_000) }), steps).await).await;

    assert_eq!(
        result(&steps["all"]),
        &json!({ "sizes": { "near": 100_000, "each": 120_000 }, "input": 70_000 })
    );
    assert_eq!(result(&steps["field"]), &json!({ "result": 7 }));
    assert_eq!(result(&steps["prefix"]), &json!({ "result": [far] }));
}

async fn only_what_is_read_is_fetched(case: Case<'_>, objects: &ObjectFolder) {
    let _worker = case.worker(&[]).await;
    let steps = [
        sized("large", OBJECT_BYTES, &[]),
        awaiting("pause", &["large"]),
        measuring("ignores", &[], &["large", "pause"]),
        measuring("reads", &["large"], &["large", "pause"]),
    ];
    let id = case.launch(steps).await;
    case.server.until_step(&id, "large", "complete").await;
    objects.files().into_iter().for_each(|object| fs::remove_file(object).unwrap());
    case.server.signal(&id, "pause", "{}").await;

    let steps = case.finished_steps(&id).await;
    assert_eq!(result(&steps["ignores"]), &json!({ "sizes": {} }));
    assert_contains(failure(&steps["reads"], "unreadable_input", false), "is missing from object storage");
}

async fn an_outage_delays_only_its_reader(case: Case<'_>, objects: &ObjectFolder) {
    let worker = case.worker(&["--concurrency=1"]).await;
    let steps = [
        sized("large", OBJECT_BYTES, &[]),
        awaiting("pause", &["large"]),
        attempts(1, measuring("reads", &["large"], &["pause"])),
    ];
    let id = case.launch(steps).await;
    case.server.until_step(&id, "large", "complete").await;
    objects.take_down();
    case.server.signal(&id, "pause", "{}").await;
    worker.process.logged("a step waits for object storage").await;
    assert_passed_at_once(&case.run([calling("other", "blocking", json!({}))]).await["other"]);

    objects.restore();
    assert_eq!(
        result(&case.finished_steps(&id).await["reads"]),
        &json!({ "sizes": { "large": OBJECT_BYTES } })
    );
}
