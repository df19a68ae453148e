//! The rules for a pool's status.

use k8s_openapi::api::apps::v1::{Deployment, DeploymentStatus};
use k8s_openapi::api::autoscaling::v2::HorizontalPodAutoscaler;
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;
use tasker_crds::WorkerPoolStatus;

use super::Outcome;
use super::children::Children;
use super::identity::{Identity, Part};
use crate::conditions::{self, READY, Verdict};
use crate::report::PROGRESSING;

const WORKERS_READY: &str = "WorkersReady";

pub(super) fn pool_status(
    id: &Identity,
    observed: &Children,
    outcome: &Outcome,
    previous: &WorkerPoolStatus,
    now: Timestamp,
) -> WorkerPoolStatus {
    let (children, warnings, applied) = match &outcome.applied {
        Ok(applied) => {
            let verdict = Verdict::yes("Applied", "the pool's objects match its spec");
            (&applied.children, applied.warnings.clone(), verdict)
        }
        Err(problem) => (observed, Vec::new(), problem.into()),
    };
    let database = match &outcome.database {
        Ok(connection) => Verdict::yes("Connected", format!("database {} is migrated", connection.url)),
        Err(verdict) => verdict.clone(),
    };

    let (workers, orchestrators): (Vec<_>, Vec<_>) =
        children.deployments.iter().partition(|deployment| deployment.name_any() == id.name_of(Part::Worker));
    let autoscaler = children.autoscalers.first();
    let was_ready = conditions::find(&previous.conditions, WORKERS_READY)
        .is_some_and(|before| before.status == "True" && before.observed_generation == Some(id.generation));
    let goal = autoscaler.map_or(Goal::Exact, |autoscaler| Goal::AtLeast {
        minimum: autoscaler.spec.min_replicas.unwrap_or(1),
        was_ready,
    });

    let mut verdicts = vec![
        ("Applied", applied),
        ("DatabaseReady", database),
        ("OrchestrationReady", orchestration(id, &orchestrators)),
        (WORKERS_READY, rollouts(&workers, goal, &id.selector_text(Part::Worker))),
    ];
    let ready =
        Verdict::yes("Available", format!("send tasks to Service `{}`, on port 8080 or 9190", id.name))
            .provided(verdicts.iter().map(|(_, verdict)| verdict));
    // A pool runs its tasks without metrics, so this one has no say in `Ready`.
    verdicts.extend(autoscaler.map(|autoscaler| ("Autoscaling", autoscaling(autoscaler))));
    verdicts.push((READY, ready));

    WorkerPoolStatus {
        observed_generation: id.generation,
        conditions: conditions::conditions(verdicts, &previous.conditions, id.generation, now),
        workers: total(&workers, |status| status.replicas),
        ready_workers: total(&workers, |status| status.ready_replicas),
        ready_orchestrators: total(&orchestrators, |status| status.ready_replicas),
        selector: Some(id.selector_text(Part::Worker)),
        warnings,
    }
}

/// How many pods a Deployment needs.
#[derive(Clone, Copy)]
enum Goal {
    Exact,
    /// The comings and goings of an autoscaler's pods do not make a pool unready.
    AtLeast {
        minimum: i32,
        was_ready: bool,
    },
}

fn orchestration(id: &Identity, deployments: &[&Deployment]) -> Verdict {
    if !deployments.is_empty() && deployments.iter().all(|deployment| deployment.spec.replicas == Some(0)) {
        return Verdict::no(
            "NoReplicas",
            "every mode in spec.orchestration has 0 replicas; give one at least 1",
        );
    }
    rollouts(deployments, Goal::Exact, &id.selector_text(Part::Api))
}

fn rollouts(deployments: &[&Deployment], goal: Goal, selector: &str) -> Verdict {
    if deployments.is_empty() {
        return Verdict::no("NotCreated", "there is no Deployment yet; the condition Applied says why");
    }
    let unfinished = deployments.iter().find_map(|deployment| unfinished(deployment, goal, selector));
    unfinished.unwrap_or_else(|| Verdict::yes("RolledOut", "the pods are up to date and available"))
}

/// Why a rollout is not complete, if it is not.
fn unfinished(deployment: &Deployment, goal: Goal, selector: &str) -> Option<Verdict> {
    let no = |reason, detail: &str| {
        Some(Verdict::no(reason, format!("Deployment `{}` {detail}", deployment.name_any())))
    };
    let status = deployment.status.clone().unwrap_or_default();
    let condition = |type_, value| {
        let mut all = status.conditions.iter().flatten();
        all.find(|found| found.type_.as_deref() == Some(type_) && found.status.as_deref() == Some(value))
    };

    // Scaling makes a new generation too.
    let merely_scaled = matches!(goal, Goal::AtLeast { was_ready: true, .. });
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
        (Goal::Exact, wanted) => (wanted, all > wanted),
        (Goal::AtLeast { minimum, .. }, _) => (minimum, false),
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

fn autoscaling(autoscaler: &HorizontalPodAutoscaler) -> Verdict {
    const IGNORED: &str = "spec.worker.replicas is ignored while spec.autoscaling is set";
    let mut conditions = autoscaler.status.iter().flat_map(|status| status.conditions.iter().flatten());
    let Some(active) = conditions.find(|condition| condition.type_ == "ScalingActive") else {
        return Verdict::unknown("Pending", format!("{IGNORED}; the autoscaler has not reported yet"));
    };
    Verdict {
        holds: Some(active.status == "True"),
        reason: active.reason.clone().unwrap_or_else(|| active.type_.clone()),
        message: format!("{IGNORED}; {}", active.message.as_deref().unwrap_or_default()),
    }
}

fn total(deployments: &[&Deployment], count: fn(&DeploymentStatus) -> Option<i32>) -> i32 {
    deployments.iter().filter_map(|deployment| count(deployment.status.as_ref()?)).sum()
}

#[cfg(test)]
mod tests;
