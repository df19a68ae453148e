use k8s_openapi::api::core::v1::{Service, ServicePort, ServiceSpec};
use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;

use super::workload::{GRPC_PORT, REST_PORT};
use crate::pool::model::{Component, PoolIdentity};

/// The Service of a single mode is headless, so that each worker can pick a pod for its long stream.
pub(super) fn service(id: &PoolIdentity, component: Component, tls: bool) -> Service {
    let (rest, grpc) = if tls { ("https", "https") } else { ("http", "kubernetes.io/h2c") };
    Service {
        metadata: id.metadata(component),
        spec: Some(ServiceSpec {
            cluster_ip: (component != Component::Api).then(|| "None".into()),
            selector: Some(id.selector_labels(component)),
            ports: Some(vec![port("http", REST_PORT, rest), port("grpc", GRPC_PORT, grpc)]),
            ..ServiceSpec::default()
        }),
        status: None,
    }
}

fn port(name: &str, number: i32, app_protocol: &str) -> ServicePort {
    ServicePort {
        name: Some(name.into()),
        port: number,
        target_port: Some(IntOrString::Int(number)),
        protocol: Some("TCP".into()),
        app_protocol: Some(app_protocol.into()),
        node_port: None,
    }
}
