//! `examples/csv-import`.

use std::fs;

use serde_json::json;

use super::{completed, dev_run, serve};
use crate::support::*;

#[tokio::test]
async fn a_stock_list_is_imported_in_batches_with_checkpoints() {
    let data = tempfile::tempdir().unwrap();
    let steps =
        completed(dev_run(data.path(), "csv-import", "import_stock", "@examples/csv-import/import.json"))
            .await;

    let summary =
        json!({ "imported": 58, "units": 1_661, "value_cents": 2_230_150, "rejected_lines": [18, 54] });
    assert_eq!(steps["summarize"]["results"]["result"], summary);
    assert_eq!(column(&steps["import_rows_002"]["checkpoint"]["history"], "cursor"), [35, 45]);
}

#[tokio::test]
async fn an_empty_stock_list_imports_nothing_and_another_kind_of_file_is_refused() {
    let system = System::start().await;
    let (server, _worker) = serve(&system, "csv-import").await;
    let import = async |name, content| {
        fs::write(system.file(name), content).unwrap();
        let context = json!({ "path": system.file(name) });
        server
            .create_with(json!({ "namespace": "inventory", "name": "import_stock", "context": context }))
            .await
    };

    let empty = import("empty.csv", "sku,quantity,unit_cents\n").await;
    assert_eq!(server.completed_steps(&empty).await, ["import_rows_000", "split", "summarize"]);
    assert_eq!(server.steps(&empty).await["summarize"]["results"]["result"]["imported"], 0);

    for (name, cause) in [("people.csv", "its first line must be"), ("people.txt", "not a .csv file")] {
        let split = server.until_step(&import(name, "name,age\n").await, "split", "error").await;
        assert_contains(text(&split["results"]["error"]["message"]), cause);
    }
}
