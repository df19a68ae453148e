use std::sync::Arc;
use std::time::SystemTime;

use chrono::{DateTime, Utc};
use prost_types::Timestamp;
use tasker_protocol::v1::worker_config_service_server::{
    self as config, WorkerConfigService, WorkerConfigServiceServer,
};
use tasker_protocol::v1::worker_health_service_server::{
    self as health, WorkerHealthService, WorkerHealthServiceServer,
};
use tasker_protocol::v1::worker_template_service_server::{
    self as templates, WorkerTemplateService, WorkerTemplateServiceServer,
};
use tasker_protocol::v1::*;
use tasker_serving::auth::Permission;
use tonic::service::Routes;
use tonic::{Request, Response, Status};

use super::Api;
use super::health::{BasicHealth, Cache, Check, Health, System, WORKER_TYPE};
use crate::worker::VERSION;

pub(super) const SERVICES: &[&str] = &[health::SERVICE_NAME, templates::SERVICE_NAME, config::SERVICE_NAME];

/// The messaging backend that the config calls report. A worker uses its gRPC stream, and no queue.
pub(super) const BACKEND: &str = "grpc";

type Reply<T> = Result<Response<T>, Status>;

pub(super) fn add_to(routes: Routes, api: Arc<Api>) -> Routes {
    routes
        .add_service(WorkerHealthServiceServer::from_arc(api.clone()))
        .add_service(WorkerTemplateServiceServer::from_arc(api.clone()))
        .add_service(WorkerConfigServiceServer::from_arc(api))
}

#[tonic::async_trait]
impl WorkerHealthService for Api {
    async fn check_health(&self, _: Request<WorkerHealthRequest>) -> Reply<WorkerBasicHealthResponse> {
        Ok(Response::new(self.basic_health("healthy").into()))
    }

    async fn check_liveness(&self, _: Request<WorkerLivenessRequest>) -> Reply<WorkerBasicHealthResponse> {
        Ok(Response::new(self.basic_health("alive").into()))
    }

    async fn check_readiness(&self, _: Request<WorkerReadinessRequest>) -> Reply<WorkerReadinessResponse> {
        let Health { basic_health, checks, system_info, .. } = self.readiness()?;
        let WorkerBasicHealthResponse { status, timestamp, worker_id } = basic_health.into();
        let checks = Some(WorkerReadinessChecks {
            database: Some(checks.database.into()),
            command_processor: Some(checks.command_processor.into()),
            queue_processing: Some(checks.queue_processing.into()),
        });
        let system_info = Some(system_info.into());
        Ok(Response::new(WorkerReadinessResponse { status, timestamp, worker_id, checks, system_info }))
    }

    async fn check_detailed_health(
        &self,
        _: Request<WorkerDetailedHealthRequest>,
    ) -> Reply<WorkerDetailedHealthResponse> {
        let Health { basic_health, checks, system_info, distributed_cache } = self.health();
        let WorkerBasicHealthResponse { status, timestamp, worker_id } = basic_health.into();
        let Cache { enabled, provider, healthy } = distributed_cache;
        Ok(Response::new(WorkerDetailedHealthResponse {
            status,
            timestamp,
            worker_id,
            checks: Some(WorkerDetailedChecks {
                database: Some(checks.database.into()),
                command_processor: Some(checks.command_processor.into()),
                queue_processing: Some(checks.queue_processing.into()),
                event_system: Some(checks.event_system.into()),
                step_processing: Some(checks.step_processing.into()),
                circuit_breakers: Some(checks.circuit_breakers.into()),
            }),
            system_info: Some(system_info.into()),
            distributed_cache: Some(DistributedCacheInfo { enabled, provider: provider.into(), healthy }),
        }))
    }
}

#[tonic::async_trait]
impl WorkerTemplateService for Api {
    async fn list_templates(
        &self,
        request: Request<WorkerListTemplatesRequest>,
    ) -> Reply<WorkerTemplateListResponse> {
        self.auth.check(request.metadata().as_ref(), Permission::WorkerTemplatesRead).await?;
        let WorkerListTemplatesRequest { namespace, include_cache_stats } = request.into_inner();
        let list = self.templates(namespace.as_deref(), include_cache_stats).await?;
        Ok(Response::new(WorkerTemplateListResponse {
            supported_namespaces: list.supported_namespaces,
            template_count: list.template_count as i64,
            cache_stats: list.cache_stats.map(|_| CacheStats::default()),
            worker_capabilities: list.worker_capabilities,
        }))
    }

    async fn get_template(
        &self,
        request: Request<WorkerGetTemplateRequest>,
    ) -> Reply<WorkerTemplateResponse> {
        self.auth.check(request.metadata().as_ref(), Permission::WorkerTemplatesRead).await?;
        let outline = self.template(request.into_inner()).await?.outline.unwrap_or_default();
        let WorkerResolvedTemplate { name, namespace, version, description, steps } = outline.clone();
        let step_names = steps.into_iter().map(|step| step.name).collect();
        let handler_metadata =
            Some(WorkerHandlerMetadata { namespace, handler_name: name, version, description, step_names });
        Ok(Response::new(WorkerTemplateResponse {
            template: Some(outline),
            handler_metadata,
            ..Default::default()
        }))
    }
}

#[tonic::async_trait]
impl WorkerConfigService for Api {
    async fn get_config(&self, request: Request<WorkerGetConfigRequest>) -> Reply<WorkerGetConfigResponse> {
        self.auth.check(request.metadata().as_ref(), Permission::WorkerConfigRead).await?;
        let (environment, version) = (self.environment.clone(), VERSION.into());
        Ok(Response::new(WorkerGetConfigResponse {
            metadata: Some(ConfigMetadata { timestamp: to_timestamp(Utc::now()), environment, version }),
            worker_id: self.worker.name.clone(),
            worker_type: WORKER_TYPE.into(),
            auth: Some(self.auth.info().clone().into()),
            messaging: Some(SafeMessagingConfig { backend: BACKEND.into(), queues: Vec::new() }),
        }))
    }
}

impl From<BasicHealth> for WorkerBasicHealthResponse {
    fn from(BasicHealth { status, timestamp, worker_id }: BasicHealth) -> Self {
        Self { status: status.into(), timestamp: to_timestamp(timestamp), worker_id }
    }
}

impl From<Check> for WorkerHealthCheck {
    fn from(Check { status, message, duration_ms, last_checked }: Check) -> Self {
        Self {
            status: status.into(),
            message: Some(message),
            duration_ms,
            last_checked: to_timestamp(last_checked),
        }
    }
}

impl From<System> for WorkerSystemInfo {
    fn from(system: System) -> Self {
        Self {
            version: system.version.into(),
            environment: system.environment,
            uptime_seconds: system.uptime_seconds,
            worker_type: system.worker_type.into(),
            database_pool_size: system.database_pool_size,
            command_processor_active: system.command_processor_active,
            supported_namespaces: system.supported_namespaces,
            pool_utilization: None,
        }
    }
}

fn to_timestamp(time: DateTime<Utc>) -> Option<Timestamp> {
    Some(SystemTime::from(time).into())
}
