//! The outbox, and the events that the engine makes. How workers handle them is in `conformance`.

use serde_json::{Value, json};
use tasker_worker::{Event, Handlers};
use tokio::sync::mpsc;

use crate::support::*;

const QUEUE: &str = "pgmq.q_default_domain_events";

fn publishing(step: Value, events: Value) -> Value {
    with(step, json!({ "publishes_events": events }))
}

fn on(condition: &str) -> Value {
    json!({ "name": format!("on.{condition}"), "condition": condition })
}

impl System {
    /// Waits until the outbox is empty, and returns what the queue then holds.
    async fn durable_events(&self) -> Vec<Value> {
        self.until_count("tasker.outbox", |count| count == 0).await;
        let read = "SELECT message FROM pgmq.read('default_domain_events', 0, 100) ORDER BY msg_id";
        sqlx::query_scalar(read).fetch_all(&self.sql).await.unwrap()
    }
}

fn names(events: &[Value]) -> Vec<&str> {
    events.iter().map(|event| text(&event["event_name"])).collect()
}

/// Whether every key of `part`, at any depth, is in `whole` too.
fn has_the_keys_of(part: &Value, whole: &Value) -> bool {
    let mut members = part.as_object().into_iter().flatten();
    members.all(|(key, value)| whole.get(key).is_some_and(|other| has_the_keys_of(value, other)))
}

#[tokio::test]
async fn no_event_fires_before_its_result_is_committed() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let (gate, (heard, mut hearing)) = (Gate::default(), mpsc::unbounded_channel::<Event>());
    let _worker = server.worker(gate.handlers().subscribe("*", move |event| {
        let sent = heard.send(event);
        async { Ok(sent?) }
    }));
    let broadcast = json!([{ "name": "order.paid", "delivery_mode": "broadcast" }]);
    server.launch(json!([publishing(step("pay", "gated", &[]), broadcast)])).await;
    gate.until_arrived(1).await;

    let lock = system.lock_tasks().await;
    gate.open();
    system.until_count(WAITING_FOR_A_LOCK, |count| count > 0).await;
    assert!(hearing.is_empty());
    assert_eq!(system.count("tasker.outbox").await, 0);

    lock.rollback().await.unwrap();
    let fast: Value = hearing.recv().await.unwrap().get(&[]).unwrap();
    assert_eq!(system.durable_events().await, [fast]);
}

#[tokio::test]
async fn an_outcome_that_no_worker_gave_has_its_durable_events_too() {
    let system = System::start().await;
    let server = system.server(&[SHORT_LEASE]).await;
    let every = || json!([on("success"), on("retryable_failure"), on("permanent_failure")]);
    let _worker = server.worker(Handlers::new());
    server.run(json!([publishing(echo("usual", &[]), every())])).await;

    let id = server.launch(json!([publishing(awaiting("approve", &[]), every())])).await;
    server.signal(&id, "approve", json!({ "by": "ann" })).await;

    // The worker reports a success, and the engine fails the step for its invalid outcome.
    server
        .run(json!([
            publishing(of_type("decision", echo("decide", &[])), every()),
            echo("next", &["decide"])
        ]))
        .await;

    let mut doomed = RawWorker::connect(&server, 1).await;
    let lost = with(step("lost", "raw", &[]), json!({ "retry": { "max_attempts": 1 } }));
    let id = server.launch(json!([publishing(lost, every())])).await;
    doomed.assignment().await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    server.complete(&id, "lost", json!({ "by": "hand" })).await;

    let events = system.durable_events().await;
    assert_eq!(
        names(&events),
        ["on.success", "on.success", "on.permanent_failure", "on.retryable_failure", "on.success"]
    );
    assert_eq!(events[1]["payload"]["payload"], json!({ "by": "ann" }));
    assert_eq!(events[3]["payload"]["execution_result"]["error"]["error_type"], "worker_lost");
    assert!(has_the_keys_of(&with(events[1].clone(), json!({ "payload": {} })), &events[0]));
    for part in ["execution_result", "task_sequence_step"] {
        assert!(has_the_keys_of(&events[1]["payload"][part], &events[0]["payload"][part]), "{part}");
    }
}

#[tokio::test]
async fn events_wait_in_the_outbox_while_their_queue_refuses_them_and_outlive_the_process() {
    let system = System::start().await;
    let server = system.server(&[SHORT_LEASE]).await;
    let _worker = server.worker(Handlers::new());
    let say = async |words: &str| {
        let steps =
            json!([publishing(returning("say", json!({ "words": words }), &[]), json!([on("success")]))]);
        assert_eq!(server.run(steps).await["say"]["current_state"], "complete");
    };
    say("first").await;
    assert_eq!(system.durable_events().await.len(), 1);

    system
        .execute(
            "ALTER TABLE pgmq.q_default_domain_events ADD CONSTRAINT polite CHECK (message::text !~ 'rude')",
        )
        .await;
    say("rude").await;
    say("kind").await;
    system.until_count(QUEUE, |count| count == 2).await;
    server.process.logged("a queue did not take events").await;
    drop(server);

    system.execute("ALTER TABLE pgmq.q_default_domain_events DROP CONSTRAINT polite").await;
    let _next = system.server(&[SHORT_LEASE]).await;
    assert!(system.durable_events().await.iter().any(|event| event["payload"]["payload"]["words"] == "rude"));
}

#[tokio::test]
async fn a_commit_whose_reply_is_lost_makes_one_event() {
    let system = System::start().await;
    let proxy = Proxy::to(&system).await;
    let server = Server::start(&proxy.url(), &[]).await.ready().await;
    let _worker = server.worker(Handlers::new());
    let say = publishing(returning("say", json!({ "words": "only once" }), &[]), json!([on("success")]));
    server.register("say", json!([say])).await;

    proxy.lose_reply_to("event_version");
    assert_eq!(server.outcome(&server.create("say").await).await, "complete");
    assert!(proxy.has_lost_it());
    assert_eq!(system.durable_events().await.len(), 1);
}

#[tokio::test]
async fn a_large_event_leaves_out_the_tasks_inputs_and_keeps_its_payload() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    server.register("echo", json!([publishing(echo("say", &[]), json!([on("success")]))])).await;
    let contexts = [json!({ "text": "small" }), json!({ "text": "x".repeat(600_000) })];
    for context in &contexts {
        server.outcome(&server.create_with(json!({ "name": "echo", "context": context })).await).await;
    }

    let events = system.durable_events().await;
    let inputs = |event: &Value| event["payload"]["task_sequence_step"]["task"]["task"]["context"].clone();
    assert_eq!([inputs(&events[0]), inputs(&events[1])], [contexts[0].clone(), Value::Null]);
    assert!(events[1]["payload"]["payload"] == contexts[1]);
}

#[tokio::test]
async fn an_ordinary_role_installs_pgmq_and_two_processes_do_not_collide() {
    let system = System::start().await;
    system.execute("CREATE ROLE plain LOGIN; GRANT CREATE ON DATABASE postgres TO plain").await;
    let url = format!("{}?user=plain", system.url());
    let (first, second) = tokio::join!(Server::start(&url, &[]), Server::start(&url, &[]));
    let (server, _other) = (first.ready().await, second.ready().await);
    let _worker = server.worker(Handlers::new());

    server.run(json!([publishing(echo("say", &[]), json!([on("success")]))])).await;
    assert_eq!(system.durable_events().await.len(), 1);
    assert_eq!(system.count("pg_namespace WHERE nspname = 'pgmq' AND nspowner = 'plain'::regrole").await, 1);
    assert_eq!(system.count("pg_extension WHERE extname = 'pgmq'").await, 0);
}
