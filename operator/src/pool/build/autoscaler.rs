use k8s_openapi::api::autoscaling::v2::{
    ContainerResourceMetricSource, CrossVersionObjectReference, ExternalMetricSource,
    HorizontalPodAutoscaler, HorizontalPodAutoscalerSpec, MetricIdentifier, MetricSpec, MetricTarget,
};
use k8s_openapi::apimachinery::pkg::api::resource::Quantity;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::LabelSelector;
use tasker_crds::WorkerPoolSpec;

use super::workload::{Replicas, Workload};
use crate::pool::model::{BuildInputs, LoadMetric, PoolIdentity, named};

const DEFAULT_CPU_UTILIZATION: i32 = 70;

/// Lists the operator's metrics only if they are served, because one unreadable metric stops all scaling
/// down.
pub(super) fn autoscaler(
    id: &PoolIdentity,
    workload: &Workload,
    inputs: &BuildInputs,
) -> Option<HorizontalPodAutoscaler> {
    let Replicas::Autoscaled(scaling) = &workload.replicas else { return None };
    let name = id.name_of(workload.component);
    let load = scaling.load.filter(|_| inputs.settings.external_metrics.is_served());
    // Only the backlog metric can scale a pool up from zero.
    let min_replicas = scaling.min_replicas.max(i32::from(load.is_none()));

    let has_target = scaling.memory.is_some() || (load.is_some() && scaling.load_is_explicit);
    let cpu = scaling.cpu.or((!has_target).then_some(DEFAULT_CPU_UTILIZATION));
    let mut metrics = Vec::from_iter(load.map(|(metric, target)| external(id, metric, target)));
    // An idle worker still uses some CPU and memory, so with these metrics the pool would never reach zero.
    if min_replicas > 0 || !named(inputs.autoscalers, &name).is_none_or(is_idle) {
        metrics.extend(cpu.map(|target| resource(scaling.container, "cpu", target)));
        metrics.extend(scaling.memory.map(|target| resource(scaling.container, "memory", target)));
    }

    Some(HorizontalPodAutoscaler {
        metadata: id.metadata(workload.component),
        spec: HorizontalPodAutoscalerSpec {
            scale_target_ref: CrossVersionObjectReference {
                api_version: Some("apps/v1".into()),
                kind: "Deployment".into(),
                name,
            },
            min_replicas: Some(min_replicas),
            max_replicas: scaling.max_replicas,
            metrics: Some(metrics),
            behavior: scaling.behavior.clone(),
        },
        status: None,
    })
}

pub(super) fn warning(spec: &WorkerPoolSpec) -> Option<String> {
    let (target, concurrency) =
        (spec.autoscaling.as_ref()?.target_backlog_per_worker?, spec.worker.concurrency);
    (target > concurrency).then(|| {
        format!(
            "spec.autoscaling.targetBacklogPerWorker ({target}) is above spec.worker.concurrency \
             ({concurrency}), so workers are removed while all are busy; lower it"
        )
    })
}

/// Whether the autoscaler last saw no backlog or no pods. With no pods, the average that it reports is
/// meaningless.
fn is_idle(autoscaler: &HorizontalPodAutoscaler) -> bool {
    let Some(status) = &autoscaler.status else { return true };
    let mut averages = (status.current_metrics.iter().flatten())
        .filter_map(|metric| metric.external.as_ref()?.current.average_value.as_ref());
    status.current_replicas.unwrap_or_default() == 0 || averages.any(|average| average.0 == "0")
}

/// With an `AverageValue` target, the autoscaler divides the metric by the target to get the number of pods.
fn external(id: &PoolIdentity, metric: LoadMetric, per_pod: i32) -> MetricSpec {
    let selector = LabelSelector {
        match_labels: Some([(LoadMetric::POOL.into(), id.name.clone())].into()),
        match_expressions: None,
    };
    MetricSpec {
        type_: "External".into(),
        external: Some(ExternalMetricSource {
            metric: MetricIdentifier { name: metric.name().into(), selector: Some(selector) },
            target: MetricTarget {
                type_: "AverageValue".into(),
                average_value: Some(Quantity(per_pod.to_string())),
                ..MetricTarget::default()
            },
        }),
        ..MetricSpec::default()
    }
}

