//! The examples, run as their templates say to run them.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

fn dev_run(data: &Path, example: &str, name: &str, input: &str) -> Process {
    let mut command = tasker(&["dev", &format!("examples/{example}"), "--run", name, "--input", input]);
    Process::start(command.arg("--data-dir").arg(data).current_dir(repository()))
}

/// The steps of the task that `tasker dev --run` completed, by name.
async fn completed(run: Process) -> Value {
    let ended = run.ended().await;
    assert!(ended.status.success());
    by(&serde_json::from_str::<Value>(&ended.stdout).unwrap()["steps"], "name")
}

/// A server with one example registered, and a worker that has its handlers.
async fn serve(system: &System, example: &str) -> (Server, Process) {
    let server = system.server(&["--environment=development"]).await;
    let template =
        fs::read_to_string(repository().join("examples").join(example).join("template.yaml")).unwrap();
    let (status, reply) = server.post("/v1/templates", template).await;
    assert_eq!((status, &reply["warnings"]), (201, &json!([])), "{reply}");
    let worker = server.worker_process(&["--examples"]).await;
    (server, worker)
}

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

#[tokio::test]
async fn a_poem_gets_a_line_from_each_of_four_languages() {
    let system = System::start().await;
    let (server, _rust) = serve(&system, "four-languages").await;
    let _others = [Language::Python, Language::TypeScript, Language::Ruby].map(|language| {
        Process::start(connect(&mut language.project().worker("examples/four-languages", &[]), server.grpc))
    });

    let request = json!({ "namespace": "poems", "name": "write_poem", "context": { "subject": "the sea" } });
    let id = server.create_with(request).await;
    assert_eq!(server.outcome(&id).await, "complete");
    let steps = server.steps(&id).await;
    let mut poem = Vec::new();
    for language in Language::ALL {
        let lines = steps[language.name()]["results"]["result"]["lines"].as_array().unwrap();
        let (own, earlier) = lines.split_last().unwrap();
        assert_eq!(earlier, poem);
        assert_contains(own, "the sea");
        poem.push(own.clone());
    }
}
