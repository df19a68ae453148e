//! The manual's examples do what their pages say, and its links are not broken.

#[path = "../manual.rs"]
mod manual;

use std::fs;
use std::path::Path;

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tasker_worker::Handlers;
use tokio::process::Command;

use self::manual::Page;
use crate::support::*;

/// Registers the template on a page, and creates a task from it. If the page has a section "Without an SDK", the
/// template comes from there.
async fn launch_from(server: &Server, page: &str) -> String {
    let markdown = fs::read_to_string(repository().join(page)).unwrap();
    let section = markdown.split_once("## Without an SDK").map_or(markdown.as_str(), |(_, section)| section);
    let templates: Vec<_> = section.split("```").filter_map(|block| block.strip_prefix("yaml")).collect();
    assert_eq!(templates.len(), 1, "{page}");
    let (status, registered) = server.post("/v1/templates", templates[0]).await;
    assert_eq!((status, &registered["warnings"]), (201, &json!([])), "{page}: {registered}");
    let context = json!({ "text": "hello world" });
    let template = json!({ "namespace": registered["namespace"], "name": registered["name"] });
    server.create_with(with(template, json!({ "idempotency_key": page, "context": context }))).await
}

async fn result(server: &Server, id: &str, name: &str) -> Value {
    server.until_step(id, name, "complete").await["results"]["result"].take()
}

/// The shell of a user who has installed `tasker` and the SDK for `language`.
fn shell(language: Language, folder: &Path, script: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-ec", script]).env_clear().env("USER", "maria").current_dir(folder);
    language.project().activate(&mut shell);
    shell
}

/// Saves a page's files, and runs its command for `language`. Returns the steps of the completed task, by name.
async fn run_example(page: &str, language: Language) -> Value {
    let (page, folder) = (Page::read(repository().join(page)), language.project().new_folder());
    page.save_files(&folder);
    let launcher = language.launcher().join(" ");
    let command = page.commands().find(|command| command.contains(&launcher)).unwrap();

    let ended = Process::run(&mut shell(language, &folder, &format!("exec {command}"))).await;

    assert!(ended.status.success());
    by(&serde_json::from_str::<Value>(&ended.stdout).unwrap()["steps"], "name")
}

#[tokio::test]
async fn the_readmes_own_workflow_runs() {
    let (page, folder) = (Page::read(repository().join("README.md")), tempfile::tempdir().unwrap());
    page.save_files(folder.path());
    let script: Vec<_> = page.commands().filter(|command| !command.starts_with("kubectl")).collect();

    let ended = Process::run(&mut shell(Language::Python, folder.path(), &script.join("\n"))).await;

    assert!(ended.status.success());
    assert_contains(ended.stdout, "HELLO WORLD");
}

#[tokio::test]
async fn the_tutorial_approves_one_post_and_repairs_another() {
    let (page, folder) = (Page::read(repository().join("docs/tutorial.md")), tempfile::tempdir().unwrap());
    page.save_files(folder.path());
    let commands: Vec<_> = page.commands().collect();
    let dev =
        commands[0].replace("tasker dev", "exec tasker dev --listen 127.0.0.1:0 --grpc-listen 127.0.0.1:0");
    let dev = Process::start(&mut shell(Language::Python, folder.path(), &dev));
    let url = dev.logged("\nDashboard ").await;

    let ended = Process::run(
        shell(Language::Python, folder.path(), &commands[1..].join("\n")).env("TASKER_URL", url),
    )
    .await;

    assert!(ended.status.success());
    for shown in
        ["3 words, approved by Ada", "The post is empty", "posts.py\", line", "0 words, approved by Grace"]
    {
        assert_contains(&ended.stdout, shown);
    }
    dev.signal(Signal::SIGINT);
    assert!(dev.ended().await.status.success());
}

#[tokio::test]
async fn the_decision_example_runs_only_the_chosen_branch_in_python_and_typescript() {
    for language in [Language::Python, Language::TypeScript] {
        let steps = run_example("docs/decisions.md", language).await;

        assert_eq!(steps["notify"]["results"]["result"], json!({ "arrives_in_days": 1 }), "{language:?}");
        assert_eq!(steps.get("by_road"), None, "{language:?}");
    }
}

