//! Every SQL statement in the project. The schema is in `migrations/`.

mod analytics;
mod backlog;
mod changes;
mod commit;
mod connection;
mod dead_letters;
mod error;
mod events;
mod fleet;
mod gauges;
mod hints;
mod inputs;
mod listing;
mod migrations;
mod pgmq;
mod pool;
mod queue;
mod requests;
mod retention;
mod runs;
mod spare;
mod staleness;
mod tasks;
mod templates;
mod timeline;
mod url;
mod vetting;
mod views;
mod workers;

use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::QueryAs;
use sqlx::{FromRow, PgPool, Postgres};
use tokio::sync::{Semaphore, SemaphorePermit};

pub use self::url::{DatabaseUrl, InvalidUrl};
pub(crate) use analytics::TimingRow;
pub use analytics::{Census, StateCensus, Subject, Throughput, Timing};
pub use backlog::{Backlog, PoolEdition};
pub(crate) use changes::{ChangeRow, Cursor};
pub(crate) use commit::{NewTask, Receipt, Refusal, Rows};
pub(crate) use connection::Connection;
pub use dead_letters::{DeadLetterEdit, DeadLetterQuery, DeadLetterStats};
pub(crate) use dead_letters::{DeadLetterRow, StoredFailure};
pub use error::Error;
pub(crate) use events::OutboxRow;
pub use fleet::{Fleet, Line, LiveWorker};
pub(crate) use gauges::{Counted, Tally};
pub(crate) use inputs::{InputKey, InputValue};
pub use listing::{TaskFilter, Total};
use pool::Meter;
pub use pool::{PoolSettings, PoolUsage};
pub(crate) use queue::{DueTimer, Queued, Sighting, Skipped};
pub(crate) use requests::{RefusedRequest, SqlRequest, Ticket};
pub use runs::OpenRun;
use spare::Spare;
pub(crate) use staleness::StaleTask;
pub(crate) use tasks::StoredTask;
pub use templates::{Registration, TemplateSummary};
pub use timeline::{Bucket, Timeline};
use vetting::Vetting;
pub(crate) use views::{History, RestingTask, TaskRow};

/// A `json` column, read without being parsed.
type RawJson = sqlx::types::Json<Box<serde_json::value::RawValue>>;

/// One is stored while the next is planned. A third would find the process with no time to feed it.
pub(crate) const COMMITS_AT_ONCE: usize = 2;
const RESERVED_CONNECTIONS: u32 = COMMITS_AT_ONCE as u32 + 2;

/// A pool of connections, opened as they are needed. Every call has a deadline.
#[derive(Clone, Debug)]
pub struct Database {
    pool: PgPool,
    spare: Arc<Spare>,
    /// For commits, renewing leases and expiring them, so that no reader can starve those.
    reserve: PgPool,
    searches: Arc<Semaphore>,
    meter: Arc<Meter>,
    vetting: Arc<Vetting>,
    url: Arc<DatabaseUrl>,
    listen_url: Arc<DatabaseUrl>,
    timeout: Duration,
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
        let (vetting, url) = (Arc::<Vetting>::default(), Arc::new(url.clone()));
        let open = |settings: PoolSettings| {
            vetting.guard(settings.options()).connect_lazy_with(url.connect_options())
        };
        let pool = open(settings);
        Self {
            spare: Arc::new(Spare::of(&pool)),
            pool,
            reserve: open(reserve),
            // Queries that may scan history get a third of the pool, and the quick ones keep the rest.
            searches: Arc::new(Semaphore::new(settings.max_connections.div_ceil(3) as usize)),
            meter: Arc::new(Meter::new(settings.slow_acquire)),
            vetting,
            listen_url: url.clone(),
            url,
            timeout: connection::DEADLINE,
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

    pub(crate) fn usage(&self) -> PoolUsage {
        self.meter.read(&self.pool, self.spare.is_kept())
    }

    pub(crate) async fn connect(&self) -> Result<Connection, Error> {
        let asked = Instant::now();
        let spare = self.spare.take().map(|(pooled, taken_at)| Connection::new(pooled, taken_at, self));
        let connection = match spare.filter(|spare| !spare.is_retired() && !self.vetting.is_read_only()) {
            Some(spare) => Ok(spare),
            None => self.acquire(&self.pool).await,
        };
        self.meter.note(asked.elapsed(), connection.is_ok());
        Ok(connection?.returning_to(&self.spare))
    }

    pub(crate) async fn connect_reserved(&self) -> Result<Connection, Error> {
        self.acquire(&self.reserve).await
    }

    async fn acquire(&self, pool: &PgPool) -> Result<Connection, Error> {
        // Its future has room for a TLS handshake, which would make every future that awaits this as large.
        let pooled = Box::pin(pool.acquire()).await.map_err(|cause| Error::connecting(&self.url, cause))?;
        if self.vetting.is_read_only() {
            drop(pooled.detach());
            return Err(Error::ReadOnly { address: self.url.to_string() });
        }
        Ok(Connection::new(pooled, Instant::now(), self))
    }

    /// A connection in a transaction that may scan history, for as long as the turn that comes with it is kept.
    async fn searching(&self) -> Result<(Connection, SemaphorePermit<'_>), Error> {
        let turn = self.searches.acquire().await.expect("it is never closed");
        let mut db = self.connect().await?;
        db.begin_search().await?;
        Ok((db, turn))
    }

    /// Runs one query that may scan history, under a time limit.
    async fn search<T>(&self, query: QueryAs<'_, Postgres, T, PgArguments>) -> Result<Vec<T>, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        let (db, _turn) = self.searching().await?;
        db.last(query).await
    }

    /// A connection in a transaction whose statements all see one moment.
    pub(crate) async fn snapshot(&self) -> Result<Connection, Error> {
        let mut connection = self.connect().await?;
        connection.begin_snapshot().await?;
        Ok(connection)
    }
}

impl Connection {
    /// For a search that stops early. Left alone, the planner would read a table from one end, in the hope that
    /// what it seeks is spread evenly.
    async fn prefer_indexes(&mut self) -> Result<(), Error> {
        let prefer = sqlx::query(
            "SELECT set_config('enable_seqscan', 'off', true), set_config('enable_mergejoin', 'off', true),
                    set_config('enable_hashjoin', 'off', true), set_config('random_page_cost', '1', true),
                    set_config('max_parallel_workers_per_gather', '0', true)",
        );
        self.execute(prefer).await.map(drop)
    }
}
