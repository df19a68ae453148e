//! Every SQL statement in the project. The schema is in `migrations/`.

mod commit;
mod connection;
mod dead_letters;
mod error;
mod hints;
mod inputs;
mod migrations;
mod queue;
mod retention;
mod rows;
mod staleness;
mod tasks;
mod templates;
mod url;
mod views;
mod workers;

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::{PgArguments, PgPoolOptions, PgRow};
use sqlx::query::QueryAs;
use sqlx::{FromRow, PgPool, Postgres};

pub use self::url::{DatabaseUrl, InvalidUrl};
pub(crate) use commit::{NewTask, Receipt, Refusal};
pub(crate) use connection::Connection;
pub use dead_letters::{DeadLetterEdit, DeadLetterQuery, DeadLetterStats};
pub(crate) use dead_letters::{DeadLetterRow, StoredFailure};
pub use error::Error;
pub(crate) use inputs::InputKey;
pub(crate) use queue::{DueTimer, Queued};
pub(crate) use staleness::StaleTask;
pub use templates::{Registration, TemplateSummary};
pub use views::TaskFilter;
pub(crate) use views::{TaskRow, TaskWithHistory};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A pool of connections, opened as they are needed. Every call has a deadline.
#[derive(Clone, Debug)]
pub struct Database {
    pool: PgPool,
    url: Arc<DatabaseUrl>,
}

/// How much of the pool is in use.
#[derive(Clone, Copy, Debug)]
pub struct PoolUsage {
    pub open: u32,
    pub limit: u32,
}

impl Database {
    pub fn new(url: &DatabaseUrl, max_connections: u32) -> Self {
        let pool = PgPoolOptions::new()
            .max_connections(max_connections)
            .acquire_timeout(CONNECT_TIMEOUT)
            .connect_lazy_with(url.connect_options());
        Self { pool, url: Arc::new(url.clone()) }
    }

    pub(crate) fn usage(&self) -> PoolUsage {
        PoolUsage { open: self.pool.size(), limit: self.pool.options().get_max_connections() }
    }

    pub(crate) async fn connect(&self) -> Result<Connection, Error> {
        self.pool.acquire().await.map(Connection::new).map_err(|cause| Error::connecting(&self.url, cause))
    }

    /// Runs one query that may scan history, under a time limit.
    async fn search<T>(&self, query: QueryAs<'_, Postgres, T, PgArguments>) -> Result<Vec<T>, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        let mut db = self.connect().await?;
        db.begin_search().await?;
        db.last(query).await
    }

    /// A connection in a transaction whose statements all see one moment.
    pub(crate) async fn snapshot(&self) -> Result<Connection, Error> {
        let mut connection = self.connect().await?;
        connection.begin_snapshot().await?;
        Ok(connection)
    }
}
