//! Signals that are addressed by a key, and their schemas.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

const PAYMENT: &str = r#"
    identity_strategy: always_unique
    steps:
      - name: payment
        handler: builtin.signal
        input: {key: "paid/${context.order}", schema: {type: object, required: [cents]}}
    output: ${steps.payment.result.cents}"#;

async fn order(api: &Api, number: u32) -> String {
    api.create_with(json!({ "name": "order", "context": { "order": number } })).await
}

async fn pay(api: &Api, number: u32, body: Value) -> (u16, Value) {
    api.post(&format!("/v1/signals/default/paid%2F{number}"), body).await
}

#[tokio::test]
async fn a_signal_completes_every_step_that_waits_on_its_key_unless_it_breaks_their_schema() {
    let system = System::start().await;
    let (server, other) = (system.server(&[]).await, system.server(&[]).await);
    server.register_yaml("order", PAYMENT).await;
    let ids = [order(&server, 7).await, order(&server, 7).await, order(&server, 8).await];
    system.until_count("tasker.signal_waits", |waiting| waiting == 3).await;
    assert_contains(
        &server.task(&ids[0]).await["waiting_on"][0]["message"],
        "POST /v1/signals/default/paid%2F7",
    );

    assert_refused(pay(&other, 7, json!({ "euros": 5 })).await, 400, "cents");
    assert_refused(other.signal(&ids[2], "payment", "{}").await, 400, "cents");
    assert_eq!(pay(&other, 7, json!({ "cents": 500 })).await, (200, json!({ "completed_steps": 2 })));

    assert_eq!([server.output(&ids[0]).await, server.output(&ids[1]).await], [500, 500]);
    assert_eq!(server.task(&ids[2]).await["status"], "waiting_for_dependencies");
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_signal_that_nothing_waits_for_is_kept_for_a_day_for_the_first_step_that_admits_it() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    server.register_yaml("order", PAYMENT).await;
    for body in [json!({ "euros": 5 }), json!({ "cents": 1 }), json!({ "cents": 2 }), json!({ "cents": 3 })] {
        assert_eq!(pay(&server, 7, body).await, (202, json!({ "completed_steps": 0 })));
    }

    assert_eq!(server.output(&order(&server, 7).await).await, 1);
    assert_eq!(server.output(&order(&server, 7).await).await, 2);
    system.execute("UPDATE tasker.kept_signals SET expires_at = expires_at - interval '1 day'").await;
    let late = order(&server, 7).await;

    system.until_count("tasker.kept_signals", |kept| kept == 0).await;
    server.until_status(&late, "waiting_for_dependencies").await;
}

#[tokio::test]
async fn a_signal_that_races_with_its_step_is_never_lost() {
    let system = System::start().await;
    let flags = ["--mode=EventDrivenOnly", NO_MAINTENANCE];
    let (server, other) = (system.server(&flags).await, system.server(&flags).await);
    server.register_yaml("order", PAYMENT).await;

    let race = async |n| {
        let (id, _) = tokio::join!(order(&server, n), pay(&other, n, json!({ "cents": n })));
        server.output(&id).await
    };

    assert_eq!(join_all((0..100).map(race)).await, Vec::from_iter(0..100));
    system.until_all_complete().await;
}
