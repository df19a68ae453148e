//! Connects the four controllers, and gives each only what it uses.

use std::sync::Arc;

use anyhow::bail;
use kube::Client;
use tasker_crds::{TaskRun, TaskSchedule, TaskTemplate, WorkerPool};
use tokio::sync::Notify;

use crate::config::{Platform, Settings};
use crate::database::PoolDatabases;
use crate::kubernetes::{Cache, Controller};
use crate::pool::{self, LoadReader, PoolContext};
use crate::run::{self, RunContext, TaskPoller};
use crate::schedule::{self, ScheduleContext};
use crate::telemetry::Metrics;
use crate::template::{self, TemplateContext, TemplateSweeper};
use crate::watches::Watches;

pub(crate) struct Controllers {
    pools: Controller<WorkerPool>,
    templates: Controller<TaskTemplate>,
    runs: Controller<TaskRun>,
    schedules: Controller<TaskSchedule>,
    template_deleted: Arc<Notify>,
    metrics: Arc<Metrics>,
}

impl Controllers {
    pub(crate) fn new(metrics: Arc<Metrics>) -> Self {
        Self {
            pools: Controller::new(metrics.clone()),
            templates: Controller::new(metrics.clone()),
            runs: Controller::new(metrics.clone()),
            schedules: Controller::new(metrics.clone()),
            template_deleted: Arc::default(),
            metrics,
        }
    }

    pub(crate) fn pool_cache(&self) -> Cache<WorkerPool> {
        self.pools.cache()
    }

    /// The watches that fill these controllers' caches and queues.
    pub(crate) fn watches(&self) -> Watches {
        Watches {
            pools: self.pools.queue(),
            templates: self.templates.queue(),
            runs: self.runs.queue(),
            schedules: self.schedules.queue(),
            template_cache: self.templates.cache(),
            template_deleted: self.template_deleted.clone(),
        }
    }

    pub(crate) async fn wait_until_synced(&self) {
        self.pools.cache().wait_until_synced().await;
        self.templates.cache().wait_until_synced().await;
        self.runs.cache().wait_until_synced().await;
        self.schedules.cache().wait_until_synced().await;
    }

    /// Runs the controllers and their background loops. Returns only with an error.
    pub(crate) async fn run(
        self,
        client: &Client,
        settings: &Arc<Settings>,
        platform: Platform,
        loads: &LoadReader,
    ) -> anyhow::Result<()> {
        let Self { pools, templates, runs, schedules, template_deleted, metrics } = self;
        let (databases, run_opened) = (Arc::new(PoolDatabases::default()), Arc::new(Notify::new()));

        let pool_ctx = PoolContext::new(
            client.clone(),
            settings.clone(),
            platform,
            pools.cache(),
            databases.clone(),
            templates.queue(),
        );
        let template_ctx = TemplateContext {
            client: client.clone(),
            environment: settings.environment.clone(),
            pools: pools.cache(),
            databases: databases.clone(),
        };
        let sweeper = TemplateSweeper {
            client: client.clone(),
            watch_namespace: settings.watch_namespace.clone(),
            pools: pools.cache(),
            databases: databases.clone(),
            templates: templates.cache(),
            template_queue: templates.queue(),
            template_deleted,
        };
        let run_ctx = RunContext {
            client: client.clone(),
            pools: pools.cache(),
            databases: databases.clone(),
            run_opened: run_opened.clone(),
        };
        let poller = Arc::new(TaskPoller {
            client: client.clone(),
            watch_namespace: settings.watch_namespace.clone(),
            databases,
            runs: runs.cache(),
            run_queue: runs.queue(),
            run_opened,
        });
        let schedule_ctx = ScheduleContext {
            client: client.clone(),
            runs: runs.cache(),
            templates: templates.cache(),
            metrics,
        };

        tokio::select! {
            () = pool::run_controller(pools, pool_ctx, loads) => bail!("the WorkerPool controller ended"),
            () = template::run_controller(templates, template_ctx) => bail!("the TaskTemplate controller ended"),
            () = run::run_controller(runs, run_ctx) => bail!("the TaskRun controller ended"),
            () = schedule::run_controller(schedules, schedule_ctx) => bail!("the TaskSchedule controller ended"),
            never = sweeper.run() => match never {},
            never = poller.run() => match never {},
        }
    }
}
