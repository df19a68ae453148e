//! The gRPC services that need no credentials: `grpc.health.v1`, as the kubelet asks for it, and reflection.

use std::convert::Infallible;
use std::future;

use tasker_protocol::DESCRIPTORS;
use tasker_protocol::probes::READINESS;
use tokio::sync::watch;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_reflection::server::Builder;

const STANDARD: [&str; 3] = [
    "grpc.health.v1.Health",
    "grpc.reflection.v1.ServerReflection",
    "grpc.reflection.v1alpha.ServerReflection",
];

/// The routes, and a future that keeps the health of `services` in step with `ready` while it is polled.
/// The empty name is liveness, and always serves.
pub async fn standard_services(
    services: &'static [&'static str],
    mut ready: watch::Receiver<bool>,
) -> (Routes, impl Future<Output = Infallible>) {
    let (reporter, health) = tonic_health::server::health_reporter();
    let report = async move |is_ready| {
        for name in services.iter().chain([&READINESS]) {
            let status = if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
            reporter.set_service_status(name, status).await;
        }
    };
    // A probe of an unknown name gets an error, so every name is registered before the port is served.
    report(false).await;
    ready.mark_changed();
    let follow = async move {
        while ready.changed().await.is_ok() {
            let is_ready = *ready.borrow();
            report(is_ready).await;
        }
        future::pending().await
    };

    let reflection = || {
        let descriptors = [
            DESCRIPTORS,
            tonic_health::pb::FILE_DESCRIPTOR_SET,
            tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET,
            tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET,
        ];
        let builder =
            descriptors.into_iter().fold(Builder::configure(), Builder::register_encoded_file_descriptor_set);
        services.iter().chain(&STANDARD).copied().fold(builder, Builder::with_service_name)
    };
    const BUILT_IN: &str = "the descriptors were made by the build";
    let routes = Routes::new(health).add_service(reflection().build_v1().expect(BUILT_IN));
    (routes.add_service(reflection().build_v1alpha().expect(BUILT_IN)), follow)
}
