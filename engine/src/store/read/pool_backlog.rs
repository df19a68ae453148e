//! How much work there is for a WorkerPool, which is what autoscalers act on.

use std::collections::BTreeSet;
use std::fmt;

use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::QueryAs;
use sqlx::{FromRow, Postgres, query_as};

use crate::store::connection::{Database, Error};

/// Counting stops here, so that it takes a bounded time. That is 10,000 workers' worth, at 25 steps each.
const MAX_COUNTED: i64 = 250_000;

/// The workers of one pool that share a configuration, and so can run the same steps. Each announces it as
/// `POOL@EDITION`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PoolEdition {
    pub pool: String,
    pub edition: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, FromRow)]
pub struct PoolBacklog {
    /// Queued steps that the pool's workers can run, or could when it last had any.
    pub due_steps: i64,
    /// Steps that the pool's workers hold.
    pub running_steps: i64,
}

impl PoolEdition {
    pub(in crate::store) fn parse(announced: &str) -> Self {
        let (pool, edition) = announced.split_once('@').unwrap_or((announced, ""));
        Self { pool: pool.into(), edition: edition.into() }
    }
}

impl fmt::Display for PoolEdition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}@{}", self.pool, self.edition)
    }
}

/// What the workers of each pool offer, or what the last one offered where none is left.
macro_rules! with_offers {
    ($statement:literal) => {
        concat!(
            "WITH offers AS (
                 SELECT pool, edition, namespaces, callables FROM tasker.workers WHERE pool IS NOT NULL
                 UNION
                 SELECT name, edition, namespaces, callables FROM tasker.pools
                 WHERE NOT EXISTS (SELECT FROM tasker.workers WHERE pool = name)
             ) ",
            $statement
        )
    };
}

impl Database {
    /// No `namespaces` means all of them.
    pub async fn backlog(&self, pool: &str, namespaces: &[String]) -> Result<PoolBacklog, Error> {
        let steps = query_as(with_offers!(
            "SELECT
                 (SELECT count(*) FROM (
                     SELECT FROM tasker.queue
                     WHERE callable = ANY (ARRAY(SELECT DISTINCT unnest(callables) FROM offers WHERE pool = $1))
                       AND (cardinality($2) = 0 OR namespace = ANY ($2))
                     LIMIT $3
                 ) AS due) AS due_steps,
                 (SELECT count(*) FROM tasker.claims
                  WHERE worker_id IN (SELECT id FROM tasker.workers WHERE pool = $1)) AS running_steps"
        ));
        self.count(steps.bind(pool).bind(namespaces).bind(MAX_COUNTED)).await
    }

    /// How many tasks have a step that is due or running. Those that only sleep or wait are not read.
    pub async fn active_tasks(&self) -> Result<i64, Error> {
        let active = query_as(
            "SELECT count(DISTINCT task_id) FROM (
                 SELECT task_id FROM tasker.claims UNION ALL SELECT task_id FROM tasker.queue LIMIT $1
             ) AS open",
        );
        let (tasks,) = self.count(active.bind(MAX_COUNTED)).await?;
        Ok(tasks)
    }

    /// Whether it is known what the workers of this edition can run.
    pub async fn has_announced(&self, workers: &PoolEdition) -> Result<bool, Error> {
        let known =
            query_as(with_offers!("SELECT EXISTS (SELECT FROM offers WHERE (pool, edition) = ($1, $2))"));
        let (known,) = self.connect().await?.one(known.bind(&workers.pool).bind(&workers.edition)).await?;
        Ok(known)
    }

    /// The callables of live workers, and those last announced by any of `pools` that is scaled to zero.
    pub async fn announced_callables(
        &self,
        namespace: &str,
        pools: &[String],
    ) -> Result<BTreeSet<String>, Error> {
        let announced = query_as(with_offers!(
            "SELECT DISTINCT unnest(callables) FROM (
                 SELECT namespaces, callables FROM offers WHERE pool = ANY ($2)
                 UNION
                 SELECT namespaces, callables FROM tasker.workers WHERE lease_ends_at > now()
             ) AS offer
             WHERE cardinality(namespaces) = 0 OR $1 = ANY (namespaces)"
        ));
        let names = self.connect().await?.all(announced.bind(namespace).bind(pools)).await?;
        Ok(names.into_iter().map(|(name,)| name).collect())
    }

    async fn count<T>(&self, query: QueryAs<'_, Postgres, T, PgArguments>) -> Result<T, Error>
    where
        T: for<'r> FromRow<'r, PgRow> + Send + Unpin,
    {
        self.search(query).await?.pop().ok_or(Error::Statement(sqlx::Error::RowNotFound))
    }
}
