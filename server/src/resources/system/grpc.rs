use tasker_protocol::rest::system::{
    BreakerConfig, Check, ConfigMetadata, Health, Info, Liveness, MessagingConfig, Pool, PoolConfig,
};
use tasker_protocol::v1;
use tasker_protocol::v1::config_service_server::{ConfigService, ConfigServiceServer};
use tasker_protocol::v1::health_service_server::{HealthService, HealthServiceServer};
use tonic::{Request, Response};

use super::calls::GetConfig;
use super::health;
use crate::grpc::convert::{rfc3339, timestamp};
use crate::grpc::{Access, MAX_MESSAGE_BYTES, Reply, Services};
use crate::service::{Call, Service};

pub(crate) fn register(services: &mut Services, service: &Service) {
    let server = HealthServiceServer::new(service.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    services.add(server, Access::Public);
    let server = ConfigServiceServer::new(service.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    services.add(server, Access::PerRpc(vec![("GetConfig", GetConfig::PERMISSION)]));
}

#[tonic::async_trait]
impl HealthService for Service {
    async fn check_health(&self, _: Request<v1::HealthRequest>) -> Reply<v1::HealthResponse> {
        Ok(Response::new(liveness_message(health::liveness("healthy"))))
    }

    async fn check_liveness(&self, _: Request<v1::LivenessRequest>) -> Reply<v1::HealthResponse> {
        Ok(Response::new(liveness_message(health::liveness("alive"))))
    }

    async fn check_readiness(&self, _: Request<v1::ReadinessRequest>) -> Reply<v1::ReadinessResponse> {
        let Health { status, timestamp, checks, info } = health::readiness(self)?;
        Ok(Response::new(v1::ReadinessResponse {
            status,
            timestamp: rfc3339(timestamp),
            checks: Some(v1::ReadinessChecks {
                web_database: Some(check_message(checks.web_database)),
                orchestration_database: Some(check_message(checks.orchestration_database)),
                circuit_breaker: Some(check_message(checks.circuit_breaker)),
                orchestration_system: Some(check_message(checks.orchestration_system)),
                command_processor: Some(check_message(checks.command_processor)),
            }),
            info: Some(info_message(info)),
        }))
    }

    async fn check_detailed_health(
        &self,
        _: Request<v1::DetailedHealthRequest>,
    ) -> Reply<v1::DetailedHealthResponse> {
        let Health { status, timestamp, checks, info } = health::detailed(self);
        Ok(Response::new(v1::DetailedHealthResponse {
            status,
            timestamp: rfc3339(timestamp),
            checks: Some(v1::DetailedHealthChecks {
                web_database: Some(check_message(checks.web_database)),
                orchestration_database: Some(check_message(checks.orchestration_database)),
                circuit_breaker: Some(check_message(checks.circuit_breaker)),
                orchestration_system: Some(check_message(checks.orchestration_system)),
                command_processor: Some(check_message(checks.command_processor)),
                pool_utilization: Some(check_message(checks.pool_utilization)),
                queue_depth: Some(check_message(checks.queue_depth)),
                channel_saturation: Some(check_message(checks.channel_saturation)),
            }),
            info: Some(info_message(info)),
        }))
    }
}

#[tonic::async_trait]
impl ConfigService for Service {
    async fn get_config(&self, request: Request<v1::GetConfigRequest>) -> Reply<v1::GetConfigResponse> {
        let call = self.authorized::<GetConfig>(request.extensions())?;
        let config = call.run();
        let ConfigMetadata { timestamp: now, environment, version } = config.metadata;
        let BreakerConfig { enabled, failure_threshold, timeout_seconds, success_threshold } =
            config.circuit_breakers;
        let PoolConfig { web_api_pool_size, web_api_max_connections } = config.database_pools;
        let MessagingConfig { backend, queues } = config.messaging;
        Ok(Response::new(v1::GetConfigResponse {
            metadata: Some(v1::ConfigMetadata { timestamp: Some(timestamp(now)), environment, version }),
            auth: Some(config.auth.into()),
            circuit_breakers: Some(v1::SafeCircuitBreakerConfig {
                enabled,
                failure_threshold,
                timeout_seconds,
                success_threshold,
            }),
            database_pools: Some(v1::SafeDatabasePoolConfig { web_api_pool_size, web_api_max_connections }),
            deployment_mode: config.deployment_mode,
            messaging: Some(v1::SafeMessagingConfig { backend, queues }),
        }))
    }
}

fn liveness_message(Liveness { status, timestamp }: Liveness) -> v1::HealthResponse {
    v1::HealthResponse { status, timestamp: rfc3339(timestamp) }
}

fn check_message(Check { status, message, duration_ms }: Check) -> v1::HealthCheck {
    v1::HealthCheck { status: status.to_string(), message: Some(message), duration_ms }
}

fn info_message(info: Info) -> v1::HealthInfo {
    v1::HealthInfo {
        version: info.version,
        environment: info.environment,
        operational_state: info.operational_state,
        web_database_pool_size: info.web_database_pool_size,
        orchestration_database_pool_size: info.orchestration_database_pool_size,
        circuit_breaker_state: info.circuit_breaker_state,
        pool_utilization: Some(v1::PoolUtilizationInfo {
            tasker_pool: Some(pool_message(info.pool_utilization.tasker_pool)),
            pgmq_pool: Some(pool_message(info.pool_utilization.pgmq_pool)),
        }),
    }
}

fn pool_message(pool: Pool) -> v1::PoolDetail {
    v1::PoolDetail {
        active_connections: pool.active_connections,
        idle_connections: pool.idle_connections,
        max_connections: pool.max_connections,
        utilization_percent: pool.utilization_percent,
        total_acquires: pool.total_acquires,
        slow_acquires: pool.slow_acquires,
        acquire_errors: pool.acquire_errors,
        average_acquire_time_ms: pool.average_acquire_time_ms,
        max_acquire_time_ms: pool.max_acquire_time_ms,
    }
}
