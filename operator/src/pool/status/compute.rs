//! Computes a pool's conditions and counts from the outcome of a reconcile.

use k8s_openapi::api::apps::v1::{Deployment, DeploymentStatus};
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;
use tasker_crds::WorkerPoolStatus;

use super::autoscaling;
use super::outcome::PoolOutcome;
use super::rollout::{ReplicaGoal, orchestration, rollouts};
use crate::kubernetes::conditions::{self, ConditionState, PROGRESSING, READY};
use crate::pool::model::{Children, Component, ORCHESTRATION_READY, PoolIdentity, named};

const WORKERS_READY: &str = "WorkersReady";

pub(crate) fn pool_status(
    id: &PoolIdentity,
    observed: &Children,
    outcome: &PoolOutcome,
    previous: &WorkerPoolStatus,
    now: Timestamp,
) -> WorkerPoolStatus {
    let applied = outcome.applied.as_ref().ok();
    let children = applied.map_or(observed, |applied| &applied.children);
    let (workers, orchestrators): (Vec<_>, Vec<_>) = children
        .deployments
        .iter()
        .partition(|deployment| deployment.name_any() == id.name_of(Component::Worker));

    let image = applied.map(|applied| applied.image.clone()).or_else(|| previous.image.clone());
    let goals = |type_, floor: i32| {
        let was_ready = conditions::find(&previous.conditions, type_).is_some_and(|before| {
            before.status == "True"
                && before.observed_generation == Some(id.generation)
                && previous.image == image
        });
        move |deployment: &Deployment| match named(&children.autoscalers, &deployment.name_any()) {
            Some(scaler) => {
                ReplicaGoal::AtLeast { minimum: scaler.spec.min_replicas.unwrap_or(1).max(floor), was_ready }
            }
            None => ReplicaGoal::Exact,
        }
    };
    let worker_goal = goals(WORKERS_READY, outcome.awaits_first_worker.into());
    let (service, orchestration) = match applied.and_then(|applied| applied.host.clone()) {
        Some(shared) => shared,
        None => (id.name.clone(), orchestration(id, &orchestrators, goals(ORCHESTRATION_READY, 1))),
    };
    let mut states = vec![
        ("Applied", matches_spec(outcome)),
        ("DatabaseReady", database(outcome)),
        (ORCHESTRATION_READY, orchestration),
        (WORKERS_READY, rollouts(&workers, worker_goal, &id.selector_text(Component::Worker))),
    ];
    let ready =
        ConditionState::yes("Available", format!("send tasks to Service `{service}`, on port 8080 or 9190"))
            .requiring(states.iter().map(|(_, state)| state));
    // A pool can run tasks without metrics, so `Autoscaling` does not count towards `Ready`.
    let unsupported_autoscaling = applied.and_then(|applied| applied.unsupported_autoscaling.clone());
    let autoscaling = unsupported_autoscaling.or_else(|| autoscaling::activity(id, &children.autoscalers));
    states.extend(autoscaling.map(|state| ("Autoscaling", state)));
    states.push((READY, ready));

    WorkerPoolStatus {
        observed_generation: id.generation,
        conditions: conditions::build(states, &previous.conditions, id.generation, now),
        workers: total(&workers, |status| status.replicas),
        ready_workers: total(&workers, |status| status.ready_replicas),
        ready_orchestrators: total(&orchestrators, |status| status.ready_replicas),
        selector: Some(id.selector_text(Component::Worker)),
        image,
        warnings: applied.map(|applied| applied.warnings.clone()).unwrap_or_default(),
    }
}

/// A rollout that has stalled, or that waits for a database, does not count.
pub(crate) fn is_rolling_out(status: &WorkerPoolStatus) -> bool {
    conditions::find(&status.conditions, READY).is_some_and(|ready| ready.reason == PROGRESSING)
}

fn matches_spec(outcome: &PoolOutcome) -> ConditionState {
    match &outcome.applied {
        Ok(_) => ConditionState::yes("Applied", "the pool's objects match its spec"),
        Err(error) => error.into(),
    }
}

fn database(outcome: &PoolOutcome) -> ConditionState {
    match &outcome.database {
        Ok(connection) => {
            ConditionState::yes("Connected", format!("database {} is migrated", connection.url))
        }
        Err(state) => state.clone(),
    }
}

fn total(deployments: &[&Deployment], count: fn(&DeploymentStatus) -> Option<i32>) -> i32 {
    deployments.iter().filter_map(|deployment| count(deployment.status.as_ref()?)).sum()
}
