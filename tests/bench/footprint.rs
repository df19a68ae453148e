//! What an `EventDrivenOnly` process asks of PostgreSQL while it has nothing to do, with one worker and with 500.

use std::time::Duration;

use tasker_worker::Handlers;
use tokio::time::sleep;

use crate::costs::Costs;
use crate::goals::Goals;
use crate::installation::database;
use crate::support::{System, WAITING_FOR_A_LOCK};

const WORKERS: usize = 500;
const DURATION: Duration = Duration::from_secs(30);

/// Lets each background loop run once, and open the connection that it needs.
const STARTUP_WAIT: Duration = Duration::from_secs(10);

const CONNECTIONS: &str = "pg_stat_activity WHERE application_name LIKE 'tasker%'";

struct Idle {
    statements_a_second: f64,
    connections: f64,
}

pub(crate) async fn run() -> bool {
    let system = database().await;
    // A larger pool grows by chance, whenever its loops happen to run at once.
    let server = system.server(&["--mode=EventDrivenOnly", "--max-connections=2"]).await;
    let (mut workers, mut figures) = (Vec::new(), Vec::new());
    for count in [1, WORKERS] {
        while workers.len() < count {
            workers.push(server.worker(Handlers::new()));
            system.until_count("tasker.workers", |connected| connected as usize == workers.len()).await;
        }
        open_reserved_connections(&system).await;
        let idle = watch(&system).await;
        let Idle { statements_a_second, connections } = idle;
        let resident = server.process.memory("VmRSS") >> 20;
        println!(
            "{count:3} connected: {statements_a_second:.2} statements a second, {connections} connections, {resident} MiB"
        );
        figures.push(idle);
    }

    let mut goals = Goals::default();
    let busiest = figures.iter().map(|idle| idle.statements_a_second).fold(0.0, f64::max);
    goals.at_most("statements a second", busiest, 1.0);
    goals.at_most("connections added", figures[1].connections - figures[0].connections, 0.0);
    goals.passed()
}

/// The loops that renew and expire leases share one connection until they happen to run at once, which opens a second.
/// This forces that, so that the count of connections is stable.
async fn open_reserved_connections(system: &System) {
    let mut lock = system.sql.begin().await.unwrap();
    sqlx::query("LOCK tasker.workers IN SHARE MODE").execute(&mut *lock).await.unwrap();
    system.until_count(WAITING_FOR_A_LOCK, |waiting| waiting >= 2).await;
    lock.rollback().await.unwrap();
}

async fn watch(system: &System) -> Idle {
    sleep(STARTUP_WAIT).await;
    let before = Costs::read(system).await;
    sleep(DURATION).await;
    let statements_a_second = (Costs::read(system).await - before).statements / DURATION.as_secs_f64();
    let connections = system.count(CONNECTIONS).await as f64;
    assert!(connections > 0.0);
    Idle { statements_a_second, connections }
}
