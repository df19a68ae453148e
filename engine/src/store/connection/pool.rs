//! The connection pool's settings and statistics.

use std::sync::Mutex;
use std::time::Duration;

use sqlx::PgPool;
use sqlx::postgres::PgPoolOptions;

#[derive(Clone, Copy, Debug)]
pub struct PoolSettings {
    pub max_connections: u32,
    /// Kept open even when idle.
    pub min_connections: u32,
    pub acquire_timeout: Duration,
    pub idle_timeout: Duration,
    pub max_lifetime: Duration,
    /// A longer wait for a connection is counted as slow.
    pub slow_acquire: Duration,
}

/// How much of the pool is in use, and its statistics since the process started.
#[derive(Clone, Copy, Debug, Default)]
pub struct PoolUsage {
    pub active: u32,
    pub idle: u32,
    pub limit: u32,
    pub acquires: u64,
    pub slow_acquires: u64,
    pub failed_acquires: u64,
    pub total_wait: Duration,
    pub longest_wait: Duration,
}

#[derive(Debug)]
pub(super) struct PoolMeter {
    slow_acquire: Duration,
    usage: Mutex<PoolUsage>,
}

impl PoolSettings {
    pub const DEFAULT: Self = Self {
        max_connections: 10,
        min_connections: 0,
        acquire_timeout: Duration::from_secs(5),
        idle_timeout: Duration::from_secs(300),
        max_lifetime: Duration::from_secs(1800),
        slow_acquire: Duration::from_millis(100),
    };

    pub(super) fn options(self) -> PgPoolOptions {
        PgPoolOptions::new()
            .max_connections(self.max_connections)
            .min_connections(self.min_connections)
            .acquire_timeout(self.acquire_timeout)
            .idle_timeout(self.idle_timeout)
            .max_lifetime(self.max_lifetime)
    }
}

impl PoolUsage {
    pub fn open(&self) -> u32 {
        self.active + self.idle
    }

    /// From 0 to 1.
    pub fn utilization(&self) -> f64 {
        f64::from(self.active) / f64::from(self.limit.max(1))
    }
}

impl PoolMeter {
    pub(super) fn new(slow_acquire: Duration) -> Self {
        Self { slow_acquire, usage: Mutex::default() }
    }

    pub(super) fn note(&self, waited: Duration, succeeded: bool) {
        let mut usage = self.usage.lock().unwrap();
        usage.acquires += 1;
        usage.slow_acquires += u64::from(waited >= self.slow_acquire);
        usage.failed_acquires += u64::from(!succeeded);
        usage.total_wait += waited;
        usage.longest_wait = usage.longest_wait.max(waited);
    }

    pub(super) fn read(&self, pool: &PgPool, has_last_used: bool) -> PoolUsage {
        let idle = pool.num_idle() as u32 + u32::from(has_last_used);
        let (active, limit) = (pool.size().saturating_sub(idle), pool.options().get_max_connections());
        PoolUsage { active, idle, limit, ..*self.usage.lock().unwrap() }
    }
}
