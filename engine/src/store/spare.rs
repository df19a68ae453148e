//! The connection that was used last, kept for a moment for whoever asks next. The pool would test it on its way in,
//! and test the one that has rested longest on its way out: two round trips, and a backend that is cold.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use sqlx::pool::PoolConnection;
use sqlx::{PgPool, Postgres};
use tokio::time::sleep_until;

use super::vetting::give_back;

/// How long after leaving the pool a connection must return to it, to be tested, and closed if it is old.
const LONGEST_LOAN: Duration = Duration::from_millis(100);

/// A connection, and when it left the pool.
type Loan = (PoolConnection<Postgres>, Instant);

#[derive(Debug)]
pub(super) struct Spare {
    pool: PgPool,
    kept: Mutex<Option<Loan>>,
}

impl Spare {
    pub(super) fn of(pool: &PgPool) -> Self {
        Self { pool: pool.clone(), kept: Mutex::default() }
    }

    pub(super) fn take(&self) -> Option<Loan> {
        self.kept.lock().unwrap().take()
    }

    pub(super) fn is_kept(&self) -> bool {
        self.kept.lock().unwrap().is_some()
    }

    /// Not while the pool is exhausted, since those who wait there do not look here again.
    pub(super) fn keep(self: Arc<Self>, (connection, taken_at): Loan) {
        let is_exhausted =
            self.pool.num_idle() == 0 && self.pool.size() >= self.pool.options().get_max_connections();
        let mut kept = self.kept.lock().unwrap();
        if is_exhausted || kept.is_some() || taken_at.elapsed() >= LONGEST_LOAN {
            return give_back(connection);
        }
        *kept = Some((connection, taken_at));
        drop(kept);
        tokio::spawn(async move {
            sleep_until((taken_at + LONGEST_LOAN).into()).await;
            if let Some((connection, _)) = self.kept.lock().unwrap().take_if(|(_, at)| *at == taken_at) {
                give_back(connection);
            }
        });
    }
}

/// The driver would spawn a task to return it, and the runtime may be gone.
impl Drop for Spare {
    fn drop(&mut self) {
        drop(self.take().map(|(connection, _)| connection.detach()));
    }
}
