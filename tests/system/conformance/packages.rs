//! An SDK as a new user meets it: installed from its package, with its README and an example, and a mistake or two.

use std::fs;

use serde_json::{Value, json};
use tokio::process::Command;

use super::case::*;
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            the_example_in_the_readme_runs,
            the_order_example_gives_the_results_of_the_one_in_rust,
            a_file_that_does_not_import_stops_the_worker_with_its_line,
            a_command_that_does_not_exist_stops_the_worker,
        ]
    );
}

async fn the_example_in_the_readme_runs(case: Case<'_>) {
    let (project, readme) = (case.language.project(), format!("sdks/{}/README.md", case.language.name()));
    let (folder, readme) = (project.new_folder(), fs::read_to_string(repository().join(readme)).unwrap());
    let blocks = readme.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    let (commands, files): (Vec<_>, Vec<_>) = blocks.partition(|(kind, _)| *kind == "sh");

    // The template and the handler, each of which opens with a comment that names it.
    for (_, file) in &files[..2] {
        fs::write(folder.join(file.split_whitespace().nth(1).unwrap()), file).unwrap();
    }
    let mut lines = commands.iter().flat_map(|(_, block)| block.lines());
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(format!("exec {}", lines.find(|line| line.starts_with("tasker dev")).unwrap()));
    project.activate(shell.env_clear().current_dir(&folder));

    let ended = Process::run(&mut shell).await;
    assert!(ended.status.success());
    let task: Value = serde_json::from_str(&ended.stdout).unwrap();
    assert_contains(result(&task["steps"][0]), "Hello, Ada");
}

async fn the_order_example_gives_the_results_of_the_one_in_rust(mut case: Case<'_>) {
    const EXAMPLE: &str = "examples/order-fulfillment";
    let read = |name| fs::read_to_string(repository().join(EXAMPLE).join(name)).unwrap();
    assert_eq!(case.server.post("/v1/templates", read("template.yaml")).await.0, 201);
    case.namespace = "orders".into();
    let _worker = case.start(&mut case.language.project().worker(EXAMPLE, &[]), case.server.grpc);
    let order = async |changes| {
        let context = with(serde_json::from_str(&read("order.json")).unwrap(), changes);
        let request = json!({ "namespace": "orders", "name": "fulfill_order", "context": context });
        case.finished_steps(&case.server.create_with(request).await).await
    };
    let unknown = json!({ "items": [{ "sku": "anvil", "quantity": 1 }] });
    let (good, declined, unknown) =
        tokio::join!(order(json!({})), order(json!({ "card": "0002" })), order(unknown));

    let price = json!({ "goods_cents": 5_160, "shipping_cents": 499, "total_cents": 5_659 });
    assert_eq!(result(&good["price"]), &price);
    assert_eq!(result(&good["reserve_stock"]), &json!({ "units": 4, "warehouses": ["bristol", "leeds"] }));
    let charged = json!({ "charged_cents": 5_659, "payment_id": good["charge"]["step_uuid"] });
    assert_eq!((result(&good["charge"]), &good["charge"]["attempts"]), (&charged, &json!(2)));
    let shipped =
        json!({ "order_id": "A-1001", "carrier": "parcel-post", "parcels": 2, "paid_cents": 5_659 });
    assert_eq!(result(&good["ship"]), &shipped);
    for (step, code) in [(&declined["charge"], "CARD_DECLINED"), (&unknown["price"], "UNKNOWN_SKU")] {
        assert_includes(&step["results"]["metadata"], json!({ "error_code": code, "retryable": false }));
    }
}

/// The log of a worker that gives up on `command`, run in a folder that has these files.
async fn refusal(case: &Case<'_>, command: &[&str], files: &[(&str, &str)]) -> String {
    let project = case.language.project();
    let folder = project.new_folder();
    for (name, source) in files {
        fs::write(folder.join(name), source).unwrap();
    }
    let mut worker = project.tasker(&folder, &[&["worker", "--"], command].concat());
    let ended = case.start(&mut worker, case.server.grpc).ended().await;
    assert_eq!(ended.status.code(), Some(1));
    ended.stderr
}

async fn a_file_that_does_not_import_stops_the_worker_with_its_line(case: Case<'_>) {
    let (file, line, error) = match case.language {
        Language::Python => ("broken.py", r#"broken.py", line 3"#, "NameError"),
        Language::TypeScript => ("broken.mjs", "broken.mjs:3", "ReferenceError"),
        _ => ("broken.rb", "broken.rb:3", "NameError"),
    };
    let command = [case.language.launcher(), &[file]].concat();

    let log = refusal(&case, &command, &[(file, "\n\nmisspelt\n")]).await;
    for part in [line, error, "misspelt"] {
        assert_contains(&log, part);
    }
    assert_contains(refusal(&case, &command, &[(file, "\n\n1 +* )\n")]).await, line);
    assert_contains(refusal(&case, &command, &[]).await, file);
}

async fn a_command_that_does_not_exist_stops_the_worker(case: Case<'_>) {
    assert_contains(refusal(&case, &["no-such-launcher", "handlers"], &[]).await, "no-such-launcher");
}
