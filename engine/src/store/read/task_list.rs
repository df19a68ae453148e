//! Lists of tasks. A page costs the same however many are stored: each filter has an index that gives its tasks in
//! order, and counting stops at a limit.

use chrono::{DateTime, Utc};
use serde_json::Value;
use sqlx::postgres::PgArguments;
use sqlx::query::QueryAs;
use sqlx::types::Json;
use sqlx::{Postgres, query_as};

use super::payloads;
use super::task::{TaskRow, task_columns};
use crate::store::connection::{Connection, Database, Error};
use crate::workflow::{TaskId, TaskState};

/// How far past its page a list is counted. An index gives that many entries in about a millisecond.
const MAX_COUNTED: i64 = 10_000;

/// Up to this many stored tasks, a list is counted even if that means reading them.
const FEW_TASKS: f32 = 20_000.0;

/// Each filter that is set must match exactly.
#[derive(Clone, Debug, Default)]
pub struct TaskFilter {
    pub namespace: Option<String>,
    pub name: Option<String>,
    /// A task matches if it is in any of these states.
    pub states: Option<Vec<TaskState>>,
    pub initiator: Option<String>,
    pub source_system: Option<String>,
    /// A task matches if it has all of these tags.
    pub tags: Vec<String>,
    pub created_from: Option<DateTime<Utc>>,
    pub created_until: Option<DateTime<Utc>>,
    /// The task that started it.
    pub parent: Option<TaskId>,
    pub oldest_first: bool,
}

/// How many tasks match. Even an estimate exceeds the end of the page only if another page follows.
#[derive(Clone, Copy, Debug)]
pub struct ListTotal {
    pub count: i64,
    pub is_estimate: bool,
}

/// The statement is planned for its values, so the planner removes each condition and join that does not apply. A list
/// of one value uses `=`, because an index cannot return rows in order for `ANY`.
macro_rules! matching {
    () => {
        " FROM tasker.tasks LEFT JOIN tasker.task_progress ON task_id = id
          WHERE ($1 IS NULL OR namespace = $1)
            AND ($2 IS NULL OR CASE cardinality($2) WHEN 1 THEN revision = $2[1] ELSE revision = ANY ($2) END)
            AND ($3 IS NULL OR CASE cardinality($3) WHEN 1 THEN state = $3[1] ELSE state = ANY ($3) END)
            AND ($4 IS NULL OR initiator = $4) AND ($5 IS NULL OR source_system = $5)
            AND (cardinality($6) = 0 OR (tags @> $6 AND tags <> '{}'))
            AND ($7 IS NULL OR created_at >= $7) AND ($8 IS NULL OR created_at <= $8)
            AND ($9 IS NULL OR id = ANY (ARRAY(SELECT child.task_id FROM tasker.children child WHERE parent_id = $9))) "
    };
}

/// A filter, with its template's name turned into revisions.
struct Search<'a> {
    filter: &'a TaskFilter,
    revisions: Option<Vec<Vec<u8>>>,
}

type Statement<'a, T> = QueryAs<'a, Postgres, T, PgArguments>;

impl Database {
    pub(crate) async fn tasks(
        &self,
        filter: &TaskFilter,
        offset: i64,
        limit: i64,
        most_bytes_each: Option<usize>,
    ) -> Result<(Vec<TaskRow>, ListTotal), Error> {
        let (mut db, _turn) = self.connect_for_search().await?;
        db.prefer_indexes().await?;
        let revisions = match &filter.name {
            Some(name) => Some(db.revisions_named(name).await?),
            None => None,
        };
        let search = Search { filter, revisions };

        // Ids follow time too, but only the index on `created_at` can start at a given moment.
        let page = search.bound(query_as(concat!(
            task_columns!("$13"),
            matching!(),
            "ORDER BY CASE WHEN coalesce($7, $8) IS NOT NULL AND $10 THEN created_at END,
                      CASE WHEN coalesce($7, $8) IS NOT NULL AND NOT $10 THEN created_at END DESC,
                      CASE WHEN $10 THEN id END, CASE WHEN NOT $10 THEN id END DESC
             OFFSET $11 LIMIT $12 + 1"
        )));
        let page = page.bind(filter.oldest_first).bind(offset).bind(limit);
        let mut rows = db.all(page.bind(payloads::limit(most_bytes_each))).await?;
        let seen = offset + rows.len() as i64;
        let total = match rows.len() as i64 {
            0 if offset > 0 => search.total(&mut db, 0).await?.at_most(offset),
            found if found <= limit => ListTotal { count: seen, is_estimate: false },
            _ => search.total(&mut db, seen).await?,
        };
        db.commit().await?;
        rows.truncate(limit as usize);
        Ok((rows, total))
    }
}