#[tokio::test]
async fn the_batch_example_adds_up_three_parts_in_python_and_typescript() {
    for language in [Language::Python, Language::TypeScript] {
        let steps = run_example("docs/batches.md", language).await;

        let parts = ["add_001", "add_002", "add_003"].map(|name| &steps[name]["results"]["result"]["sum"]);
        assert_eq!(parts, [19_900, 59_900, 21_225], "{language:?}");
        assert_eq!(steps["total"]["results"]["result"], json!({ "total": 101_025 }), "{language:?}");
    }
}

#[tokio::test]
async fn the_checkpoint_example_saves_three_checkpoints_in_one_attempt_in_python_and_typescript() {
    for language in [Language::Python, Language::TypeScript] {
        let step = &run_example("docs/checkpoints.md", language).await["count"];

        assert_eq!(step["results"]["result"], json!({ "words": 6 }), "{language:?}");
        assert_eq!(column(&step["checkpoint"]["history"], "cursor"), [1, 2, 3], "{language:?}");
        assert_eq!(step["attempts"], 1, "{language:?}");
    }
}

#[tokio::test]
async fn the_object_storage_example_passes_a_large_result_to_its_second_step() {
    let (page, language) = (Page::read(repository().join("docs/object-storage.md")), Language::Python);
    let folder = language.project().new_folder();
    page.save_files(&folder);

    let ended = Process::run(&mut shell(language, &folder, page.commands().next().unwrap())).await;

    let steps = by(&serde_json::from_str::<Value>(&ended.stdout).unwrap()["steps"], "name");
    assert!(steps["count"]["results"]["result"].as_u64().unwrap() > 22_000_000, "{steps}");
}

#[tokio::test]
async fn the_retry_example_succeeds_on_its_third_attempt() {
    let step = &run_example("docs/retries.md", Language::Python).await["call"];

    assert_eq!(step["results"]["result"], json!({ "retries": 2 }));
    assert_eq!(step["attempts"], 3);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading_that_exist() {
    let listed = |folder| fs::read_dir(repository().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let readmes =
        ["examples", "sdks", "tests"].into_iter().flat_map(listed).map(|part| part.join("README.md"));
    let pages = listed(".").chain(listed("docs")).chain(readmes);
    let mut broken = Vec::new();
    for page in pages.filter(|page| page.extension() == Some("md".as_ref()) && page.exists()) {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        let dead = links.filter(|link| !link.contains("://") && !leads_somewhere(&page, link));
        broken.extend(dead.map(|link| format!("{}: {link}", page.display())));
    }
    assert_eq!(broken, [""; 0]);
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let Some((file, anchor)) = link.split_once('#') else { return page.with_file_name(link).exists() };
    let target = if file.is_empty() { page.into() } else { page.with_file_name(file) };
    let slug = |heading: &str| {
        let kept = heading.chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        kept.collect::<String>().trim().to_lowercase().replace(' ', "-")
    };
    let text = fs::read_to_string(target).unwrap_or_default();
    text.lines().any(|line| line.starts_with('#') && slug(line) == anchor)
}

#[tokio::test]
async fn the_templates_that_show_how_to_build_a_workflow_complete() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());

    let id = launch_from(&server, "docs/identity.md").await;
    assert_eq!(server.completed_steps(&id).await, ["send"]);
    assert_refused(server.post("/v1/tasks", json!({ "name": "invoice" })).await, 400, "idempotency_key");

    let id = launch_from(&server, "docs/decisions.md").await;
    assert_eq!(server.completed_steps(&id).await, ["book_flight", "choose", "clear_customs", "notify"]);

    let id = launch_from(&server, "docs/batches.md").await;
    assert_eq!(
        server.completed_steps(&id).await,
        ["photos_001", "photos_002", "photos_003", "publish", "split"]
    );
    assert_eq!(result(&server, &id, "photos_003").await["step_inputs"]["cursor"]["end_cursor"], 450);

    let id = launch_from(&server, "docs/checkpoints.md").await;
    assert_eq!(result(&server, &id, "fetch").await, json!({ "pages": 4 }));
    let saved = &server.steps(&id).await["fetch"]["checkpoint"]["history"];
    assert_eq!(column(saved, "cursor"), ["after-1", "after-2", "after-3"]);

    let id = launch_from(&server, "docs/events.md").await;
    assert_eq!(server.completed_steps(&id).await, ["charge"]);
    system.until_count("tasker.outbox", |waiting| waiting == 0).await;
    assert_eq!(
        system.count("pgmq.q_orders_domain_events WHERE message->>'event_name' = 'order.paid'").await,
        1
    );

    let id = launch_from(&server, "docs/waits.md").await;
    assert_eq!(server.signal(&id, "approval", json!({ "by": "maria" })).await.0, 200);
    assert_eq!(server.completed_steps(&id).await, ["approval", "roll_out", "soak"]);
}

