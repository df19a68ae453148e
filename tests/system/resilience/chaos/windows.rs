//! Faults between the two commits of one hand-over. A random fault would seldom fall there, so each is aimed, by a lock
//! that holds up the second commit.

use nix::sys::signal::Signal;
use serde_json::json;
use sqlx::PgTransaction;
use tasker_protocol::v1::work_response::Message as Incoming;

use crate::support::*;

const MODES: [&str; 3] = ["--mode=Hybrid", "--mode=PollingOnly", "--mode=EventDrivenOnly"];

const CHILD: &str = "
    steps:
      - {name: hold, handler: work, compensate: work}
      - {name: ask, handler: builtin.signal, dependencies: [hold]}
    output: ${steps.ask.result}";

const PARENT: &str = "
    steps: [{name: start, handler: builtin.task, input: {name: child}, compensate: work}]
    output: ${steps.start.result}";

/// Returns a parent and its child, once that waits for its signal.
async fn start_family(server: &Server) -> (String, String) {
    let parent = server.launch_yaml(PARENT, json!({})).await;
    let child = server.child_of(&parent, "start").await;
    server.until_step(&child, "ask", "in_progress").await;
    (parent, child)
}

async fn kill(server: Server) {
    server.process.signal(Signal::SIGKILL);
    server.process.ended().await;
}

/// Kills the only server, and releases the lock once none of its statements is left to commit without it.
async fn kill_behind(lock: PgTransaction<'_>, server: Server, system: &System) {
    kill(server).await;
    let end_waiting =
        "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE application_name = 'tasker'";
    system.execute(end_waiting).await;
    lock.rollback().await.unwrap();
}

#[tokio::test]
async fn an_evaluation_that_died_with_its_process_is_done_by_another_in_every_mode() {
    let system = System::start().await;
    let template = "
        steps:
          - {name: ask, handler: builtin.signal}
          - {name: start, dependencies: [ask], handler: builtin.task, input: {name: child}}";
    system
        .server(&[])
        .await
        .register_yaml("child", "steps: [{name: nap, handler: builtin.sleep, input: {duration: 1ms}}]")
        .await;
    for (families, mode) in (1..).zip(MODES) {
        let doomed = system.server(&[SHORT_LEASE]).await;
        let parent = doomed.launch_yaml(template, json!({})).await;
        // The commit that creates the child gets this far, and is ended there.
        let mut lock = system.sql.begin().await.unwrap();
        sqlx::query("LOCK tasker.children IN SHARE MODE").execute(&mut *lock).await.unwrap();
        assert_eq!(doomed.signal(&parent, "ask", "").await.0, 200);
        system.until_count(WAITING_FOR_A_LOCK, |commits| commits > 0).await;
        kill_behind(lock, doomed, &system).await;
        assert_eq!(system.count("tasker.tasks").await, 2 * families - 1);

        let survivor = system.server(&[SHORT_LEASE, mode]).await;

        assert_eq!(survivor.outcome(&parent).await, "complete", "{mode}");
        assert_eq!(system.count("tasker.tasks").await, 2 * families);
        kill(survivor).await;
    }
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_lost_reply_to_the_commit_that_starts_children_starts_no_more() {
    let (system, journal) = (System::start().await, Journal::default());
    let proxy = Proxy::to(&system).await;
    let server = Server::start(&proxy.url(), &[SHORT_LEASE]).await.ready().await;
    let _worker = server.worker(journal.handlers());
    server.register_yaml("child", "steps: [{name: only, handler: work, input: {n: '${context.n}'}}]").await;
    let template = "
        steps: [{name: start, for_each: [1, 2, 3], handler: builtin.task, input: {name: child, context: {n: '${item}'}}}]
        output: ${steps.start.result.map(child, child.only.n)}";

    // Each child is stored with this as the start of its `reason`.
    proxy.lose_reply_to("child of ");
    let parent = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.output(&parent).await, json!([1, 2, 3]));
    assert!(proxy.has_lost_it());
    assert_eq!((system.count("tasker.tasks").await, journal.names().len()), (4, 3));
    system.until_all_complete().await;
}

/// Returns the parent, which has not heard that its child completed with 7.
async fn complete_child_and_die(doomed: Server, system: &System) -> String {
    doomed.register_yaml("child", CHILD).await;
    let (parent, child) = start_family(&doomed).await;
    let lock = system.lock_task(&parent).await;
    doomed.signal(&child, "ask", "7").await;
    assert_eq!(doomed.outcome(&child).await, "complete");
    kill_behind(lock, doomed, system).await;
    parent
}

