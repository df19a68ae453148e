//! The feature gate, mostly with the feature that only test builds have. Here plain SQL stands in for 0.1.0, whose
//! statements do not name their release either. `make upgrade-test` runs the real one.

use std::fs;

use serde_json::{Value, json};
use tasker_protocol::v1::Hello;
use tasker_worker::Handlers;

use super::{migrate, until_unready_for};
use crate::support::*;

/// What a 0.1.0 process runs every few seconds.
const EXPIRE_LEASES: &str = "DELETE FROM tasker.workers WHERE false";

const START_LATER: &str = "SELECT tasker.create_task_at(now() + interval '1 hour', 'default', 'plain')";

fn with_feature(name: &str, callable: &str) -> Value {
    configured(step(name, callable, &[]), json!({ "test_only_feature": true }))
}

fn template_with_feature() -> Value {
    json!({ "name": "new", "steps": [with_feature("only", "builtin.echo")] })
}

#[tokio::test]
async fn a_new_database_has_every_feature_and_its_own_release_is_never_shut_out() {
    let system = System::start().await;
    let server = system.server(&[SHORT_LEASE]).await;
    server.register_whole(template_with_feature()).await;
    assert_eq!(system.count("tasker.features WHERE name = 'test_only'").await, 1);

    let _worker = server.worker(Handlers::new());
    server.register("timed", json!([sleeping("nap", "1ms", &[]), echo("after", &["nap"])])).await;
    system
        .execute("SELECT tasker.create_task('default', 'new'), tasker.create_task('default', 'timed')")
        .await;
    system.until_count("tasker.task_progress WHERE state = 'complete'", |tasks| tasks == 2).await;
    system.until_count("tasker.workers WHERE seen_at > connected_at + '2s'", |workers| workers == 1).await;

    assert_eq!(server.get("/health/ready").await.0, 200);
    assert_eq!(system.count("tasker.releases WHERE seen_at IS NOT NULL").await, 0);
}

#[tokio::test]
async fn a_feature_is_refused_by_name_until_the_older_release_has_been_gone_for_a_while() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    system.execute(EXPIRE_LEASES).await;

    let refusal = server.post("/v1/templates", template_with_feature()).await;
    assert_refused(refusal, 409, "`test_only` cannot be used while Tasker 0.1.0 runs");
    assert_eq!(system.count("tasker.features").await + system.count("tasker.templates").await, 0);
    server.register("plain", chain(1, "builtin.echo")).await;

    system.execute("UPDATE tasker.releases SET seen_at = seen_at - interval '31s'").await;
    server.register_whole(template_with_feature()).await;
}

#[tokio::test]
async fn a_later_start_and_a_failure_by_hand_are_refused_while_the_older_release_runs() {
    let system = System::start().await;
    let server = Queues::Pgmq.server(&system.url(), &[]).await;
    server.register("plain", json!([awaiting("approval", &[])])).await;
    let open = server.create("plain").await;
    system.execute("UPDATE tasker.releases SET seen_at = now() + interval '1 hour'").await;
    let (later, reason) = (json!({ "name": "plain", "delay": "1h" }), "while Tasker 0.1.0 runs");

    assert_refused(server.post("/v1/tasks", &later).await, 409, reason);
    assert_refused(server.fail(&open, "").await, 409, reason);
    assert_contains(sqlx::raw_sql(START_LATER).execute(&system.sql).await.unwrap_err(), reason);
    for request in [later, json!({ "name": "plain" })] {
        Queues::Pgmq.request(&system, json!({ "request_id": "r-1", "task_request": request })).await;
    }

    let refused = format!("tasker.refused_requests WHERE reason LIKE '%{reason}%'");
    system.until_count(&refused, |requests| requests == 1).await;
    system.until_count("tasker.tasks", |tasks| tasks == 2).await;
    assert_eq!(system.count("tasker.features").await, 0);
}

