//! A latency shortcut: keeps the connection that was used last for the next caller. The pool would ping it on return,
//! and then ping and lend the one that has been idle longest: two round trips, and a cold backend.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use sqlx::pool::PoolConnection;
use sqlx::{PgPool, Postgres};
use tokio::time::sleep_until;

use super::database::Database;
use super::failover::return_to_pool_soon;
use super::transaction::Connection;

/// After this long outside the pool, a connection goes back, so that the pool can test it, or close it if it is old.
const LONGEST_LOAN: Duration = Duration::from_millis(100);

/// A connection, and when it left the pool.
type Loan = (PoolConnection<Postgres>, Instant);

#[derive(Debug)]
pub(super) struct LastUsed {
    pool: PgPool,
    kept: Mutex<Option<Loan>>,
}

impl Database {
    pub(super) fn reuse_last_used(&self) -> Option<Connection> {
        let (pooled, taken_at) = self.last_used.take()?;
        let connection = Connection::new(pooled, taken_at, self);
        (!connection.is_retired() && !self.failover.is_read_only()).then_some(connection)
    }
}

impl LastUsed {
    pub(super) fn of(pool: &PgPool) -> Self {
        Self { pool: pool.clone(), kept: Mutex::default() }
    }

    fn take(&self) -> Option<Loan> {
        self.kept.lock().unwrap().take()
    }

    pub(super) fn is_kept(&self) -> bool {
        self.kept.lock().unwrap().is_some()
    }

    /// It keeps nothing while the pool is exhausted, because callers who already wait for the pool would not see it.
    pub(super) fn keep(self: Arc<Self>, (connection, taken_at): Loan) {
        let is_exhausted =
            self.pool.num_idle() == 0 && self.pool.size() >= self.pool.options().get_max_connections();
        let mut kept = self.kept.lock().unwrap();
        if is_exhausted || kept.is_some() || taken_at.elapsed() >= LONGEST_LOAN {
            return return_to_pool_soon(connection);
        }
        *kept = Some((connection, taken_at));
        drop(kept);
        tokio::spawn(async move {
            sleep_until((taken_at + LONGEST_LOAN).into()).await;
            if let Some((connection, _)) = self.kept.lock().unwrap().take_if(|(_, at)| *at == taken_at) {
                return_to_pool_soon(connection);
            }
        });
    }
}

/// The driver would spawn a task to return it, and the runtime may be gone.
impl Drop for LastUsed {
    fn drop(&mut self) {
        drop(self.take().map(|(connection, _)| connection.detach()));
    }
}
