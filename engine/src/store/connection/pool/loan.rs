//! A connection that is out of the pool. Dropping it gives it back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::{Connection as _, PgConnection};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::opener::Opened;
use super::{Pool, Priority};
use crate::store::connection::server::Error;

/// A connection that has been idle for longer is tested before it is lent.
const TEST_AFTER: Duration = Duration::from_millis(100);

/// A commit that fails is tried again, so it is spared the round trip unless a firewall may have dropped its connection.
const TEST_FOR_COMMIT_AFTER: Duration = Duration::from_secs(5);

const PING_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(in crate::store::connection) struct Loan {
    pool: Arc<Pool>,
    pub priority: Priority,
    /// `None` while it is being opened or tested, so that a caller who gives up leaves nothing half done in the pool.
    connection: Option<Opened>,
    is_opening: bool,
    _permits: [Option<OwnedSemaphorePermit>; 2],
}

impl Loan {
    pub(super) fn reusing(pool: &Arc<Pool>, priority: Priority, connection: Opened) -> Self {
        Self::new(pool, priority, Some(connection))
    }

    pub(super) async fn open(pool: &Arc<Pool>, priority: Priority) -> Result<Self, Error> {
        let mut loan = Self::new(pool, priority, None);
        loan.connection = Some(pool.opener.open(pool.timeout_for(priority)).await?);
        loan.is_opening = false;
        pool.state().end_opening();
        Ok(loan)
    }

    /// `None` if the connection is too old, or dead. One that is dead retires the others, which are likely dead too.
    pub(super) async fn checked(mut self, idle_for: Duration) -> Option<Self> {
        let mut opened = self.connection.take().filter(|opened| !self.pool.is_unfit(opened))?;
        let test_after = if self.priority == Priority::Commit { TEST_FOR_COMMIT_AFTER } else { TEST_AFTER };
        if idle_for > test_after && !matches!(timeout(PING_TIMEOUT, opened.raw.ping()).await, Ok(Ok(()))) {
            self.pool.retire_all();
            return None;
        }
        self.connection = Some(opened);
        Some(self)
    }

    pub(super) fn with_permits(mut self, permits: [Option<OwnedSemaphorePermit>; 2]) -> Self {
        self._permits = permits;
        self
    }

    /// The connection, and a function to call with any error that it gives.
    pub(in crate::store::connection) fn parts(&mut self) -> (&mut PgConnection, impl Fn(&Error)) {
        let pool = &self.pool;
        (&mut self.connection.as_mut().expect("it is open").raw, |error: &Error| pool.note_error(error))
    }

    pub(in crate::store::connection) fn opened_at(&self) -> Instant {
        self.connection.as_ref().expect("it is open").at
    }

    /// Takes the connection out of the pool for good. Dropping it then closes it.
    pub(in crate::store::connection) fn detach(mut self) -> PgConnection {
        self.connection.take().expect("it is open").raw
    }

    fn new(pool: &Arc<Pool>, priority: Priority, connection: Option<Opened>) -> Self {
        Self {
            pool: pool.clone(),
            priority,
            is_opening: connection.is_none(),
            connection,
            _permits: [None, None],
        }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if self.is_opening {
            self.pool.state().end_opening();
        }
        let mut fit = self.connection.take().filter(|opened| !self.pool.failover.has_retired(opened.at));
        // Its buffers would otherwise stay as large as its largest statement.
        fit.iter_mut().for_each(|opened| opened.raw.shrink_buffers());
        self.pool.take_back(self.priority, fit);
    }
}
