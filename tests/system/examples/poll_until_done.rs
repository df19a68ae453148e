//! `examples/poll-until-done`.

use serde_json::json;

use super::{completed, dev_run, serve, undone};
use crate::support::*;

const EXAMPLE: &str = "poll-until-done";

#[tokio::test]
async fn a_job_is_polled_until_it_is_done() {
    let data = tempfile::tempdir().unwrap();

    let steps = completed(dev_run(data.path(), EXAMPLE, "export_rows", r#"{"rows": 2500}"#)).await;

    let result = |name: &str| &steps[name]["results"]["result"];
    assert_eq!(["status#1", "status#2", "status#3"].map(|name| &result(name)["rows"]), [1_000, 2_000, 2_500]);
    assert_eq!(steps.get("status#4"), None);
    assert_eq!(result("download")["file"], format!("{}.csv", text(&result("start")["job"])));
}

#[tokio::test]
async fn a_job_that_outlasts_its_rounds_is_aborted() {
    let system = System::start().await;
    let (server, _worker) = serve(&system, EXAMPLE).await;
    let request = json!({ "namespace": "exports", "name": "export_rows", "context": { "rows": 9_000 } });

    let id = server.create_with(request).await;

    assert_eq!(server.outcome(&id).await, "error");
    assert_eq!(server.error_of(&id, "status").await["error_type"], "rounds_exhausted");
    assert_eq!(undone(&server, &id).await, json!({ "start": { "aborted": format!("export-{id}") } }));
}
