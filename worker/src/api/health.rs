//! Upstream's health checks, as they apply to a worker that has a stream in place of a database.

use chrono::{DateTime, Utc};
use serde::Serialize;
use tasker_serving::ApiError;
use utoipa::ToSchema;

use super::Api;
use crate::stream::StreamStatus;
use crate::worker::VERSION;

pub(super) const WORKER_TYPE: &str = "command_processor";

const HEALTHY: &str = "healthy";
const DEGRADED: &str = "degraded";
const UNHEALTHY: &str = "unhealthy";

#[derive(Serialize, ToSchema)]
#[schema(as = Pulse)]
pub(super) struct BasicHealth {
    pub status: &'static str,
    pub timestamp: DateTime<Utc>,
    pub worker_id: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Health {
    #[serde(flatten)]
    pub basic_health: BasicHealth,
    pub checks: Checks,
    pub system_info: System,
    /// A worker caches nothing.
    pub distributed_cache: Cache,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Checks {
    /// The stream to orchestration.
    pub database: Check,
    pub command_processor: Check,
    pub queue_processing: Check,
    pub event_system: Check,
    pub step_processing: Check,
    pub circuit_breakers: Check,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Check {
    pub status: &'static str,
    pub message: String,
    pub duration_ms: u64,
    pub last_checked: DateTime<Utc>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct System {
    pub version: &'static str,
    pub environment: String,
    pub uptime_seconds: u64,
    pub worker_type: &'static str,
    pub database_pool_size: u32,
    pub command_processor_active: bool,
    /// Empty means all.
    pub supported_namespaces: Vec<String>,
    /// All zero: a worker has no database connection.
    pub pool_utilization: Pools,
}

#[derive(Default, Serialize, ToSchema)]
pub(super) struct Pools {
    tasker_pool: Pool,
    pgmq_pool: Pool,
}

#[derive(Default, Serialize, ToSchema)]
struct Pool {
    active_connections: u32,
    idle_connections: u32,
    max_connections: u32,
    utilization_percent: f64,
    total_acquires: u64,
    slow_acquires: u64,
    acquire_errors: u64,
    average_acquire_time_ms: f64,
    max_acquire_time_ms: f64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Cache {
    pub enabled: bool,
    pub provider: &'static str,
    pub healthy: bool,
}

impl Api {
    pub(super) fn basic_health(&self, status: &'static str) -> BasicHealth {
        BasicHealth { status, timestamp: Utc::now(), worker_id: self.worker.name.clone() }
    }

    pub(super) fn readiness(&self) -> Result<Health, ApiError> {
        let health = self.health();
        if *self.worker.ready.borrow() {
            return Ok(Health { basic_health: self.basic_health("ready"), ..health });
        }
        let Checks { command_processor, database, .. } = health.checks;
        let cause = if command_processor.status == HEALTHY { database } else { command_processor };
        Err(ApiError::unavailable(cause.message))
    }

    pub(super) fn health(&self) -> Health {
        let checks =
            Checks::of(&self.worker.status.snapshot(), self.worker.events.counters().dropped(), Utc::now());
        let all_healthy = [&checks.database, &checks.command_processor, &checks.queue_processing]
            .iter()
            .all(|check| check.status == HEALTHY);
        Health {
            basic_health: self.basic_health(if all_healthy { HEALTHY } else { DEGRADED }),
            system_info: System {
                version: VERSION,
                environment: self.environment.clone(),
                uptime_seconds: self.started.elapsed().as_secs(),
                worker_type: WORKER_TYPE,
                database_pool_size: 0,
                command_processor_active: checks.command_processor.status == HEALTHY,
                supported_namespaces: self.namespaces.clone(),
                pool_utilization: Pools::default(),
            },
            distributed_cache: Cache { enabled: false, provider: "none", healthy: true },
            checks,
        }
    }
}

impl Checks {
    fn of(stream: &StreamStatus, dropped_events: u64, now: DateTime<Utc>) -> Self {
        let check = |status, message: &str| Check {
            status,
            message: message.into(),
            duration_ms: 0,
            last_checked: now,
        };
        let StreamStatus { running, unsettled, slots, .. } = *stream;
        Self {
            database: match stream.channel {
                Some(_) => check(HEALTHY, "the worker is connected to orchestration"),
                None => check(UNHEALTHY, "the worker is not connected to orchestration"),
            },
            command_processor: match &stream.callables {
                _ if stream.draining => check(UNHEALTHY, "the worker is draining"),
                Some(callables) => check(HEALTHY, &format!("handlers loaded: {}", callables.len())),
                None => check(UNHEALTHY, "the worker's handlers are still loading"),
            },
            queue_processing: match slots {
                0 => check(DEGRADED, "the worker is taking no steps"),
                _ => check(HEALTHY, &format!("steps that it takes at once: {slots}")),
            },
            event_system: check(HEALTHY, &format!("fast events dropped: {dropped_events}")),
            step_processing: check(
                HEALTHY,
                &format!("steps running: {running}; results unsettled: {unsettled}"),
            ),
            circuit_breakers: check(
                HEALTHY,
                "a worker has none: its results wait, and it stops taking steps",
            ),
        }
    }
}
