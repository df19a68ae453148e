//! PostgreSQL's own totals of statements, commits and bytes.

use std::ops::Sub;

use crate::support::System;

#[derive(Clone, Copy, sqlx::FromRow)]
pub(crate) struct Costs {
    /// Sent by clients. It includes each `BEGIN` and `SET`, but not the query that reads these totals.
    pub statements: f64,
    /// Transactions that wrote.
    pub commits: f64,
    pub wal_bytes: f64,
    /// Tables with their indexes.
    pub stored_bytes: f64,
    pub steps: f64,
}

impl Costs {
    pub(crate) async fn read(system: &System) -> Self {
        let costs = sqlx::query_as(
            "SELECT (SELECT sum(calls) FROM pg_stat_statements WHERE query !~ 'pg_stat_statements')::float8 AS statements,
                    pg_snapshot_xmax(pg_current_snapshot())::text::float8 AS commits,
                    (pg_current_wal_insert_lsn() - '0/0')::float8 AS wal_bytes,
                    (SELECT sum(pg_total_relation_size(oid)) FROM pg_class
                     WHERE relnamespace = 'tasker'::regnamespace AND relkind = 'r')::float8 AS stored_bytes,
                    (SELECT coalesce(sum(done), 0) FROM tasker.task_progress)::float8 AS steps",
        );
        costs.fetch_one(&system.sql).await.unwrap()
    }
}

impl Sub for Costs {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            statements: self.statements - earlier.statements,
            commits: self.commits - earlier.commits,
            wal_bytes: self.wal_bytes - earlier.wal_bytes,
            stored_bytes: self.stored_bytes - earlier.stored_bytes,
            steps: self.steps - earlier.steps,
        }
    }
}
