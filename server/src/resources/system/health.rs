//! The health checks, which anyone may call.

use chrono::Utc;
use tasker_engine::orchestrator::{BreakerState, PressureLevel};
use tasker_engine::store::PoolUsage;
use tasker_protocol::rest::system::CheckStatus::{Degraded, Healthy, Unhealthy};
use tasker_protocol::rest::system::{Check, CheckStatus, Checks, Health, Info, Liveness, Pool, Pools};
use tasker_serving::ApiError;

use crate::resources::convert::percent;
use crate::service::{Result, Service};

/// A database pool that is fuller than this is unhealthy.
const MAX_POOL_UTILIZATION: f64 = 0.95;

pub(super) fn liveness(status: &str) -> Liveness {
    Liveness { status: status.into(), timestamp: Utc::now() }
}

pub(super) fn readiness(service: &Service) -> Result<Health> {
    match service.unready_reason() {
        Some(reason) => Err(ApiError::unavailable(format!("not ready: {reason}")).into()),
        None => Ok(Health { status: "ready".into(), ..detailed(service) }),
    }
}

pub(super) fn detailed(service: &Service) -> Health {
    let (checks, pool) = (checks(service), service.engine.pool_usage());
    let pgmq_pool = service.engine.pgmq_pool_usage().unwrap_or(pool);
    Health {
        status: if all_checks(&checks).iter().all(|check| check.status == Healthy) {
            "healthy"
        } else {
            "degraded"
        }
        .into(),
        timestamp: Utc::now(),
        checks,
        info: Info {
            version: env!("CARGO_PKG_VERSION").into(),
            environment: service.engine.settings().environment.clone(),
            operational_state: operational_state(service).into(),
            web_database_pool_size: pool.open(),
            orchestration_database_pool_size: pool.open(),
            circuit_breaker_state: format!("{:?}", service.engine.protection().web_breaker),
            pool_utilization: Pools { tasker_pool: pool_detail(pool), pgmq_pool: pool_detail(pgmq_pool) },
        },
    }
}

fn operational_state(service: &Service) -> &'static str {
    match service.engine.health().borrow().database_fault.is_some() {
        _ if service.stopping.is_cancelled() => "GracefulShutdown",
        true => "Startup",
        false => "Normal",
    }
}

fn checks(service: &Service) -> Checks {
    let (health, protection) = (service.engine.health().borrow().clone(), service.engine.protection());
    let (pool, mode) = (service.engine.pool_usage(), service.engine.settings().mode);
    let healthy_unless = |error: &Option<String>, otherwise: &str| match error {
        Some(error) => check(Unhealthy, error),
        None => check(Healthy, otherwise),
    };
    let database = healthy_unless(&health.database_fault, "the database takes writes");
    Checks {
        web_database: database.clone(),
        orchestration_database: database,
        circuit_breaker: match protection.web_breaker {
            BreakerState::Closed => check(Healthy, "calls to the database are let through"),
            BreakerState::HalfOpen => check(Degraded, "a few calls are testing the database"),
            BreakerState::Open => check(Unhealthy, "calls to the database are refused"),
        },
        orchestration_system: match (service.unready_reason(), &health.listener_fault) {
            (Some(reason), _) => check(Unhealthy, reason),
            (None, Some(error)) => check(Degraded, format!("polling only: {error}")),
            (None, None) => check(Healthy, mode),
        },
        command_processor: healthy_unless(&health.fault().map(Into::into), "commits succeed"),
        pool_utilization: check(
            if pool.utilization() > MAX_POOL_UTILIZATION { Unhealthy } else { Healthy },
            format!("{} of {} connections are in use", pool.active, pool.limit),
        ),
        queue_depth: match (level_status(protection.inbound_level), &health.messaging_fault) {
            (Healthy, Some(error)) => check(Degraded, format!("events and queued requests wait: {error}")),
            (status, _) => check(status, format!("{} items wait to be taken in", protection.inbound_depth)),
        },
        channel_saturation: check(
            level_status(protection.channel_level),
            format!("the room for new tasks is {:.0}% used", 100.0 * protection.channel_saturation),
        ),
    }
}

fn all_checks(checks: &Checks) -> [&Check; 8] {
    [
        &checks.web_database,
        &checks.orchestration_database,
        &checks.circuit_breaker,
        &checks.orchestration_system,
        &checks.command_processor,
        &checks.pool_utilization,
        &checks.queue_depth,
        &checks.channel_saturation,
    ]
}

fn check(status: CheckStatus, message: impl ToString) -> Check {
    Check { status, message: message.to_string(), duration_ms: 0 }
}

fn level_status(level: PressureLevel) -> CheckStatus {
    match level {
        PressureLevel::Normal => Healthy,
        PressureLevel::Warning => Degraded,
        PressureLevel::Critical | PressureLevel::Overflow => Unhealthy,
    }
}

fn pool_detail(usage: PoolUsage) -> Pool {
    Pool {
        active_connections: usage.active,
        idle_connections: usage.idle,
        max_connections: usage.limit,
        utilization_percent: percent(usage.active.into(), usage.limit.into()),
        total_acquires: usage.acquires,
        slow_acquires: usage.slow_acquires,
        acquire_errors: usage.failed_acquires,
        average_acquire_time_ms: 1000.0 * usage.total_wait.as_secs_f64() / usage.acquires.max(1) as f64,
        max_acquire_time_ms: 1000.0 * usage.longest_wait.as_secs_f64(),
    }
}