impl ListTotal {
    fn at_most(self, most: i64) -> Self {
        Self { count: self.count.min(most), ..self }
    }
}

impl Connection {
    async fn revisions_named(&mut self, name: &str) -> Result<Vec<Vec<u8>>, Error> {
        let hashes = query_as("SELECT hash FROM tasker.revisions WHERE name = $1");
        Ok(self.all(hashes.bind(name)).await?.into_iter().map(|(hash,)| hash).collect())
    }

    async fn has_few_tasks(&mut self) -> Result<bool, Error> {
        let stored = query_as("SELECT reltuples <= $1 FROM pg_class WHERE oid = 'tasker.tasks'::regclass");
        self.one(stored.bind(FEW_TASKS)).await.map(|(few,)| few)
    }
}

impl Search<'_> {
    /// At least `seen` are known to match.
    async fn total(&self, db: &mut Connection, seen: i64) -> Result<ListTotal, Error> {
        let (mut known, most) = (seen, seen + MAX_COUNTED);
        if self.is_in_one_index() || db.has_few_tasks().await? {
            known = self.count(db, most).await?;
            if known < most {
                return Ok(ListTotal { count: known, is_estimate: false });
            }
        }
        Ok(ListTotal { count: self.estimate(db).await?.max(known), is_estimate: true })
    }

    fn is_in_one_index(&self) -> bool {
        let TaskFilter { namespace, name, initiator, source_system, .. } = self.filter;
        let TaskFilter { states, tags, created_from, created_until, .. } = self.filter;
        let texts = [namespace, name, initiator, source_system].into_iter().flatten().count();
        let others = usize::from(states.is_some()) + usize::from(created_from.or(*created_until).is_some());
        texts + others + usize::from(self.filter.parent.is_some()) <= 1 && tags.is_empty()
    }

    async fn count(&self, db: &mut Connection, most: i64) -> Result<i64, Error> {
        let count = match &self.filter.states {
            Some(states) if self.is_in_one_index() => query_as(
                "SELECT count(*) FROM (SELECT FROM tasker.task_progress WHERE state = ANY ($1) LIMIT $2) AS counted",
            )
            .bind(states),
            _ => self.bound(query_as(concat!("SELECT count(*) FROM (SELECT", matching!(), "LIMIT $10) AS counted"))),
        };
        db.one(count.bind(most)).await.map(|(count,)| count)
    }

    async fn estimate(&self, db: &mut Connection) -> Result<i64, Error> {
        let explain = query_as(concat!("EXPLAIN (FORMAT JSON) SELECT", matching!()));
        let (Json(plan),): (Json<Value>,) = db.one(self.bound(explain)).await?;
        Ok(plan[0]["Plan"]["Plan Rows"].as_f64().unwrap_or_default() as i64)
    }

    fn bound<'a, T>(&'a self, statement: Statement<'a, T>) -> Statement<'a, T> {
        let filter = self.filter;
        statement
            .bind(&filter.namespace)
            .bind(&self.revisions)
            .bind(&filter.states)
            .bind(&filter.initiator)
            .bind(&filter.source_system)
            .bind(&filter.tags)
            .bind(filter.created_from)
            .bind(filter.created_until)
            .bind(filter.parent)
    }
}