#[tokio::test]
async fn a_later_start_from_sql_shuts_the_older_release_out_only_if_it_commits() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("plain", chain(1, "builtin.echo")).await;
    let shut_out =
        "tasker.features, tasker.catalog WHERE name = 'workflows' AND oldest_release = '{0, 2, 0}'";

    let mut abandoned = system.sql.begin().await.unwrap();
    sqlx::raw_sql(START_LATER).execute(&mut *abandoned).await.unwrap();
    server.create("plain").await;
    abandoned.rollback().await.unwrap();
    assert_eq!(system.count(shut_out).await, 0);

    system.execute(START_LATER).await;
    assert_eq!(system.count(shut_out).await, 1);
}

#[tokio::test]
async fn with_a_long_lease_the_older_release_must_be_gone_for_a_whole_lease() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    system.execute("UPDATE tasker.releases SET seen_at = now() - interval '30 minutes'").await;
    assert_refused(server.post("/v1/templates", template_with_feature()).await, 409, "again 3600 s after");

    // The operator has no lease of its own, and learns it from the workers, as this process does.
    let _worker = RawWorker::connect(&server, 1).await;
    let other = system.server(&[]).await;
    assert_refused(other.post("/v1/templates", template_with_feature()).await, 409, "again 3600 s after");
}

#[tokio::test]
async fn a_template_file_that_waits_for_an_upgrade_delays_no_other_and_loses_no_request() {
    let (system, folder) = (System::start().await, tempfile::tempdir().unwrap());
    let plain = json!({ "name": "plain", "steps": chain(1, "builtin.echo") });
    fs::write(folder.path().join("a.yaml"), template_with_feature().to_string()).unwrap();
    fs::write(folder.path().join("b.yaml"), plain.to_string()).unwrap();
    // An earlier process left a request for the new template in the queue.
    drop(Queues::Pgmq.server(&system.url(), &[]).await);
    Queues::Pgmq.request(&system, json!({ "request_id": "r-1", "task_request": { "name": "new" } })).await;
    system.execute("UPDATE tasker.releases SET seen_at = now() + interval '1 hour'").await;

    let _server = system.server(&[&format!("--template-path={}", folder.path().display())]).await;
    system.until_count("tasker.templates WHERE name = 'plain'", |templates| templates == 1).await;
    assert_eq!(system.count("tasker.templates").await, 1);

    system.execute("UPDATE tasker.releases SET seen_at = NULL").await;
    system.until_count("tasker.tasks", |tasks| tasks == 1).await;
}

#[tokio::test]
async fn once_a_feature_is_used_the_first_release_can_write_nothing() {
    let writes = [
        EXPIRE_LEASES,
        "SELECT tasker.commit(NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false)",
        "UPDATE tasker.catalog SET generation = generation + 1",
        "INSERT INTO tasker.workers SELECT * FROM tasker.workers",
        "UPDATE tasker.workers SET seen_at = now()",
        "DELETE FROM tasker.queue",
        "DELETE FROM tasker.timers",
        "DELETE FROM tasker.task_progress",
        "UPDATE tasker.sql_requests SET deliveries = 1",
        "INSERT INTO tasker.queued_requests SELECT * FROM tasker.queued_requests",
        "INSERT INTO tasker.refused_requests (reason, message) VALUES ('', '')",
    ];
    let system = System::start().await;
    let server = system.server(&[]).await;
    for write in writes {
        system.execute(write).await;
    }
    system.execute("UPDATE tasker.releases SET seen_at = NULL").await;
    server.register_whole(template_with_feature()).await;

    for write in writes {
        let error = sqlx::raw_sql(write).execute(&system.sql).await.expect_err(write);
        assert_contains(&error, "`test_only`, which needs Tasker 0.2.0 or later, and this is 0.1.0");
        assert_eq!(error.as_database_error().unwrap().code().unwrap(), "57P03", "it must pass for an outage");
    }
    assert_eq!(system.count("tasker.catalog WHERE oldest_release = '{0, 2, 0}'").await, 1);
    system.execute("BEGIN; SET LOCAL tasker.release = '0.2.0'; DELETE FROM tasker.queue; COMMIT").await;
}

