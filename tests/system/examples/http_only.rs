//! `examples/http-only`.

use serde_json::{Value, json};
use tokio::process::Command;

use super::{read, register, undone};
use crate::support::*;

#[tokio::test]
async fn a_customer_is_subscribed_and_that_is_taken_back_if_they_cannot_pay() {
    let fake = Process::start(
        Command::new("python3").args(["examples/http-only/fake_api.py", "0"]).current_dir(repository()),
    );
    let (api, system) = (Api::at(&fake.logged("Listening on ").await), System::start().await);
    let server = system.server(&[]).await;
    register(&server, &read("http-only", "template.yaml").replace("http://127.0.0.1:8090", &api.url)).await;
    let _worker = server.worker_process(&["--builtins=http"]).await;
    let subscribe = async |customer: &str, plan: &str| {
        let context = json!({ "customer": customer, "plan": plan });
        server.create_with(json!({ "namespace": "billing", "name": "subscribe", "context": context })).await
    };

    let paid = subscribe("ada", "pro").await;
    assert_eq!(server.output(&paid).await, json!({ "subscription": paid, "receipt": "900 GBP from ada" }));
    let free = subscribe("bob", "free").await;
    assert_eq!(server.output(&free).await["receipt"], Value::Null);

    let declined = subscribe("bob", "pro").await;
    assert_eq!(server.outcome(&declined).await, "error");
    assert_contains(&server.task(&declined).await["failure"]["message"], "402");
    assert_eq!(undone(&server, &declined).await, json!({ "subscribe": { "existed": true } }));

    let kept =
        json!({ paid: { "customer": "ada", "plan": "pro" }, free: { "customer": "bob", "plan": "free" } });
    assert_eq!(api.get("/subscriptions").await, (200, kept));
}
