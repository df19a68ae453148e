//! What an `EventDrivenOnly` process asks of PostgreSQL while it has nothing to do, with one worker and with 500.

use std::time::Duration;

use tasker_worker::Handlers;
use tokio::time::sleep;

use crate::costs::Costs;
use crate::figures::Targets;
use crate::site::database;
use crate::support::{System, WAITING_FOR_A_LOCK};

const WORKERS: usize = 500;
const LENGTH: Duration = Duration::from_secs(30);

/// Lets each loop take its first turn, and open the connection that it needs.
const SETTLING: Duration = Duration::from_secs(10);

const CONNECTIONS: &str = "pg_stat_activity WHERE application_name LIKE 'tasker%'";

struct Idle {
    statements_a_second: f64,
    connections: f64,
}

pub(crate) async fn run() -> bool {
    let system = database().await;
    // A larger pool grows by chance, whenever its loops happen to tick together.
    let server = system.server(&["--mode=EventDrivenOnly", "--max-connections=2"]).await;
    let (mut workers, mut figures) = (Vec::new(), Vec::new());
    for count in [1, WORKERS] {
        while workers.len() < count {
            workers.push(server.worker(Handlers::new()));
            system.until_count("tasker.workers", |connected| connected as usize == workers.len()).await;
        }
        fill_the_reserve(&system).await;
        let idle = watch(&system).await;
        let Idle { statements_a_second, connections } = idle;
        let resident = server.process.memory("VmRSS") >> 20;
        println!(
            "{count:3} connected: {statements_a_second:.2} statements a second, {connections} connections, {resident} MiB"
        );
        figures.push(idle);
    }

    let mut targets = Targets::default();
    let busiest = figures.iter().map(|idle| idle.statements_a_second).fold(0.0, f64::max);
    targets.at_most("statements a second", busiest, 1.0);
    targets.at_most("connections added", figures[1].connections - figures[0].connections, 0.0);
    targets.are_met()
}

/// Renewing leases and expiring them share one connection until they happen to tick together. This makes them.
async fn fill_the_reserve(system: &System) {
    let mut lock = system.sql.begin().await.unwrap();
    sqlx::query("LOCK tasker.workers IN SHARE MODE").execute(&mut *lock).await.unwrap();
    system.until_count(WAITING_FOR_A_LOCK, |waiting| waiting >= 2).await;
    lock.rollback().await.unwrap();
}

async fn watch(system: &System) -> Idle {
    sleep(SETTLING).await;
    let before = Costs::read(system).await;
    sleep(LENGTH).await;
    let statements_a_second = (Costs::read(system).await - before).statements / LENGTH.as_secs_f64();
    let connections = system.count(CONNECTIONS).await as f64;
    assert!(connections > 0.0);
    Idle { statements_a_second, connections }
}
