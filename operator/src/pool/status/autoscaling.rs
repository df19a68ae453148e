//! The rules for the `Autoscaling` condition.

use k8s_openapi::api::autoscaling::v2::HorizontalPodAutoscaler;
use kube::ResourceExt;

use crate::config::Settings;
use crate::kubernetes::ConditionState;
use crate::pool::model::{Children, Component, Pool, PoolIdentity, named, scaling_active};

/// A false condition, if the spec asks for autoscaling that this cluster does not support.
pub(crate) fn unsupported_autoscaling(
    pool: &Pool,
    settings: &Settings,
    applied: &Children,
) -> Option<ConditionState> {
    if !settings.external_metrics.is_served() {
        let message = format!(
            "{} needs the operator's external metrics API, so the pool scales on CPU or memory, from at least \
             one pod; install the chart with externalMetrics.enabled=true, or use KEDA",
            field_that_needs_external_metrics(pool)?
        );
        return Some(ConditionState::no("ExternalMetricsDisabled", message));
    }
    let autoscaler = named(&applied.autoscalers, &pool.id.name_of(Component::Worker))?;
    (pool.may_scale_to_zero() && autoscaler.spec.min_replicas != Some(0)).then(|| {
        ConditionState::no(
            "ScaleToZeroRefused",
            "the API server refuses minReplicas 0, so one worker stays; use Kubernetes 1.37 or later, turn on \
             the feature gate HPAScaleToZero, or use KEDA",
        )
    })
}

fn field_that_needs_external_metrics(pool: &Pool) -> Option<&'static str> {
    let backlog = pool.spec.autoscaling.as_ref().and_then(|scaling| scaling.target_backlog_per_worker);
    let tasks = (pool.spec.orchestration.iter())
        .flat_map(|modes| [&modes.event_driven, &modes.polling].into_iter().chain(&modes.hybrid))
        .find_map(|pods| pods.autoscaling.as_ref()?.target_active_tasks_per_pod);
    (pool.may_scale_to_zero().then_some("minReplicas 0"))
        .or(backlog.and(Some("targetBacklogPerWorker")))
        .or(tasks.and(Some("targetActiveTasksPerPod")))
}

/// Whether the autoscalers can read their metrics. `None` if the pool has no autoscaler.
pub(super) fn activity(id: &PoolIdentity, autoscalers: &[HorizontalPodAutoscaler]) -> Option<ConditionState> {
    // A fixed message: the autoscaler's own names whichever metric is highest, and so keeps changing.
    let active = || ConditionState::yes("ValidMetricFound", "the autoscalers can read their metrics");
    let mut state =
        autoscalers.iter().find_map(inactive).or_else(|| autoscalers.first().map(|_| active()))?;
    if named(autoscalers, &id.name_of(Component::Worker)).is_some() {
        state.message.insert_str(0, "spec.worker.replicas is ignored while spec.autoscaling is set; ");
    }
    Some(state)
}

fn inactive(autoscaler: &HorizontalPodAutoscaler) -> Option<ConditionState> {
    let name = autoscaler.name_any();
    let Some(active) = scaling_active(autoscaler) else {
        return Some(ConditionState::unknown("Pending", format!("autoscaler `{name}` has not reported yet")));
    };
    let message = format!("autoscaler `{name}`: {}", active.message.as_deref().unwrap_or_default());
    (active.status != "True")
        .then(|| ConditionState::no(active.reason.as_ref().unwrap_or(&active.type_), message))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pool::build::fixtures::desired;
    use crate::pool::model::fixtures::{pool, settings};

    #[test]
    fn only_a_pool_that_asks_for_our_metrics_is_told_that_they_are_off() {
        let said = |spec| unsupported_autoscaling(&pool(spec), &Settings::default(), &Children::default());
        assert_eq!(said("autoscaling: {targetCPUUtilization: 50}"), None);
        for (spec, field) in [
            ("autoscaling: {minReplicas: 0}", "minReplicas 0"),
            ("autoscaling: {targetBacklogPerWorker: 4}", "targetBacklogPerWorker"),
            (
                "orchestration: {hybrid: {autoscaling: {targetActiveTasksPerPod: 9}}}",
                "targetActiveTasksPerPod",
            ),
        ] {
            assert!(said(spec).unwrap().message.starts_with(field));
        }
    }

    #[test]
    fn a_minimum_that_was_raised_from_zero_is_reported() {
        const ZERO: &str = "autoscaling: {minReplicas: 0}";
        let said =
            |applied| unsupported_autoscaling(&pool(ZERO), &settings(), &desired(applied).unwrap().children);
        assert_eq!(said(ZERO), None);
        assert_eq!(said("autoscaling: {minReplicas: 1}").unwrap().reason, "ScaleToZeroRefused");
    }
}
