//! Release 0.1.0 never acts on a task that needs more than it has. The feature `test_only` stands for any new one.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::release::Release;
use crate::stop_gracefully;
use crate::support::*;
use crate::workers::{noted, python, rust};

/// Its second step uses the feature, and 0.1.0 would run it like any other.
fn template(namespace: &str) -> Value {
    let needs_feature = configured(noted("new", &["noted_first"]), json!({ "test_only_feature": true }));
    let steps = [noted("first", &[]), needs_feature];
    json!({ "namespace": namespace, "name": "new", "identity_strategy": "always_unique", "steps": steps })
}

async fn assert_feature_is_refused(server: &Server) {
    let refusal = server.post("/v1/templates", template("default")).await;
    assert_refused(refusal.clone(), 409, "test_only");
    assert_refused(refusal, 409, "0.1.0");
}

async fn until_feature_is_accepted(server: &Server) {
    eventually("the feature to be accepted", async || {
        let (status, reply) = server.post("/v1/templates", template("default")).await;
        assert!([201, 409].contains(&status), "{reply}");
        status == 201
    })
    .await;
}

/// As if no process of 0.1.0 had been seen for an hour.
pub(crate) async fn age_sightings(system: &System) {
    system
        .execute("UPDATE tasker.releases SET seen_at = now() - interval '1 hour' WHERE release = '0.1.0'")
        .await;
}

#[tokio::test]
async fn a_new_feature_waits_for_the_last_old_process_and_then_shuts_the_old_release_out() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let url = system.url();
    assert!(old.migrates(&url).await);
    let new_server = new.server(&url, &[]).await;
    assert_feature_is_refused(&new_server).await;

    // An old process is noticed in every mode, though it has nothing to do.
    for mode in ["--mode=Hybrid", "--mode=PollingOnly", "--mode=EventDrivenOnly"] {
        let old_server = old.server(&url, &[mode]).await;
        age_sightings(&system).await;
        let seen = "tasker.releases WHERE release = '0.1.0' AND seen_at > now() - interval '30 s'";
        system.until_count(seen, |sightings| sightings == 1).await;
        assert_feature_is_refused(&new_server).await;
        stop_gracefully(old_server.process).await;
    }
    until_feature_is_accepted(&new_server).await;
    let id = new_server.create("new").await;

    assert!(!old.migrates(&url).await);
    let old_server = Server::start_program(old.command("tasker"), &url, &["--request-timeout=1s"]).await;
    old_server.process.logged("needs Tasker").await;
    assert_eq!(old_server.get("/health/ready").await.0, 503);
    // A process that has never been ready holds a request until it times out.
    assert_eq!(old_server.post("/v1/tasks", json!({ "name": "new" })).await.0, 408);

    let _worker = system.start_worker(rust(&new), &[&new_server]).await;
    assert_eq!(new_server.outcome(&id).await, "complete");
    assert_eq!(system.count("tasker.tasks").await, 1);
}

/// Every row that stands for a template, a task or a request.
pub(crate) async fn stored_rows(system: &System) -> Vec<String> {
    let tables = "templates revisions tasks task_progress task_history step_history step_data dead_letters purges \
        queue claims timers refused_requests children signal_waits kept_signals";
    let whole = tables
        .split(' ')
        .map(|table| format!("SELECT '{table} ' || t::text FROM tasker.{table} t UNION ALL "));
    let query = format!("{}SELECT request FROM tasker.sql_requests ORDER BY 1", whole.collect::<String>());
    sqlx::query_scalar(sqlx::AssertSqlSafe(query)).fetch_all(&system.sql).await.unwrap()
}

