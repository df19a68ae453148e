//! The pools of connections to one database.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::QueryAs;
use sqlx::{FromRow, PgPool, Postgres};
use tokio::sync::{Semaphore, SemaphorePermit, watch};

use super::error::Error;
use super::failover::FailoverGuard;
use super::last_used::LastUsed;
use super::pool::{PoolMeter, PoolSettings, PoolUsage};
use super::transaction::{Connection, DEADLINE};
use super::url::DatabaseUrl;

/// One round is stored while the next is planned. The process could not plan fast enough to keep a third busy.
pub(crate) const COMMITS_AT_ONCE: usize = 2;
const RESERVED_CONNECTIONS: u32 = COMMITS_AT_ONCE as u32 + 2;

/// A pool of connections, opened as they are needed. Every call has a deadline.
#[derive(Clone, Debug)]
pub struct Database {
    pool: PgPool,
    pub(super) last_used: Arc<LastUsed>,
    /// For commits, renewing leases and expiring them, so that no reader can starve those.
    reserve: PgPool,
    searches: Arc<Semaphore>,
    meter: Arc<PoolMeter>,
    pub(super) failover: Arc<FailoverGuard>,
    pub(super) url: Arc<DatabaseUrl>,
    listen_url: Arc<DatabaseUrl>,
    pub(super) timeout: Duration,
}

impl Database {
    pub fn new(url: &DatabaseUrl, max_connections: u32) -> Self {
        Self::with_pool(url, PoolSettings { max_connections, ..PoolSettings::DEFAULT })
    }

    pub fn with_pool(url: &DatabaseUrl, settings: PoolSettings) -> Self {
        let reserve = PoolSettings {
            max_connections: RESERVED_CONNECTIONS,
            min_connections: 0,
            acquire_timeout: PoolSettings::DEFAULT.acquire_timeout,
            ..settings
        };
        let (failover, url) = (Arc::<FailoverGuard>::default(), Arc::new(url.clone()));
        let open = |settings: PoolSettings| {
            failover.guard(settings.options()).connect_lazy_with(url.connect_options())
        };
        let pool = open(settings);
        Self {
            last_used: Arc::new(LastUsed::of(&pool)),
            pool,
            reserve: open(reserve),
            // Queries that may scan history get a third of the pool, and the quick ones keep the rest.
            searches: Arc::new(Semaphore::new(settings.max_connections.div_ceil(3) as usize)),
            meter: Arc::new(PoolMeter::new(settings.slow_acquire)),
            failover,
            listen_url: url.clone(),
            url,
            timeout: DEADLINE,
        }
    }

    /// Listens by another URL of the same database, since LISTEN does not work through a pooler.
    pub fn listening_at(self, url: DatabaseUrl) -> Self {
        Self { listen_url: Arc::new(url), ..self }
    }

    /// How long a statement may go unanswered.
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    pub(in crate::store) fn listen_url(&self) -> &DatabaseUrl {
        &self.listen_url
    }

    /// Changes when the server becomes a standby, or stops being one.
    pub(in crate::store) fn role(&self) -> watch::Receiver<bool> {
        self.failover.role()
    }

    pub(in crate::store) fn pool(&self) -> &PgPool {
        &self.pool
    }

    pub(crate) fn usage(&self) -> PoolUsage {
        self.meter.read(&self.pool, self.last_used.is_kept())
    }

    pub(crate) async fn connect(&self) -> Result<Connection, Error> {
        let asked = Instant::now();
        let connection = match self.reuse_last_used() {
            Some(connection) => Ok(connection),
            None => self.acquire(&self.pool).await,
        };
        self.meter.note(asked.elapsed(), connection.is_ok());
        Ok(connection?.returning_to(&self.last_used))
    }

    pub(crate) async fn connect_reserved(&self) -> Result<Connection, Error> {
        self.acquire(&self.reserve).await
    }

    async fn acquire(&self, pool: &PgPool) -> Result<Connection, Error> {
        // Its future has room for a TLS handshake, which would make every future that awaits this as large.
        let pooled = Box::pin(pool.acquire()).await.map_err(|cause| Error::connecting(&self.url, cause))?;
        if self.failover.is_read_only() {
            drop(pooled.detach());
            return Err(Error::ReadOnly { address: self.url.to_string() });
        }
        Ok(Connection::new(pooled, Instant::now(), self))
    }

    /// A connection in a transaction that may scan history, and a permit to hold while using it.
    pub(in crate::store) async fn connect_for_search(
        &self,
    ) -> Result<(Connection, SemaphorePermit<'_>), Error> {
        let turn = self.searches.acquire().await.expect("it is never closed");
        let mut db = self.connect().await?;
        db.begin_search().await?;
        Ok((db, turn))
    }

    /// Runs one query that may scan history, under a time limit.
    pub(in crate::store) async fn search<T>(
        &self,
        query: QueryAs<'_, Postgres, T, PgArguments>,
    ) -> Result<Vec<T>, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        let (db, _turn) = self.connect_for_search().await?;
        db.all_and_commit(query).await
    }

    /// A connection in a transaction whose statements all see one moment.
    pub(crate) async fn snapshot(&self) -> Result<Connection, Error> {
        let mut connection = self.connect().await?;
        connection.begin_snapshot().await?;
        Ok(connection)
    }
}
