//! The rules for the `OrchestrationReady` and `WorkersReady` conditions.

use k8s_openapi::api::apps::v1::Deployment;
use kube::ResourceExt;

use crate::kubernetes::ConditionState;
use crate::kubernetes::conditions::PROGRESSING;
use crate::pool::model::{Component, PoolIdentity};

/// How many pods a Deployment needs.
#[derive(Clone, Copy)]
pub(super) enum ReplicaGoal {
    Exact,
    /// For an autoscaled Deployment, which stays ready while pods are added and removed.
    AtLeast {
        minimum: i32,
        was_ready: bool,
    },
}

pub(super) fn orchestration(
    id: &PoolIdentity,
    deployments: &[&Deployment],
    goal: impl Fn(&Deployment) -> ReplicaGoal,
) -> ConditionState {
    if !deployments.is_empty() && deployments.iter().all(|deployment| deployment.spec.replicas == Some(0)) {
        return ConditionState::no(
            "NoReplicas",
            "every mode in spec.orchestration has 0 replicas; give one at least 1",
        );
    }
    rollouts(deployments, goal, &id.selector_text(Component::Api))
}

pub(super) fn rollouts(
    deployments: &[&Deployment],
    goal: impl Fn(&Deployment) -> ReplicaGoal,
    selector: &str,
) -> ConditionState {
    if deployments.is_empty() {
        return ConditionState::no(
            "NotCreated",
            "there is no Deployment yet; the condition Applied says why",
        );
    }
    let unfinished =
        deployments.iter().find_map(|deployment| unfinished(deployment, goal(deployment), selector));
    unfinished.unwrap_or_else(|| ConditionState::yes("RolledOut", "the pods are up to date and available"))
}

/// Why a rollout is not complete, if it is not.
fn unfinished(deployment: &Deployment, goal: ReplicaGoal, selector: &str) -> Option<ConditionState> {
    let no = |reason, detail: &str| {
        Some(ConditionState::no(reason, format!("Deployment `{}` {detail}", deployment.name_any())))
    };
    let status = deployment.status.clone().unwrap_or_default();
    let condition = |type_, value| {
        let mut all = status.conditions.iter().flatten();
        all.find(|found| found.type_.as_deref() == Some(type_) && found.status.as_deref() == Some(value))
    };

    // Scaling also raises the generation, but is not a rollout.
    let merely_scaled = matches!(goal, ReplicaGoal::AtLeast { was_ready: true, .. });
    if status.observed_generation < deployment.metadata.generation && !merely_scaled {
        return no(PROGRESSING, "is starting a rollout");
    }
    if let Some(failure) = condition("ReplicaFailure", "True") {
        let why = failure.message.as_deref().unwrap_or_default();
        return no("ReplicaFailure", &format!("cannot create pods: {why}"));
    }

    let [all, updated, available] =
        [status.replicas, status.updated_replicas, status.available_replicas].map(Option::unwrap_or_default);
    let (needed, surplus) = match (goal, deployment.spec.replicas.unwrap_or(1)) {
        (ReplicaGoal::Exact, wanted) => (wanted, all > wanted),
        (ReplicaGoal::AtLeast { minimum, .. }, _) => (minimum, false),
    };
    let progress = if all > updated {
        "is waiting for new pods to replace the old".to_owned()
    } else if available < needed {
        format!("has {available} of {needed} pods available")
    } else if surplus {
        "is scaling down".to_owned()
    } else {
        return None;
    };
    let reason = if condition("Progressing", "False").is_some() { "RolloutStalled" } else { PROGRESSING };
    no(reason, &format!("{progress}; see `kubectl describe pods -l {selector}`"))
}