/// It also stands for an operator of 0.1.0, which registers templates and creates tasks by the same code, and is not
/// seen on the database while it is idle.
#[tokio::test]
async fn an_old_process_that_was_frozen_meanwhile_changes_nothing() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let url = system.url();
    let old_server = old.server(&url, &[FREQUENT_SWEEPS, "--retention=1h"]).await;
    let _old_worker = system.start_worker(rust(&old), &[&old_server]).await;
    old_server.register("plain", json!([noted("only", &[])])).await;
    let finished = old_server.create("plain").await;
    assert_eq!(old_server.outcome(&finished).await, "complete");
    let awaiting_signal = old_server.launch(json!([awaiting("approval", &[])])).await;
    let held = system.start_held_task(&old_server, "default").await;

    old_server.process.signal(Signal::SIGSTOP);
    let new_server = new.server(&url, &[]).await;
    age_sightings(&system).await;
    until_feature_is_accepted(&new_server).await;
    let needs_feature = new_server.create("new").await;
    stop_gracefully(new_server.process).await;

    // The old process is alone when it resumes. It has a result to commit, steps to claim, requests to take, a
    // stale task to report and a task to delete.
    system.open_gate();
    system
        .execute("SELECT tasker.create_task('default', name) FROM unnest('{plain, new}'::text[]) AS name")
        .await;
    system.stall(&needs_feature, "1 hour").await;
    system.move_back(&finished, "finished_at", "2 hours").await;
    let before = stored_rows(&system).await;
    old_server.process.signal(Signal::SIGCONT);

    let replacement = json!({ "name": "new", "steps": [noted("only", &[])] });
    for (status, reply) in <[_; 6]>::from(tokio::join!(
        old_server.post("/v1/tasks", json!({ "name": "plain" })),
        old_server.post("/v1/tasks", json!({ "name": "new" })),
        old_server.post("/v1/templates", replacement),
        old_server.post("/v1/templates", template("other")),
        old_server.signal(&awaiting_signal, "approval", "{}"),
        old_server.cancel(&needs_feature),
    )) {
        assert!(status >= 400, "{status}: {reply}");
    }
    old_server.process.logged("a sweep failed").await;
    old_server.until_ready(false).await;
    assert_eq!(stored_rows(&system).await, before);

    // It goes on running, but can no longer renew the lease of the worker that has the held step.
    let new_server = new.server(&url, &[]).await;
    let _new_worker = system.start_worker(rust(&new), &[&new_server]).await;
    assert_eq!(new_server.signal(&awaiting_signal, "approval", "{}").await.0, 200);
    assert_eq!(new_server.outcome(&held).await, "complete");
    system.until_count("tasker.sql_requests", |waiting| waiting == 0).await;
    system.until_all_complete().await;
    assert_eq!(system.count("tasker.tasks WHERE source_system = 'sql'").await, 2);
    assert_eq!(new_server.task(&finished).await["status"], "complete");
}

#[tokio::test]
async fn a_step_that_needs_a_feature_goes_to_no_old_worker_or_sdk() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let server = new.server(&system.url(), &[]).await;
    let mut waiting = Vec::new();
    for (namespace, mut worker) in [
        ("old_rust", rust(&old)),
        ("old_python", python(&old, &old)),
        ("old_sdk", python(&new, &old)),
        ("new_sdk", python(&old, &new)),
    ] {
        worker.env("WORKER_NAMESPACES", namespace);
        let worker = system.start_worker(worker, &[&server]).await;
        server.register_whole(template(namespace)).await;
        let id = server.create_with(json!({ "namespace": namespace, "name": "new" })).await;
        let step = server.until_step(&id, "noted_new", "enqueued").await;

        // The worker runs a later step of the same callable, so it has passed over this one.
        let later = json!({ "namespace": namespace, "name": "later", "steps": [noted("only", &[])] });
        server.register_whole(later.clone()).await;
        assert_eq!(server.outcome(&server.create_with(later).await).await, "complete");
        assert_eq!(server.states(&id).await, json!({ "noted_first": "complete", "noted_new": "enqueued" }));
        assert!(!system.runs().contains_key(text(&step["step_uuid"])), "{namespace}");
        waiting.push(worker);
    }

    let _worker = system.start_worker(rust(&new), &[&server]).await;
    system.until_all_complete().await;
    assert_eq!(Vec::from_iter(system.runs().into_values()), [1; 12]);
}
