use k8s_openapi::api::apps::v1::{Deployment, DeploymentSpec, DeploymentStrategy, RollingUpdateDeployment};
use kube::core::ObjectMeta;
use tasker_crds::worker_pool::RollingUpdate;

use super::workload::{Replicas, Workload};
use crate::pool::model::{FOLLOWED_IMAGE, PoolIdentity};

pub(super) fn deployment(id: &PoolIdentity, workload: &Workload, followed_image: Option<&str>) -> Deployment {
    let RollingUpdate { max_surge, max_unavailable } = workload.rolling_update.clone().unwrap_or_default();
    let rolling_update =
        RollingUpdateDeployment { max_surge: Some(max_surge), max_unavailable: Some(max_unavailable) };
    let annotations = followed_image.map(|image| [(FOLLOWED_IMAGE.into(), image.into())].into());
    Deployment {
        metadata: ObjectMeta { annotations, ..id.metadata(workload.component) },
        spec: DeploymentSpec {
            replicas: match workload.replicas {
                Replicas::Fixed(replicas) => Some(replicas),
                Replicas::Autoscaled(_) => None,
            },
            selector: id.selector(workload.component),
            strategy: Some(DeploymentStrategy {
                type_: Some("RollingUpdate".into()),
                rolling_update: Some(rolling_update),
            }),
            template: workload.pod.template.clone(),
            ..DeploymentSpec::default()
        },
        status: None,
    }
}
