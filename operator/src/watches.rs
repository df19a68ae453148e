//! Which change in the cluster triggers which reconcile.
//!
//! A reconcile that finds nothing to change writes nothing, so the operator's own writes cannot loop and need no
//! filter. The exception is a running TaskRun: only its poller enqueues it, which limits its status writes.

use std::sync::Arc;

use k8s_openapi::api::apps::v1::Deployment;
use k8s_openapi::api::autoscaling::v2::HorizontalPodAutoscaler;
use k8s_openapi::api::core::v1::Service;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::ResourceExt;
use kube::runtime::reflector::ObjectRef;
use tasker_crds::{TaskRun, TaskSchedule, TaskTemplate, WorkerPool};
use tokio::sync::Notify;

use crate::kubernetes::{Cache, RawResource, Watcher, WorkQueue};
use crate::pool::POOL_LABEL;
use crate::run::{Phase, SCHEDULE_LABEL};

pub(crate) struct Watches {
    pub pools: WorkQueue<WorkerPool>,
    pub templates: WorkQueue<TaskTemplate>,
    pub runs: WorkQueue<TaskRun>,
    pub schedules: WorkQueue<TaskSchedule>,
    pub template_cache: Cache<TaskTemplate>,
    pub template_deleted: Arc<Notify>,
}

impl Watches {
    /// Runs every watch, and returns if one ends.
    pub(crate) async fn run(&self, watcher: &Watcher) {
        tokio::select! {
            () = watcher.watch_resources(&self.pools, |pool| self.pool_changed(pool)) => {}
            () = watcher.watch_resources(&self.templates, |template| self.template_changed(template)) => {}
            () = watcher.watch_resources(&self.runs, |run| self.run_changed(run)) => {}
            () = watcher.watch_resources(&self.schedules, |schedule| self.schedule_changed(schedule)) => {}
            () = watcher.watch_children::<Deployment>(POOL_LABEL, &self.pools) => {}
            () = watcher.watch_children::<Service>(POOL_LABEL, &self.pools) => {}
            () = watcher.watch_children::<PodDisruptionBudget>(POOL_LABEL, &self.pools) => {}
            () = watcher.watch_children::<HorizontalPodAutoscaler>(POOL_LABEL, &self.pools) => {}
        }
    }

    fn pool_changed(&self, pool: &RawResource<WorkerPool>) {
        let namespace = pool.kubernetes_namespace();
        // The pool itself, and those that use its orchestration.
        self.pools.enqueue_where(|other| {
            other.kubernetes_namespace() == namespace
                && (other.name() == pool.name() || other.spec["poolRef"] == pool.name())
        });
        self.templates.enqueue_namespace(namespace);
        self.runs.enqueue_where(|run| {
            run.kubernetes_namespace() == namespace && !Phase::of(&run.status()).is_final()
        });
    }

    fn template_changed(&self, template: &RawResource<TaskTemplate>) {
        let namespace = template.kubernetes_namespace();
        match self.template_cache.get(namespace, template.name()) {
            Some(_) => self.templates.enqueue(ObjectRef::from_obj(template)),
            None => self.template_deleted.notify_one(),
        }
        let names_it = |spec: &serde_json::Value| spec["templateRef"]["name"] == template.name();
        self.schedules.enqueue_where(|schedule| {
            schedule.kubernetes_namespace() == namespace && names_it(&schedule.spec)
        });
        self.runs.enqueue_where(|run| {
            run.kubernetes_namespace() == namespace
                && names_it(&run.spec)
                && Phase::of(&run.status()) == Phase::Pending
        });
    }

    fn run_changed(&self, run: &RawResource<TaskRun>) {
        if Phase::of(&run.status()) != Phase::Running {
            self.runs.enqueue(ObjectRef::from_obj(run));
        }
        if let Some(schedule) = run.labels().get(SCHEDULE_LABEL) {
            self.schedules.enqueue(ObjectRef::new(schedule).within(run.kubernetes_namespace()));
        }
    }

    fn schedule_changed(&self, schedule: &RawResource<TaskSchedule>) {
        self.schedules.enqueue(ObjectRef::from_obj(schedule));
    }
}