#[tokio::test]
async fn the_templates_that_show_expressions_loops_sagas_and_children_end_as_their_pages_say() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    let launch = async |page: &str, name: &str, context: Value| {
        let folder = tempfile::tempdir().unwrap();
        Page::read(repository().join(page)).save_files(folder.path());
        let mut apply = tasker(&["template", "apply", "."]);
        assert_eq!(Process::run(apply.env("TASKER_URL", &server.url).current_dir(&folder)).await.stderr, "");
        server.create_with(json!({ "name": name, "context": context })).await
    };

    let id = launch("docs/expressions.md", "quote", json!({ "customer": "Ada", "quantity": 3 })).await;
    assert_eq!(server.output(&id).await, json!({ "cents": 750, "discount": null, "greeting": "Dear Ada" }));

    let id = launch("docs/loops.md", "squares", json!({})).await;
    assert_eq!(server.output(&id).await, json!({ "squares": [1, 4, 9], "last": 1 }));
    assert_eq!(server.states(&id).await["halve#3"], "complete");

    let id = launch("docs/child-tasks.md", "welcome", json!({})).await;
    assert_eq!(server.output(&id).await, json!(["Hello, Ada", "Hello, Grace"]));

    let id = launch("docs/sagas.md", "trip", json!({})).await;
    assert_eq!(result(&server, &id, "email").await, json!({ "text": "Your booking failed at charge" }));
    assert_includes(
        &server.states(&id).await,
        json!({ "undo:hotel": "complete", "undo:flight": "complete" }),
    );
}

#[tokio::test]
async fn the_templates_that_show_how_to_operate_tasks_behave_as_their_pages_say() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    let _worker = server.worker(Handlers::new());

    let id = launch_from(&server, "docs/waiting-on.md").await;
    assert_eq!(column(&server.task(&id).await["waiting_on"], "reason"), ["no_worker", "awaiting_signal"]);

    let id = launch_from(&server, "docs/cancellation.md").await;
    server.until_step(&id, "frames", "in_progress").await;
    server.cancel(&id).await;
    assert_eq!(server.states(&id).await, json!({ "frames": "cancelled", "upload": "cancelled" }));

    let id = launch_from(&server, "docs/repair.md").await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    server.complete(&id, "transfer", json!({ "paid": true })).await;
    assert_eq!(server.completed_steps(&id).await, ["notify", "transfer"]);

    let id = launch_from(&server, "docs/dead-letters.md").await;
    assert_eq!(server.outcome(&id).await, "blocked_by_failures");
    assert_contains(&server.newest_dead_letter(&id).await["task_snapshot"], "the disk is full");

    let id = launch_from(&server, "docs/staleness.md").await;
    system.stall(&id, "1 minute").await;
    assert_eq!(server.outcome(&id).await, "error");

    let id = launch_from(&server, "docs/retention.md").await;
    assert_eq!(server.completed_steps(&id).await, ["blink"]);
}
