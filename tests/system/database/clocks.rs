//! A database whose clock differs from that of every process.

use std::time::{Duration, Instant};

use chrono::{TimeDelta, Utc};
use tasker_worker::{Failure, Step};

use crate::support::*;

async fn with_the_database_ahead_by(minutes: i64) {
    let system = System::start().await;
    let skew = format!(
        "CREATE SCHEMA skew;
         CREATE FUNCTION skew.now() RETURNS timestamptz STABLE RETURN pg_catalog.now() + '{minutes} min';
         CREATE FUNCTION skew.clock_timestamp() RETURNS timestamptz
             RETURN pg_catalog.clock_timestamp() + '{minutes} min';
         ALTER DATABASE postgres SET search_path = skew, pg_catalog"
    );
    sqlx::raw_sql(sqlx::AssertSqlSafe(skew)).execute(&system.sql).await.unwrap();
    let (server, gate) = (system.server(&["--mode=EventDrivenOnly", "--lease=5s"]).await, Gate::default());
    let later = async |step: Step| match step.is_retry() {
        true => Ok(()),
        false => Err(Failure::retryable("later").retry_after(Duration::from_secs(2))),
    };
    let _worker = server.worker(gate.handlers().with("later", later));
    let held = server.launch(chain(1, "gated")).await;
    let skew = time(&server.task(&held).await["created_at"]).signed_duration_since(Utc::now());
    assert!((skew - TimeDelta::minutes(minutes)).abs() < TimeDelta::minutes(2), "{skew}");

    let started = Instant::now();
    assert_eq!(server.run(chain(1, "later")).await["s0"]["current_state"], "complete");
    assert!(started.elapsed() >= Duration::from_secs(2));

    // By then the grace period after a start is over, and leases have been checked.
    system.until_count("tasker.workers WHERE seen_at > connected_at + '7s'", |workers| workers == 1).await;
    gate.open();
    system.until_all_complete().await;
    assert_eq!(gate.arrived(), 1);
}

#[tokio::test]
async fn ten_minutes_either_way_end_no_lease_and_move_no_retry() {
    tokio::join!(with_the_database_ahead_by(10), with_the_database_ahead_by(-10));
}
