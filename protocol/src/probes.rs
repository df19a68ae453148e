//! `grpc.health.v1`, as the kubelet asks for it. The empty name is liveness, and always serves.

use std::convert::Infallible;
use std::future;

use tokio::sync::watch;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::{Health, HealthServer};

/// The service name that a readiness probe gives.
pub const READINESS: &str = "tasker.v1.HealthService";

/// The service, and a future that keeps it in step with `ready` for as long as it is polled.
pub async fn service(
    mut ready: watch::Receiver<bool>,
) -> (HealthServer<impl Health>, impl Future<Output = Infallible>) {
    let (reporter, service) = tonic_health::server::health_reporter();
    // An unknown name is an error to a probe, so it must exist before the first one.
    reporter.set_service_status(READINESS, ServingStatus::NotServing).await;
    ready.mark_changed();
    let follow = async move {
        while ready.changed().await.is_ok() {
            let status = if *ready.borrow() { ServingStatus::Serving } else { ServingStatus::NotServing };
            reporter.set_service_status(READINESS, status).await;
        }
        future::pending().await
    };
    (service, follow)
}
