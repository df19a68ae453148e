//! `examples/expense-approval`.

use serde_json::json;

use super::{completed, dev_run, serve};
use crate::support::*;

#[tokio::test]
async fn an_expense_says_whose_approval_it_awaits_and_is_paid_once_that_comes() {
    let data = tempfile::tempdir().unwrap();
    let run = dev_run(
        data.path(),
        "expense-approval",
        "approve_expense",
        "@examples/expense-approval/expense.json",
    );
    let (api, route) = (Api::at(&run.logged("\nAPI ").await), run.logged("awaits POST ").await);

    let route = route.trim_end_matches(',');
    assert_eq!(api.post(route, json!({ "approved": true, "by": "maria" })).await.0, 200);
    let paid = json!({ "paid_to": "sam", "paid_cents": 48_250, "approved_by": ["maria"] });
    assert_eq!(completed(run).await["reimburse"]["results"]["result"], paid);
}

#[tokio::test]
async fn a_small_expense_needs_no_approval_and_a_large_one_is_declined_if_either_approver_declines() {
    let system = System::start().await;
    let (server, _worker) = serve(&system, "expense-approval").await;
    let submit = async |cents: u64| {
        let context = json!({ "expense_id": "E-1", "employee": "sam", "amount_cents": cents });
        server
            .create_with(json!({ "namespace": "expenses", "name": "approve_expense", "context": context }))
            .await
    };

    let small = submit(9_999).await;
    assert_eq!(
        server.completed_steps(&small).await,
        ["cooling_off", "reimburse", "tally", "triage", "verdict"]
    );

    let large = submit(100_000).await;
    server.signal(&large, "approval_manager", json!({ "approved": true, "by": "maria" })).await;
    server.signal(&large, "approval_finance", json!({ "approved": false, "by": "felix" })).await;
    let declined = ["approval_finance", "approval_manager", "decline", "tally", "triage", "verdict"];
    assert_eq!(server.completed_steps(&large).await, declined);
    assert_eq!(
        server.steps(&large).await["decline"]["results"]["result"]["message"],
        "E-1 was declined by felix"
    );
}