#[tokio::test]
async fn a_process_refuses_by_name_a_database_that_uses_a_feature_it_lacks_and_loses_no_result() {
    let system = System::start().await;
    let (server, gate) = (system.server(&[]).await, Gate::default());
    let _worker = server.worker(gate.handlers());
    let id = server.launch(chain(1, "gated")).await;
    gate.until_arrived(1).await;

    system.execute("INSERT INTO tasker.features VALUES ('teleport', '9.0.0')").await;
    let reason = "`teleport`, which needs Tasker 9.0.0 or later";
    gate.open();
    server.process.logged("a commit failed").await;
    until_unready_for(&server, reason).await;
    until_unready_for(&Server::start(&system.url(), &[]).await, reason).await;
    assert_contains(Process::run(&mut migrate(&system.url())).await.stderr, reason);
    assert_eq!(system.count("tasker.task_progress WHERE state = 'complete'").await, 0);

    system.execute("DELETE FROM tasker.features").await;
    system.until_all_complete().await;
    server.until_ready(true).await;
    assert_eq!(server.steps(&id).await.as_object().unwrap().values().next().unwrap()["attempts"], 1);
}

#[tokio::test]
async fn a_process_that_lacks_a_feature_leaves_requests_and_workers_to_others() {
    let system = System::start().await;
    let server = system.server(&[SHORT_LEASE]).await;
    server.register("plain", chain(1, "builtin.echo")).await;
    let _worker = server.worker(Handlers::new());
    system.until_count("tasker.workers", |workers| workers == 1).await;

    system.execute("INSERT INTO tasker.features VALUES ('teleport', '9.0.0')").await;
    system.execute("SELECT tasker.create_task('default', 'plain')").await;
    server.process.logged("task requests will wait").await;
    assert_eq!(system.count("tasker.sql_requests WHERE deliveries = 0").await, 1);
    server.process.logged("a worker disconnected").await;
    assert!(RawWorker::greet(&server, RawWorker::hello(1), None).await.is_err());

    system.execute("DELETE FROM tasker.features").await;
    system.until_count("tasker.task_progress WHERE state = 'complete'", |tasks| tasks == 1).await;
}

#[tokio::test]
async fn a_stored_revision_that_requires_an_unknown_feature_starts_no_task() {
    let system = System::start().await;
    system.server(&[]).await.register_whole(template_with_feature()).await;
    let rename = r#"UPDATE tasker.revisions SET definition = replace(definition::text, '"test_only"', '"teleport"')::json"#;
    system.execute(rename).await;

    let refusal = system.server(&[]).await.post("/v1/tasks", json!({ "name": "new" })).await;
    assert_refused(refusal, 500, "uses the feature `teleport`");
    assert_eq!(system.count("tasker.tasks").await, 0);
}

#[tokio::test]
async fn a_step_goes_only_to_a_worker_that_announces_its_feature() {
    let system = System::start().await;
    let server = system.server(&[NO_MAINTENANCE]).await;
    let id = server.launch(json!([with_feature("new", "raw"), step("plain", "raw", &[])])).await;

    let mut old = RawWorker::connect(&server, 10).await;
    let (claim, assignment) = old.assignment().await;
    assert_eq!(assignment.step_name, "plain");
    old.report(claim, "{}").await;
    assert!(old.recorded().await);
    let waiting_on = &server.task(&id).await["waiting_on"][0];
    assert_includes(waiting_on, json!({ "step": "new", "reason": "no_worker" }));
    assert_contains(text(&waiting_on["message"]), "with support for `test_only`");

    let hello = Hello { features: vec!["teleport".into(), "test_only".into()], ..RawWorker::hello(1) };
    let mut new = RawWorker::greet(&server, hello, None).await.unwrap();
    let (claim, assignment) = new.assignment().await;
    assert_eq!(assignment.step_name, "new");
    new.report(claim, "{}").await;
    assert!(new.recorded().await);
    assert_eq!(server.outcome(&id).await, "complete");

    // The old worker has more free slots, and would get any other step.
    let next = server.launch(json!([with_feature("new", "raw")])).await;
    assert_eq!(new.assignment().await.1.task_uuid, next);
    system.assert_consistent().await;
}
