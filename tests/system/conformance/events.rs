//! Domain events: when they fire, where they go, and that no fault of theirs fails a step.

use serde_json::{Value, json};

use super::case::*;
use crate::support::*;

const PUBLISHER: &str = "ConformancePublisher";

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            each_mode_delivers_where_it_says_and_only_after_the_commit,
            a_custom_publisher_chooses_and_shapes_its_events,
            edge_14_a_bad_event_is_skipped_and_the_rest_stand,
            edge_15_a_full_buffer_drops_events_for_one_subscriber_only,
            edge_15_a_subscriber_that_raises_or_hangs_is_logged,
            edge_16_conditions_are_tested_on_each_attempt,
        ]
    );
}

fn event(name: &str, mode: &str) -> Value {
    json!({ "name": name, "delivery_mode": mode })
}

fn custom(name: &str) -> Value {
    with(event(name, "broadcast"), json!({ "publisher": PUBLISHER }))
}

fn paying(events: Value) -> Value {
    publishing(events, calling("pay", "value", json!({ "value": { "paid": 42 } })))
}

/// In alphabetical order.
fn names(events: &[Value]) -> Vec<&str> {
    let mut names: Vec<_> = events.iter().map(|event| text(&event["event_name"])).collect();
    names.sort_unstable();
    names
}

async fn each_mode_delivers_where_it_says_and_only_after_the_commit(case: Case<'_>) {
    let (worker, gate) = (case.worker(&[]).await, case.gate());
    let events = json!([
        event("conformance.durable", "durable"),
        event("conformance.deeply.fast", "fast"),
        event("conformance.broadcast", "broadcast"),
        event("unheard.fast", "fast"),
    ]);
    let id = case.launch([publishing(events, gate.hold(calling("pay", "blocking", json!({}))))]).await;
    case.until_notes("arrived", 1).await;

    let lock = case.system.lock_tasks().await;
    gate.open();
    case.system.until_count(WAITING_FOR_A_LOCK, |waiting| waiting > 0).await;
    assert_eq!(worker.metric("tasker_domain_events_published_total").await, 0);
    assert_eq!((case.notes("heard"), case.queued_events().await), (vec![], vec![]));
    lock.rollback().await.unwrap();

    let step_uuid = case.finished_steps(&id).await["pay"]["step_uuid"].take();
    let (queued, heard) = (case.stop_and_take_events(worker).await, case.notes("heard"));
    assert_eq!(names(&queued), ["conformance.broadcast", "conformance.durable"]);
    assert_eq!(names(&heard), ["conformance.broadcast", "conformance.deeply.fast"]);
    let [queued, heard] =
        [queued, heard].map(|it| by(&it.into(), "event_name")["conformance.broadcast"].take());
    let passed = json!({ "passed": true });
    assert_includes(&heard, json!({ "event_id": queued["event_id"], "payload": passed, "step": step_uuid }));
    let whole = json!({
        "event_version": "1.0",
        "payload": { "payload": passed, "execution_result": { "success": true, "result": passed } },
        "metadata": {
            "task_uuid": id, "step_uuid": step_uuid, "step_name": "pay", "namespace": case.namespace,
            "fired_by": "DefaultDomainEventPublisher",
        },
    });
    assert_includes(&queued, whole);
}

async fn a_custom_publisher_chooses_and_shapes_its_events(case: Case<'_>) {
    let worker = case.worker(&[]).await;
    let unknown = with(custom("conformance.plain"), json!({ "publisher": "Nobody" }));
    result(
        &case
            .run([paying(json!([custom("conformance.shaped"), custom("conformance.skipped"), unknown]))])
            .await["pay"],
    );

    let queued = case.stop_and_take_events(worker).await;
    assert_eq!(names(&queued), ["conformance.plain", "conformance.shaped"]);
    assert_eq!(names(&case.notes("published")), ["conformance.shaped"]);
    let [queued, heard] = [queued, case.notes("heard")].map(|events| by(&events.into(), "event_name"));
    let wrapped = json!({ "wrapped": { "paid": 42 }, "step": "pay" });
    assert_eq!(heard["conformance.shaped"]["payload"], wrapped);
    let shaped = json!({ "payload": { "payload": wrapped }, "metadata": { "fired_by": PUBLISHER, "origin": "conformance" } });
    assert_includes(&queued["conformance.shaped"], shaped);
    assert_eq!(queued["conformance.plain"]["payload"]["payload"], json!({ "paid": 42 }));
}

