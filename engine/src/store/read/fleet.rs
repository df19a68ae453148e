//! The workers of every process, and the steps that wait for them.

use chrono::{DateTime, Utc};
use sqlx::query_as;

use crate::store::commit::with_lanes;
use crate::store::connection::{Database, Error};
use crate::workflow::WorkerId;

const MAX_LANES: usize = 1_000;
const MAX_STEPS_IN_A_LANE: i64 = 10_000;

#[derive(Clone, Debug)]
pub struct Fleet {
    /// Oldest first.
    pub workers: Vec<LiveWorker>,
    /// Longest first.
    pub lines: Vec<QueueLane>,
    /// Counting stopped before the end of the queue.
    pub is_partial: bool,
}

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct LiveWorker {
    pub id: WorkerId,
    pub version: String,
    pub pool: Option<String>,
    pub namespaces: Vec<String>,
    pub callables: Vec<String>,
    pub slots: i32,
    pub running_steps: i64,
    pub connected_at: DateTime<Utc>,
    pub seen_at: DateTime<Utc>,
}

/// The queued steps of one callable in one namespace.
#[derive(Clone, Debug, sqlx::FromRow)]
pub struct QueueLane {
    pub namespace: String,
    pub callable: String,
    pub steps: i64,
    /// How many live workers can run them.
    pub workers: i64,
}

impl Database {
    pub(crate) async fn fleet(&self, namespace: Option<&str>) -> Result<Fleet, Error> {
        let workers = query_as(
            "SELECT id, version, pool, namespaces, callables, slots, connected_at, seen_at,
                    coalesce(held, 0) AS running_steps
             FROM tasker.workers
             LEFT JOIN (SELECT worker_id, count(*) AS held FROM tasker.claims GROUP BY 1) AS claims ON worker_id = id
             WHERE lease_ends_at > now() AND ($1 IS NULL OR cardinality(namespaces) = 0 OR $1 = ANY (namespaces))
             ORDER BY connected_at, id",
        );
        // Each lane is counted on its own, so a long lane hides no other.
        let lanes = query_as(concat!(
            with_lanes!(),
            "SELECT namespace, callable,
                    (SELECT count(*) FROM (
                         SELECT FROM tasker.queue WHERE (callable, namespace) = (lane.callable, lane.namespace) LIMIT $3
                     ) AS counted) AS steps,
                    (SELECT count(*) FROM tasker.workers
                     WHERE lease_ends_at > now() AND callable = ANY (callables)
                       AND (cardinality(namespaces) = 0 OR namespace = ANY (namespaces))) AS workers
             FROM (SELECT * FROM lanes WHERE $1 IS NULL OR namespace = $1 LIMIT $2) AS lane
             ORDER BY steps DESC, namespace, callable",
        ));
        let (mut db, _turn) = self.connect_for_search().await?;
        let workers = db.all(workers.bind(namespace)).await?;
        db.prefer_indexes().await?;
        let lanes: Vec<QueueLane> =
            db.all_and_commit(lanes.bind(namespace).bind(MAX_LANES as i64).bind(MAX_STEPS_IN_A_LANE)).await?;
        let is_partial =
            lanes.len() == MAX_LANES || lanes.iter().any(|lane| lane.steps == MAX_STEPS_IN_A_LANE);
        Ok(Fleet { workers, lines: lanes, is_partial })
    }
}
