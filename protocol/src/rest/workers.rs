//! `/v1/workers`.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Workers {
    /// Those that hold a lease, on any process, oldest first.
    pub workers: Vec<Worker>,
    /// The steps that wait for a worker, longest line first.
    pub backlog: Vec<Backlog>,
    /// Counting stops at 1,000 lines, and at 10,000 steps in each.
    pub backlog_is_partial: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Worker {
    pub worker_id: Uuid,
    pub version: String,
    /// The WorkerPool that runs it.
    pub pool: Option<String>,
    /// Empty means all.
    pub namespaces: Vec<String>,
    pub callables: Vec<String>,
    pub concurrency: i32,
    pub running_steps: i64,
    pub connected_at: DateTime<Utc>,
    pub last_seen_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Backlog {
    pub namespace: String,
    pub callable: String,
    pub ready_steps: i64,
    /// How many of the workers can run them.
    pub workers: i64,
}