async fn edge_14_a_bad_event_is_skipped_and_the_rest_stand(case: Case<'_>) {
    let worker = case.worker(&[]).await;
    let requiring = |key, event| with(event, json!({ "schema": { "type": "object", "required": [key] } }));
    let events = json!([
        requiring("refunded", event("conformance.unfit", "broadcast")),
        requiring("refunded", custom("conformance.misshapen")),
        custom("conformance.broken"),
        requiring("paid", event("conformance.fit", "broadcast")),
    ]);
    assert_eq!(result(&case.run([paying(events)]).await["pay"]), &json!({ "paid": 42 }));

    worker.until_metric("tasker_domain_events_failed_total", 3).await;
    for skipped in ["conformance.unfit", "conformance.misshapen", "conformance.broken", "the publisher broke"]
    {
        worker.process.logged(skipped).await;
    }
    assert_eq!(names(&case.stop_and_take_events(worker).await), ["conformance.fit"]);
    assert_eq!(names(&case.notes("heard")), ["conformance.fit"]);
    assert!(names(&case.notes("refused")).contains(&"conformance.misshapen"));
}

async fn edge_15_a_full_buffer_drops_events_for_one_subscriber_only(case: Case<'_>) {
    let flags = ["--event-buffer=1", "--callback-timeout=1h", "--event-drain-timeout=100ms"];
    let worker = case.worker(&flags).await;
    for count in 1..=4 {
        result(&case.run([paying(json!([event("conformance.trouble.hang", "broadcast")]))]).await["pay"]);
        case.until_notes("heard", count).await;
    }

    // The subscriber that hangs has one event in progress, and one in its buffer.
    worker.until_metric("tasker_domain_events_dropped_total", 2).await;
    assert_eq!(case.stop_and_take_events(worker).await.len(), 4);
}

async fn edge_15_a_subscriber_that_raises_or_hangs_is_logged(case: Case<'_>) {
    let worker = case.worker(&["--callback-timeout=2s"]).await;
    for name in ["conformance.trouble.hang", "conformance.trouble.raise"] {
        result(&case.run([paying(json!([event(name, "broadcast")]))]).await["pay"]);
    }

    // The subscriber is given the second event only once its hung call for the first has been stopped.
    worker.process.logged("the subscriber broke").await;
    worker.process.logged("conformance.trouble.hang").await;
    assert_eq!((case.stop_and_take_events(worker).await.len(), case.notes("heard").len()), (2, 2));
}

async fn edge_16_conditions_are_tested_on_each_attempt(case: Case<'_>) {
    let worker = case.worker(&[]).await;
    let conditions = ["success", "failure", "retryable_failure", "permanent_failure", "always"];
    let on = |condition| {
        with(event(&format!("conformance.{condition}"), "broadcast"), json!({ "condition": condition }))
    };
    let raising =
        |name, settings| publishing(json!(conditions.map(on)), attempts(3, calling(name, "raise", settings)));
    let steps = case
        .run([
            raising("flaky", json!({ "error": "retryable", "times": 2 })),
            raising("doomed", json!({ "error": "permanent" })),
        ])
        .await;

    let (queued, heard) = (case.stop_and_take_events(worker).await, case.notes("heard"));
    for (name, expected) in [("flaky", [1, 2, 2, 0, 3]), ("doomed", [0, 1, 0, 1, 1])] {
        for (events, step_uuid) in [(&queued, "/metadata/step_uuid"), (&heard, "/step")] {
            let own =
                events.iter().filter(|event| event.pointer(step_uuid) == Some(&steps[name]["step_uuid"]));
            let fired = |condition| {
                own.clone().filter(|it| it["event_name"] == format!("conformance.{condition}")).count()
            };
            assert_eq!(conditions.map(fired), expected, "{name}: {conditions:?}");
        }
    }
}
