//! Detects a failover. Afterwards old connections can look alive, although their socket is dead or their server is now
//! a standby. So the first sign of either retires them all at once.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use sqlx::pool::PoolConnection;
use sqlx::postgres::PgPoolOptions;
use sqlx::{Connection as _, Executor, PgConnection, Postgres, Row};
use tokio::sync::watch;
use tokio::time::timeout;

use super::error::Error;

/// The driver pings a connection as it leaves the pool and as it returns, with no limit of its own.
const PING_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub(super) struct FailoverGuard {
    /// No connection that was opened before this time is used again.
    retired_at: Mutex<Option<Instant>>,
    /// Set by the newest connection's check, or by a refused write.
    is_read_only: watch::Sender<bool>,
}

impl FailoverGuard {
    pub(super) fn guard(self: &Arc<Self>, pool: PgPoolOptions) -> PgPoolOptions {
        let (of_new, of_idle) = (self.clone(), self.clone());
        pool.test_before_acquire(false)
            .after_connect(move |raw, _| Box::pin(of_new.clone().check_new(raw)))
            .before_acquire(move |raw, idle| Box::pin(of_idle.clone().check_idle(raw, idle.age)))
    }

    pub(super) fn note(&self, error: &Error) {
        if error.is_outage() {
            self.retire_all();
        }
        if error.is_refused_write() {
            self.set_read_only(true);
        }
    }

    pub(super) fn has_retired(&self, age: Duration) -> bool {
        self.retired_at.lock().unwrap().is_some_and(|at| at.elapsed() < age)
    }

    pub(super) fn is_read_only(&self) -> bool {
        *self.is_read_only.borrow()
    }

    /// Changes when the server stops or starts taking writes.
    pub(super) fn role(&self) -> watch::Receiver<bool> {
        self.is_read_only.subscribe()
    }

    /// The driver would turn an error from here into a timeout, so the result is stored for the caller to read.
    async fn check_new(self: Arc<Self>, raw: &mut PgConnection) -> sqlx::Result<()> {
        let answer = raw.fetch_all("SHOW transaction_read_only").await?;
        self.set_read_only(answer.first().is_some_and(|row| row.try_get(0).is_ok_and(|it: &str| it == "on")));
        Ok(())
    }

    async fn check_idle(self: Arc<Self>, raw: &mut PgConnection, age: Duration) -> sqlx::Result<bool> {
        if self.has_retired(age) {
            return Ok(false);
        }
        let ping = timeout(PING_TIMEOUT, raw.ping()).await;
        Ok(ping.inspect_err(|_| self.retire_all()).is_ok_and(|answer| answer.is_ok()))
    }

    fn retire_all(&self) {
        *self.retired_at.lock().unwrap() = Some(Instant::now());
    }

    fn set_read_only(&self, is_read_only: bool) {
        self.is_read_only.send_if_modified(|known| std::mem::replace(known, is_read_only) != is_read_only);
    }
}

/// Returns a connection with a timeout. Otherwise one whose ping is never answered would occupy the pool for ever.
pub(super) fn return_to_pool_soon(mut connection: PoolConnection<Postgres>) {
    tokio::spawn(timeout(PING_TIMEOUT, connection.return_to_pool()));
}
