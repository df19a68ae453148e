use std::time::{Duration, Instant};

use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::{Query, QueryAs};
use sqlx::{AssertSqlSafe, Executor, FromRow, PgConnection, Postgres};

use super::database::Database;
use super::pool::{Loan, Priority};
use super::server::{Error, within};

/// A `json` column, read without being parsed.
pub(in crate::store) type RawJson = sqlx::types::Json<Box<serde_json::value::RawValue>>;

/// This release's number, without any pre-release label.
pub(in crate::store) const RELEASE: &str = concat!(
    env!("CARGO_PKG_VERSION_MAJOR"),
    ".",
    env!("CARGO_PKG_VERSION_MINOR"),
    ".",
    env!("CARGO_PKG_VERSION_PATCH")
);

const WRITING: &str = "READ COMMITTED";
const READING: &str = "REPEATABLE READ READ ONLY";

/// Statements find their rows by index, even if they were planned when the tables were empty.
const BY_INDEX: &str = "SET LOCAL plan_cache_mode = force_generic_plan; \
    SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL jit = off";

/// Statements are planned afresh for their filters.
const BY_VALUES: &str = "SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL jit = off";

/// A connection that goes back to the pool only if it is known to be clean. After an error, a missed
/// deadline, a cancelled future or an unfinished transaction it is closed, which rolls back.
#[derive(Debug)]
pub(crate) struct Connection {
    loan: Option<Loan>,
    is_behind_pooler: bool,
    timeout: Duration,
    /// Added to the deadline of each call in the open transaction.
    extension: Duration,
    in_statement: bool,
    in_transaction: bool,
    only_reads: bool,
}

impl Connection {
    pub(super) fn new(loan: Loan, of: &Database) -> Self {
        Self {
            loan: Some(loan),
            is_behind_pooler: of.url().is_pooler(),
            timeout: of.timeout,
            extension: Duration::ZERO,
            in_statement: false,
            in_transaction: false,
            only_reads: false,
        }
    }

    pub(crate) fn opened_at(&self) -> Instant {
        self.loan.as_ref().expect("present until dropped").opened_at()
    }

    /// How long a commit waits for a lock before it goes on without that task: 1 s by default.
    pub(in crate::store) fn lock_timeout(&self) -> Option<Duration> {
        self.loan.as_ref().is_some_and(|loan| loan.priority == Priority::Commit).then(|| self.timeout / 15)
    }

    /// Starts a transaction, unless one is open.
    pub(crate) async fn begin(&mut self) -> Result<(), Error> {
        if self.in_transaction {
            return Ok(());
        }
        self.begin_with(WRITING, self.timeout, BY_INDEX).await
    }

    /// Starts a transaction whose statement timeout is shorter than our deadline, so that its error tells a slow
    /// statement from an outage. `timeout_factor` multiplies that timeout.
    pub(crate) async fn begin_with_server_timeouts(&mut self, timeout_factor: u32) -> Result<(), Error> {
        let limit = self.timeout * 2 / 3 * timeout_factor;
        self.begin_with(WRITING, limit, BY_INDEX).await?;
        self.extension = limit - self.timeout * 2 / 3;
        Ok(())
    }

    pub(super) async fn begin_snapshot(&mut self) -> Result<(), Error> {
        self.begin_with(READING, self.timeout, BY_INDEX).await
    }

    /// Starts a transaction that may scan history. One that takes too long is not mistaken for an outage.
    pub(super) async fn begin_search(&mut self) -> Result<(), Error> {
        self.begin_with(READING, self.timeout * 2 / 3, BY_VALUES).await
    }

    /// Commits the open transaction, if there is one.
    pub(crate) async fn commit(&mut self) -> Result<(), Error> {
        self.end_with("COMMIT").await
    }

    pub(crate) async fn roll_back(&mut self) -> Result<(), Error> {
        self.end_with("ROLLBACK").await
    }

    async fn end_with(&mut self, command: &'static str) -> Result<(), Error> {
        if self.in_transaction {
            self.call(|raw| raw.execute(command)).await?;
            (self.in_transaction, self.extension) = (false, Duration::ZERO);
        }
        Ok(())
    }

    pub(in crate::store) async fn execute(
        &mut self,
        query: Query<'_, Postgres, PgArguments>,
    ) -> Result<u64, Error> {
        let (query, has_begun) =
            (query.persistent(!self.is_behind_pooler), self.begin_if_behind_pooler().await?);
        let done = self.call(|raw| query.execute(raw)).await?;
        if has_begun {
            self.commit().await?;
        }
        Ok(done.rows_affected())
    }

