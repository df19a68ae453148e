//! The health checks are not here, because they need no permission.

use chrono::Utc;
use tasker_engine::messaging::REQUEST_QUEUE;
use tasker_protocol::rest::system::{BreakerConfig, Config, ConfigMetadata, MessagingConfig, PoolConfig};
use tasker_serving::auth::Permission;

use crate::service::{Authorized, Call};

pub(super) struct GetConfig;

impl Call for GetConfig {
    const PERMISSION: Permission = Permission::SystemConfigRead;
}

impl Authorized<GetConfig> {
    pub(super) fn run(&self) -> Config {
        let (settings, pool) = (self.engine.settings(), self.engine.pool_usage());
        let breaker = &settings.breakers.web;
        Config {
            metadata: ConfigMetadata {
                timestamp: Utc::now(),
                environment: settings.environment.clone(),
                version: env!("CARGO_PKG_VERSION").into(),
            },
            auth: self.auth.info().clone(),
            circuit_breakers: BreakerConfig {
                enabled: true,
                failure_threshold: breaker.failure_threshold,
                timeout_seconds: breaker.timeout.as_secs() as u32,
                success_threshold: breaker.success_threshold,
            },
            database_pools: PoolConfig {
                web_api_pool_size: pool.open(),
                web_api_max_connections: pool.limit,
            },
            deployment_mode: settings.mode.to_string(),
            messaging: MessagingConfig {
                backend: settings.messaging.name().into(),
                queues: vec![REQUEST_QUEUE.into()],
            },
        }
    }
}
