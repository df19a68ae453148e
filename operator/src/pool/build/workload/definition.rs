//! What the builders of worker and orchestration pods return.

use k8s_openapi::api::autoscaling::v2::HorizontalPodAutoscalerBehavior;
use tasker_crds::worker_pool::{Autoscaling, ModeAutoscaling, RollingUpdate};

use super::overlay::MergedTemplate;
use super::pod::{ORCHESTRATION_CONTAINER, WORKER_CONTAINER};
use crate::pool::model::{Component, LoadMetric};

/// The default backlog target, as a percentage of a worker's concurrency. It is below 100 so that a pool
/// grows before steps have to wait.
const DEFAULT_BACKLOG_PERCENT: i32 = 80;

/// A set of identical pods, from which a Deployment, a disruption budget and an autoscaler are built.
pub(crate) struct Workload {
    pub component: Component,
    pub replicas: Replicas,
    pub rolling_update: Option<RollingUpdate>,
    pub pod: MergedTemplate,
}

pub(crate) enum Replicas {
    Fixed(i32),
    Autoscaled(Box<Scaling>),
}

/// What a spec asks of one autoscaler.
pub(crate) struct Scaling {
    pub min_replicas: i32,
    pub max_replicas: i32,
    pub container: &'static str,
    pub cpu: Option<i32>,
    pub memory: Option<i32>,
    /// One of the operator's metrics, and its target per pod.
    pub load: Option<(LoadMetric, i32)>,
    pub load_is_explicit: bool,
    pub behavior: Option<HorizontalPodAutoscalerBehavior>,
}

impl Scaling {
    pub(super) fn of_workers(asked: &Autoscaling, concurrency: i32) -> Self {
        let default_target = (concurrency * DEFAULT_BACKLOG_PERCENT / 100).max(1);
        Self {
            min_replicas: asked.min_replicas,
            max_replicas: asked.max_replicas,
            container: WORKER_CONTAINER,
            cpu: asked.target_cpu_utilization,
            memory: asked.target_memory_utilization,
            load: Some((LoadMetric::Backlog, asked.target_backlog_per_worker.unwrap_or(default_target))),
            load_is_explicit: asked.target_backlog_per_worker.is_some(),
            behavior: asked.behavior.clone(),
        }
    }

    pub(super) fn of_mode(asked: &ModeAutoscaling) -> Self {
        Self {
            min_replicas: asked.min_replicas,
            max_replicas: asked.max_replicas,
            container: ORCHESTRATION_CONTAINER,
            cpu: asked.target_cpu_utilization,
            memory: asked.target_memory_utilization,
            load: asked.target_active_tasks_per_pod.map(|target| (LoadMetric::ActiveTasks, target)),
            load_is_explicit: asked.target_active_tasks_per_pod.is_some(),
            behavior: asked.behavior.clone(),
        }
    }
}