    pub(in crate::store) async fn all<T>(
        &mut self,
        query: QueryAs<'_, Postgres, T, PgArguments>,
    ) -> Result<Vec<T>, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        let (query, has_begun) =
            (query.persistent(!self.is_behind_pooler), self.begin_if_behind_pooler().await?);
        let rows = self.call(|raw| query.fetch_all(raw)).await?;
        if has_begun {
            self.commit().await?;
        }
        Ok(rows)
    }

    /// Reads to the end of the reply: outside a transaction, a row can arrive before its commit is durable.
    pub(in crate::store) async fn one<T>(
        &mut self,
        query: QueryAs<'_, Postgres, T, PgArguments>,
    ) -> Result<T, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        self.all(query).await?.pop().ok_or(Error::Statement(sqlx::Error::RowNotFound))
    }

    /// Runs a transaction's last query, and commits. A reader need not wait for that.
    pub(in crate::store) async fn all_and_commit<T>(
        mut self,
        query: QueryAs<'_, Postgres, T, PgArguments>,
    ) -> Result<Vec<T>, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        let rows = self.all(query).await?;
        self.finish().await.map(|()| rows)
    }

    /// The same for rows that may be large. The driver would otherwise keep a buffer as large as the largest.
    pub(in crate::store) async fn all_large_and_commit<T>(
        mut self,
        query: QueryAs<'_, Postgres, T, PgArguments>,
    ) -> Result<Vec<T>, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        let rows = self.all(query).await?;
        sqlx::Connection::shrink_buffers(self.loan.as_mut().expect("present until dropped").parts().0);
        self.finish().await.map(|()| rows)
    }

    async fn finish(mut self) -> Result<(), Error> {
        if !self.only_reads {
            return self.commit().await;
        }
        tokio::spawn(async move { self.commit().await });
        Ok(())
    }

    /// For a query with a `LIMIT`. The planner would otherwise scan the table, assuming that matching rows are spread
    /// evenly.
    pub(in crate::store) async fn prefer_indexes(&mut self) -> Result<(), Error> {
        let prefer = sqlx::query(
            "SELECT set_config('enable_seqscan', 'off', true), set_config('enable_mergejoin', 'off', true),
                    set_config('enable_hashjoin', 'off', true), set_config('random_page_cost', '1', true),
                    set_config('max_parallel_workers_per_gather', '0', true)",
        );
        self.execute(prefer).await.map(drop)
    }

    /// Takes the connection out of the pool for good.
    pub(in crate::store) fn detach(mut self) -> PgConnection {
        self.loan.take().expect("present until dropped").detach()
    }

    /// Gives a lone statement a transaction, if it needs one: outside one, a pooler may change backends
    /// between Parse and Bind.
    async fn begin_if_behind_pooler(&mut self) -> Result<bool, Error> {
        let needs_one = self.is_behind_pooler && !self.in_transaction;
        if needs_one {
            self.begin_with(WRITING, self.timeout, "").await?;
        }
        Ok(needs_one)
    }

    /// If this process freezes or stops waiting, the server's own timeouts end the transaction and free its locks.
    ///
    /// `tasker.release` exempts the transaction from the `check_first_release` triggers, which are for 0.1.0. So a write
    /// to a table that has one must check the features itself, as [`Self::begin_with_feature_check`] does.
    async fn begin_with(&mut self, isolation: &str, limit: Duration, settings: &str) -> Result<(), Error> {
        let lock_timeout =
            self.lock_timeout().map(|limit| format!("SET LOCAL lock_timeout = {};", limit.as_millis()));
        let begin = format!(
            "BEGIN ISOLATION LEVEL {isolation}; SET LOCAL idle_in_transaction_session_timeout = '10s'; \
             SET LOCAL statement_timeout = {}; SET LOCAL tasker.release = '{RELEASE}'; {} {settings}",
            limit.as_millis(),
            lock_timeout.unwrap_or_default(),
        );
        (self.in_transaction, self.only_reads) = (true, isolation == READING);
        self.call(|raw| raw.execute(AssertSqlSafe(begin))).await.map(drop)
    }

    async fn call<'c, T, F>(
        &'c mut self,
        statement: impl FnOnce(&'c mut PgConnection) -> F,
    ) -> Result<T, Error>
    where
        F: Future<Output = sqlx::Result<T>>,
    {
        self.in_statement = true;
        let loan = self.loan.as_mut().expect("present until dropped");
        let is_read = loan.priority == Priority::Read;
        let (raw, note_error) = loan.parts();
        let answer = within(self.timeout + self.extension, statement(raw)).await;
        let answer = if is_read { answer.map_err(Error::of_read) } else { answer };
        let value = answer.inspect_err(note_error)?;
        self.in_statement = false;
        Ok(value)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(loan) = self.loan.take_if(|_| self.in_statement || self.in_transaction) {
            drop(loan.detach());
        }
    }
}
