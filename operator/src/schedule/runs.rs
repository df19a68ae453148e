//! Lists, creates and deletes the TaskRuns of a schedule.

use std::sync::Arc;

use k8s_openapi::jiff::Timestamp;
use kube::api::{ListParams, ObjectMeta, PostParams};
use kube::{Api, Client, Resource, ResourceExt};
use tasker_crds::task_run::Task;
use tasker_crds::{TaskRun, TaskRunSpec, TaskSchedule};

use super::plan::{Plan, RunSummary};
use crate::kubernetes::RawResource;
use crate::run::{self, Phase, SCHEDULE_LABEL, TICK_ANNOTATION};
use crate::telemetry::Metrics;

pub(super) type Schedule = RawResource<TaskSchedule>;

pub(super) type Runs = Vec<Arc<RawResource<TaskRun>>>;

pub(super) async fn list(client: &Client, schedule: &Schedule) -> kube::Result<Runs> {
    let api = Api::<RawResource<TaskRun>>::namespaced(client.clone(), schedule.kubernetes_namespace());
    let labelled =
        api.list(&ListParams::default().labels(&format!("{SCHEDULE_LABEL}={}", schedule.name()))).await?;
    Ok(labelled.into_iter().filter(|run| is_run_of(schedule, run)).map(Arc::new).collect())
}

pub(super) fn is_run_of(schedule: &Schedule, run: &RawResource<TaskRun>) -> bool {
    run.kubernetes_namespace() == schedule.kubernetes_namespace()
        && run.metadata.deletion_timestamp.is_none()
        && run.owner_references().iter().any(|owner| owner.uid == schedule.uid())
}

/// `None` if the run's name does not match its tick, as with a copy that a user made.
pub(super) fn summary(run: &RawResource<TaskRun>) -> Option<RunSummary> {
    let tick = run::tick(run).filter(|tick| run.name().ends_with(&format!("-{}", tick.as_second())))?;
    let status = run.status();
    let completed_at = status.completion_time.as_ref().map(|time| time.0);
    Some(RunSummary { name: run.name().into(), tick, phase: Phase::of(&status), completed_at })
}

pub(super) async fn apply(
    client: &Client,
    metrics: &Metrics,
    schedule: &Schedule,
    task: &Task,
    runs: &Runs,
    plan: &Plan,
) -> kube::Result<()> {
    for run in runs.iter().filter(|run| plan.delete.iter().any(|name| name == run.name())) {
        run.delete(client).await?;
    }
    let api = Api::<TaskRun>::namespaced(client.clone(), schedule.kubernetes_namespace());
    for &tick in &plan.start {
        match api.create(&PostParams::default(), &run_for(schedule, task, tick)).await {
            Ok(_) => _ = metrics.ticks_started.inc(),
            Err(kube::Error::Api(rejection)) if rejection.is_already_exists() => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// The run gets none of the schedule's labels or annotations, or Argo CD would take it for an object that it
/// manages.
pub(super) fn run_for(schedule: &Schedule, task: &Task, tick: Timestamp) -> TaskRun {
    let metadata = ObjectMeta {
        name: Some(format!("{}-{}", schedule.name(), tick.as_second())),
        labels: Some([(SCHEDULE_LABEL.into(), schedule.name().into())].into()),
        annotations: Some([(TICK_ANNOTATION.into(), tick.to_string())].into()),
        owner_references: schedule.controller_owner_ref(&()).map(|owner| vec![owner]),
        ..ObjectMeta::default()
    };
    TaskRun {
        metadata,
        spec: TaskRunSpec {
            task: task.clone(),
            start_at: None,
            delay: None,
            ttl_seconds_after_finished: None,
        },
        status: None,
    }
}
