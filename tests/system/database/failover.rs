//! The proxy stands for the DNS name that a failover moves from one server to another.

use serde_json::json;

use super::node::Backup;
use super::{LISTENERS, configure, until_unready_for};
use crate::support::*;

#[tokio::test]
async fn a_process_leaves_a_demoted_primary_for_the_promoted_standby_and_no_step_fails() {
    let mut system = System::start().await;
    let (proxy, gate) = (Proxy::to(&system).await, Gate::default());
    let server = Server::start(&proxy.url(), &["--mode=EventDrivenOnly"]).await.ready().await;
    let standby = Backup::of(&system, &["--write-recovery-conf"]).await.start(&[]).await;
    let _worker = server.worker(gate.handlers());
    let id = server.launch(chain(3, "gated")).await;
    gate.until_arrived(1).await;

    // The old primary keeps its connections, and answers everything but a write.
    configure(&system.sql, "default_transaction_read_only", "on").await;
    system
        .until_count("pg_stat_replication WHERE replay_lsn >= pg_current_wal_flush_lsn()", |n| n == 1)
        .await;
    until_unready_for(&server, "is read-only, as a standby is").await;
    proxy.point_at(&standby.url);
    gate.open();
    server.process.logged("a commit failed").await;
    assert_eq!(server.get(&format!("/v1/tasks/{id}")).await.0, 503, "a standby's answer could be stale");

    standby.promote().await;
    let old_primary = std::mem::replace(&mut system.sql, standby.sql.clone());
    server.until_ready(true).await;
    system.until_all_complete().await;
    assert_eq!((gate.arrived(), system.count(LISTENERS).await), (3, 1));
    old_primary.close().await;
}

#[tokio::test]
async fn a_standby_that_lagged_refuses_the_result_of_a_claim_that_it_never_had() {
    let mut system = System::start().await;
    let proxy = Proxy::to(&system).await;
    let server = Server::start(&proxy.url(), &[NO_MAINTENANCE]).await.ready().await;
    let survivor = server.launch(chain(1, "raw")).await;
    let backup = Backup::of(&system, &[]).await;
    backup.write("standby.signal", "");
    let standby = backup.start(&[]).await;

    let mut worker = RawWorker::connect(&server, 1).await;
    let (lost, first) = worker.assignment().await;
    let forgotten = server.launch(chain(1, "nobody")).await;
    standby.promote().await;
    proxy.point_at(&standby.url);
    proxy.cut();
    proxy.restore();
    system.sql = standby.sql.clone();

    let (claim, second) = worker.assignment().await;
    assert_eq!((first.attempt, second.attempt), (1, 1));
    for (claim, result, counts) in [(lost, r#""lost""#, false), (claim, r#""kept""#, true)] {
        worker.report(claim, result).await;
        assert_eq!(worker.recorded().await, counts);
    }
    assert_eq!(server.steps(&survivor).await["s0"]["results"]["result"], json!("kept"));
    assert_eq!(server.get(&format!("/v1/tasks/{forgotten}")).await.0, 404);
    system.until_all_complete().await;
}