#[tokio::test]
async fn a_child_whose_process_dies_before_its_parent_hears_of_its_end_is_collected() {
    let (system, doomed, _journal, _worker) = Journal::start(&[SHORT_LEASE]).await;
    let parent = complete_child_and_die(doomed, &system).await;

    let survivor = system.server(&[SHORT_LEASE, "--mode=EventDrivenOnly"]).await;

    assert_eq!(survivor.output(&parent).await, json!(7));
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_parent_that_is_cancelled_before_it_has_heard_of_its_childs_end_still_undoes_that_child() {
    let (system, doomed, journal, _worker) = Journal::start(&[NO_MAINTENANCE]).await;
    let parent = complete_child_and_die(doomed, &system).await;
    let survivor = system.server(&[NO_MAINTENANCE]).await;
    let _worker = survivor.worker(journal.handlers());
    assert_eq!(survivor.states(&parent).await["start"], "in_progress");

    survivor.cancel(&parent).await;

    assert_eq!(survivor.outcome(&parent).await, "cancelled");
    assert_eq!(journal.names(), ["hold", "undo:start"]);
    assert_eq!(journal.call("undo:start")["results"], json!({ "start": 7 }));
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_cancel_whose_process_dies_before_the_child_hears_of_it_still_unwinds_the_child() {
    let (system, doomed, journal, _worker) = Journal::start(&[SHORT_LEASE]).await;
    doomed.register_yaml("child", CHILD).await;
    let (parent, child) = start_family(&doomed).await;
    let lock = system.lock_task(&child).await;
    assert_eq!(doomed.cancel(&parent).await.0, 200);
    kill_behind(lock, doomed, &system).await;

    let survivor = system.server(&[SHORT_LEASE, "--mode=EventDrivenOnly"]).await;
    let _worker = survivor.worker(journal.handlers());

    assert_eq!(survivor.outcome(&parent).await, "cancelled");
    assert_eq!(survivor.task(&child).await["status"], "cancelled");
    assert_eq!(journal.names(), ["hold", "undo:hold"]);
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_kept_signal_that_was_taken_by_a_process_that_died_completes_its_step_and_no_other() {
    let system = System::start().await;
    let doomed = system.server(&[SHORT_LEASE]).await;
    let template = "
        identity_strategy: always_unique
        steps: [{name: paid, handler: builtin.signal, input: {key: order}}]
        output: ${steps.paid.result}";
    doomed.register_yaml("waits", template).await;
    for body in ["1", "2"] {
        assert_eq!(doomed.post("/v1/signals/default/order", body).await.0, 202);
    }
    let mut signals = system.sql.begin().await.unwrap();
    sqlx::query("SELECT FROM tasker.kept_signals FOR UPDATE").execute(&mut *signals).await.unwrap();
    let first = doomed.create("waits").await;
    system.until_count("tasker.signal_waits", |waits| waits == 1).await;
    let lock = system.lock_task(&first).await;
    signals.rollback().await.unwrap();
    system.until_count("tasker.kept_signals WHERE task_id IS NOT NULL", |taken| taken == 1).await;
    kill_behind(lock, doomed, &system).await;

    let survivor = system.server(&[SHORT_LEASE]).await;
    let second = survivor.create("waits").await;

    assert_eq!([survivor.output(&first).await, survivor.output(&second).await], [1, 2]);
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_stop_follows_its_worker_to_another_process_and_the_undo_waits_for_the_report() {
    let (system, survivor, journal, _worker) = Journal::start(&["--mode=EventDrivenOnly"]).await;
    let doomed = system.server(&[]).await;
    let mut worker = RawWorker::connect(&doomed, 1).await;
    let id = survivor.launch_yaml("steps: [{name: book, handler: raw, compensate: work}]", json!({})).await;
    let (claim, _) = worker.assignment().await;
    kill(doomed).await;
    assert_eq!(survivor.cancel(&id).await.0, 200);

    let mut worker = worker.reconnect(&survivor, &[claim]).await;

    assert!(matches!(worker.next().await, Some(Incoming::Revoked(stop)) if stop.awaits_report));
    assert_eq!(survivor.states(&id).await, json!({ "book": "in_progress" }));
    worker.report(claim, "7").await;
    assert_eq!(survivor.outcome(&id).await, "cancelled");
    assert_eq!(journal.call("undo:book")["results"], json!({ "book": 7 }));
    system.assert_consistent().await;
}

#[tokio::test]
async fn a_stop_for_a_step_that_never_reached_its_worker_holds_up_no_undo() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    let id = server.launch_yaml("steps: [{name: book, handler: raw, compensate: work}]", json!({})).await;
    worker.assignment().await;
    assert_eq!(server.cancel(&id).await.0, 200);

    let _worker = worker.reconnect(&server, &[]).await;

    assert_eq!(server.outcome(&id).await, "cancelled");
    assert_eq!(journal.names(), ["undo:book"]);
    assert_eq!(
        system.count("tasker.workers WHERE lease_ends_at > now()").await,
        2,
        "its lease was waited out"
    );
    system.assert_consistent().await;
}