/// Measures only Tasker's container. A whole-pod metric fails if any sidecar has no resource request.
fn resource(container: &str, name: &str, utilization: i32) -> MetricSpec {
    MetricSpec {
        type_: "ContainerResource".into(),
        container_resource: Some(ContainerResourceMetricSource {
            container: container.into(),
            name: name.into(),
            target: MetricTarget {
                type_: "Utilization".into(),
                average_utilization: Some(utilization),
                ..MetricTarget::default()
            },
        }),
        ..MetricSpec::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Settings;
    use crate::pool::build::desired::desired_children;
    use crate::pool::build::fixtures::{deployment, desired, inputs};
    use crate::pool::model::fixtures::{pool, settings, yaml};

    /// The minimum and the targets of a pool's first autoscaler.
    fn summary(spec: &str, inputs: &BuildInputs) -> String {
        let spec = desired_children(&pool(spec), inputs).unwrap().children.autoscalers.remove(0).spec;
        let targets = spec.metrics.unwrap().into_iter().map(|metric| {
            match (metric.external, metric.container_resource) {
                (Some(ours), _) => format!(" {}={}", ours.metric.name, ours.target.average_value.unwrap().0),
                (_, Some(used)) => format!(" {}={}%", used.name, used.target.average_utilization.unwrap()),
                (None, None) => unreachable!(),
            }
        });
        format!("from {}:{}", spec.min_replicas.unwrap(), targets.collect::<String>())
    }

    #[test]
    fn an_autoscaler_takes_over_the_replica_count() {
        let spec = "
            worker: {replicas: 5}
            autoscaling: {maxReplicas: 8, targetCPUUtilization: 60, behavior: {scaleUp: {selectPolicy: Min}}}";
        let expected = yaml(
            "
            scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: orders-worker}
            minReplicas: 1
            maxReplicas: 8
            behavior: {scaleUp: {selectPolicy: Min}}
            metrics:
              - type: External
                external:
                  metric: {name: tasker_backlog, selector: {matchLabels: {pool: orders}}}
                  target: {type: AverageValue, averageValue: '8'}
              - type: ContainerResource
                containerResource: {container: worker, name: cpu, target: {type: Utilization, averageUtilization: 60}}",
        );
        assert_eq!(desired(spec).unwrap().children.autoscalers[0].spec, expected);
        assert_eq!(deployment(spec, "orders-worker").spec.replicas, None);
    }

    #[test]
    fn backlog_always_counts_and_cpu_does_unless_another_target_is_set() {
        for (spec, expected) in [
            ("autoscaling: {}", "from 1: tasker_backlog=8 cpu=70%"),
            ("{autoscaling: {}, worker: {concurrency: 1}}", "from 1: tasker_backlog=1 cpu=70%"),
            ("autoscaling: {targetBacklogPerWorker: 5}", "from 1: tasker_backlog=5"),
            ("autoscaling: {targetMemoryUtilization: 80}", "from 1: tasker_backlog=8 memory=80%"),
            ("orchestration: {polling: {autoscaling: {}}}", "from 1: cpu=70%"),
        ] {
            assert_eq!(summary(spec, &inputs(&settings())), expected);
        }
    }

    #[test]
    fn where_backlog_is_not_served_cpu_stands_in_and_one_worker_stays() {
        let spec = "autoscaling: {minReplicas: 0, targetBacklogPerWorker: 5}";
        assert_eq!(summary(spec, &inputs(&Settings::default())), "from 1: cpu=70%");
    }

    #[test]
    fn cpu_does_not_hold_an_idle_pool_above_zero() {
        const SPEC: &str = "autoscaling: {minReplicas: 0}";
        let seeing = |pods: i32, average: &str| {
            let mut autoscalers = desired(SPEC).unwrap().children.autoscalers;
            let external = format!("{{metric: {{name: backlog}}, current: {{averageValue: '{average}'}}}}");
            autoscalers[0].status = yaml(&format!(
                "{{currentReplicas: {pods}, currentMetrics: [{{type: External, external: {external}}}]}}"
            ));
            summary(SPEC, &BuildInputs { autoscalers: &autoscalers, ..inputs(&settings()) })
        };
        assert_eq!(seeing(2, "500m"), "from 0: tasker_backlog=8 cpu=70%");
        assert_eq!(seeing(2, "0"), "from 0: tasker_backlog=8");
        assert_eq!(seeing(0, "-9223372036854775808m"), "from 0: tasker_backlog=8");
    }

    #[test]
    fn a_target_that_would_shrink_a_busy_pool_earns_a_warning() {
        let warnings =
            |target| desired(&format!("autoscaling: {{targetBacklogPerWorker: {target}}}")).unwrap().warnings;
        assert!(warnings(10).is_empty());
        assert!(warnings(11)[0].contains("above spec.worker.concurrency (10)"));
    }
}
