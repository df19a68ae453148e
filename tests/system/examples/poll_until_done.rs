//! `examples/poll-until-done`.

use serde_json::json;

use super::{serve, undone};
use crate::support::*;

#[tokio::test]
async fn a_job_is_polled_until_it_is_done_and_is_aborted_if_it_takes_too_long() {
    let system = System::start().await;
    let (server, _worker) = serve(&system, "poll-until-done").await;
    let export = async |rows: u64| {
        let context = json!({ "rows": rows });
        server.create_with(json!({ "namespace": "exports", "name": "export_rows", "context": context })).await
    };

    let (quick, slow) = (export(2_500).await, export(9_000).await);

    assert_eq!(server.output(&quick).await, json!({ "file": format!("export-{quick}.csv"), "rows": 2_500 }));
    let ran = ["download", "start", "status", "status#1", "status#2", "status#3"];
    assert_eq!(server.completed_steps(&quick).await, ran);

    assert_eq!(server.outcome(&slow).await, "error");
    assert_eq!(server.error_of(&slow, "status").await["error_type"], "rounds_exhausted");
    assert_eq!(undone(&server, &slow).await, json!({ "start": { "aborted": format!("export-{slow}") } }));
}
