//! The flags of the pool of database connections. An id with dots is the flag's key in upstream's settings file.

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::ensure;
use clap::value_parser;
use tasker_engine::store::PoolSettings;

use super::duration_within;

const POOL: &str = "Database pool";
const DURATION_RANGE: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_secs(86_400);

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// The size of the pool. Up to five more connections serve commits, leases and listening
    #[arg(long, value_name = "N", env = "TASKER_DATABASE_MAX_CONNECTIONS", help_heading = POOL)]
    #[arg(default_value_t = PoolSettings::DEFAULT.max_connections, value_parser = value_parser!(u32).range(2..=1000))]
    max_connections: u32,

    /// How many of them stay open when idle
    #[arg(id = "common.database.pool.min_connections", long = "min-connections", value_name = "N")]
    #[arg(env = "TASKER_DATABASE_MIN_CONNECTIONS", default_value_t = PoolSettings::DEFAULT.min_connections)]
    #[arg(help_heading = POOL)]
    min_connections: u32,

    /// How long a request waits for a connection [default: 5s]
    #[arg(
        id = "common.database.pool.acquire_timeout_seconds",
        long = "acquire-timeout",
        value_name = "DURATION"
    )]
    #[arg(env = "TASKER_DATABASE_ACQUIRE_TIMEOUT", value_parser = duration_within(DURATION_RANGE), help_heading = POOL)]
    acquire_timeout: Option<Duration>,

    /// The wait that /health/detailed counts as slow [default: 100ms]
    #[arg(
        id = "common.database.pool.slow_acquire_threshold_ms",
        long = "slow-acquire",
        value_name = "DURATION"
    )]
    #[arg(env = "TASKER_DATABASE_SLOW_ACQUIRE", value_parser = duration_within(DURATION_RANGE), help_heading = POOL)]
    slow_acquire: Option<Duration>,

    /// How long a connection may be idle before it is closed [default: 5m]
    #[arg(id = "common.database.pool.idle_timeout_seconds", long = "idle-timeout", value_name = "DURATION")]
    #[arg(env = "TASKER_DATABASE_IDLE_TIMEOUT", value_parser = duration_within(DURATION_RANGE), help_heading = POOL)]
    idle_timeout: Option<Duration>,

    /// How old a connection may get before it is replaced [default: 30m]
    #[arg(id = "common.database.pool.max_lifetime_seconds", long = "max-lifetime", value_name = "DURATION")]
    #[arg(env = "TASKER_DATABASE_MAX_LIFETIME", value_parser = duration_within(DURATION_RANGE), help_heading = POOL)]
    max_lifetime: Option<Duration>,
}

impl Arguments {
    pub(super) fn settings(&self) -> anyhow::Result<PoolSettings> {
        ensure!(
            self.min_connections <= self.max_connections,
            "--min-connections is over --max-connections; lower the one, or raise the other"
        );
        let defaults = PoolSettings::DEFAULT;
        Ok(PoolSettings {
            max_connections: self.max_connections,
            min_connections: self.min_connections,
            acquire_timeout: self.acquire_timeout.unwrap_or(defaults.acquire_timeout),
            idle_timeout: self.idle_timeout.unwrap_or(defaults.idle_timeout),
            max_lifetime: self.max_lifetime.unwrap_or(defaults.max_lifetime),
            slow_acquire: self.slow_acquire.unwrap_or(defaults.slow_acquire),
        })
    }
}
