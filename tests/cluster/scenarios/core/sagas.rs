//! The travel saga, applied and run with `kubectl`.

use std::fs;

use anyhow::ensure;
use serde_json::{Value, json};

use crate::support::fixtures::pool;
use crate::support::runs::{run, task_of, wait_until_cancelled};
use crate::support::{Api, Namespace, REPOSITORY, assert_mentions, eventually};

const UNDONE: [&str; 3] = ["undo:rooms[0]", "undo:rooms[1]", "undo:flight"];

#[test]
fn a_trip_shows_its_output_and_one_that_fails_or_is_deleted_is_undone() {
    let shop = Namespace::with_postgres("saga");
    let worker =
        json!({ "image": "order-handlers:0.1.0", "command": ["python", "-m", "tasker_sdk", "travel.py"] });
    shop.apply(&pool(json!({ "worker": worker })));
    shop.apply_file("examples/travel-saga/template.yaml");
    let mut dear = input("trip.json");
    dear["stays"][0]["nights"] = json!(30);
    for (name, context) in
        [("booked", input("trip.json")), ("declined", input("declined.json")), ("dear", dear)]
    {
        shop.apply(&run(
            name,
            json!({ "templateRef": { "name": "travel-saga" }, "context": context, "delay": "1s" }),
        ));
    }

    shop.kubectl("wait --for=condition=Complete --timeout=5m taskrun/booked").run();
    let rooms = ["T-1001-room-0", "T-1001-room-1"];
    let output =
        json!({ "flight": "T-1001-flight", "rooms": rooms, "paid_cents": 88_000, "approved_by": null });
    assert_eq!(shop.get("taskrun/booked")["status"]["output"], output);

    assert_mentions(
        &shop.wait_for("taskrun/declined", "Failed", "Unwound"),
        &["`charge`", "The card was declined"],
    );
    let api = Api::of(&shop);
    assert_undone(&api, &task_of(&shop, "declined"), "We could not book your trip: The card was declined");

    eventually(|| {
        let status = shop.try_get("taskrun/dear")?["status"].take();
        ensure!(status["waitingOn"][0]["reason"] == "awaiting_signal", "{status:#}");
        Ok(())
    });
    let awaiting_approval = task_of(&shop, "dear");
    shop.kubectl("delete taskrun/dear").run();
    wait_until_cancelled(&api, &awaiting_approval);
    assert_undone(&api, &awaiting_approval, "Your trip is cancelled");
}

fn input(file: &str) -> Value {
    serde_json::from_slice(&fs::read(format!("{REPOSITORY}/examples/travel-saga/{file}")).unwrap()).unwrap()
}

#[track_caller]
fn assert_undone(api: &Api, task: &str, subject: &str) {
    for undo in UNDONE {
        assert_eq!(api.step(task, undo).unwrap()["current_state"], "complete", "{undo}");
    }
    assert_eq!(api.step(task, "email").unwrap()["results"]["result"]["subject"], subject);
}
