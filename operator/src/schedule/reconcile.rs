//! Reconciles one schedule: observe its runs, plan, apply the plan, write the status.

use std::sync::Arc;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use kube::Client;
use kube::runtime::controller::Action;
use tasker_crds::{TaskRun, TaskSchedule, TaskTemplate};

use super::cron::CronSchedule;
use super::plan::{Observed, Plan, plan};
use super::runs::{self, Runs, Schedule};
use super::status::{self, schedule_status};
use crate::kubernetes::{Cache, ConditionState, Controller, record_warning, write_status};
use crate::telemetry::Metrics;
use crate::template;

/// Timers do not follow the wall clock, so this is how soon a jump of it is noticed.
const RESYNC: Duration = Duration::from_secs(30);

/// Replaces `RESYNC` after a failed request.
const RETRY: Duration = Duration::from_secs(5);

/// Many schedules tick at midnight, and the API server should not get them all at once.
const CONCURRENCY: u16 = 16;

pub(crate) struct ScheduleContext {
    pub client: Client,
    pub runs: Cache<TaskRun>,
    pub templates: Cache<TaskTemplate>,
    pub metrics: Arc<Metrics>,
}

pub(crate) async fn run_controller(controller: Controller<TaskSchedule>, ctx: ScheduleContext) {
    controller.run(Arc::new(ctx), CONCURRENCY, reconcile).await;
}

/// Plans from the caches first. If any run has to be created or deleted, plans again from live objects and
/// applies that.
async fn reconcile(cached: Arc<Schedule>, ctx: Arc<ScheduleContext>) -> kube::Result<Action> {
    let runs = ctx.runs.filter(|run| runs::is_run_of(&cached, run));
    if let Some(action) = reconcile_from(&ctx, &cached, &runs, Source::Cache).await? {
        return Ok(action);
    }
    let Some(schedule) = cached.api(&ctx.client).get_opt(cached.name()).await? else {
        return Ok(Action::await_change());
    };
    let runs = runs::list(&ctx.client, &schedule).await?;
    Ok(reconcile_from(&ctx, &schedule, &runs, Source::Live).await?.unwrap_or_else(Action::await_change))
}

#[derive(PartialEq)]
enum Source {
    Cache,
    Live,
}

/// Returns `None`, and does nothing, if the objects came from a cache and the plan would change runs.
async fn reconcile_from(
    ctx: &ScheduleContext,
    schedule: &Schedule,
    runs: &Runs,
    source: Source,
) -> kube::Result<Option<Action>> {
    let (previous, now) = (schedule.status(), Timestamp::now());
    if schedule.metadata.deletion_timestamp.is_some() {
        return Ok(Some(Action::await_change()));
    }
    let spec = match schedule.parse_spec() {
        Ok(spec) => spec,
        Err(error) => {
            let status = status::unreadable(schedule.generation(), &error.to_string(), &previous, now);
            write_status(&ctx.client, schedule, &previous, &status).await?;
            return Ok(Some(Action::await_change()));
        }
    };
    let cron = CronSchedule::new(&spec.schedule, &spec.time_zone, now);
    let summaries: Vec<_> = runs.iter().filter_map(|run| runs::summary(run)).collect();
    let observed = Observed { created: schedule.created(), spec: &spec, status: &previous, runs: &summaries };
    let plan = plan(&observed, cron.as_ref().ok(), now);
    if plan.changes_runs() && source == Source::Cache {
        return Ok(None);
    }

    let apply_error = runs::apply(&ctx.client, &ctx.metrics, schedule, &spec.task, runs, &plan).await.err();

    let template_name = &spec.task.template_ref.name;
    let template = ctx.templates.get(schedule.kubernetes_namespace(), template_name);
    let errors = [
        cron.err().map(|error| ConditionState::no("InvalidSchedule", error.to_string())),
        apply_error
            .as_ref()
            .map(|error| ConditionState::no("RequestFailed", format!("cannot change its runs: {error}"))),
        template.is_none().then(|| template::not_found(template_name)),
    ];
    let errors = errors.into_iter().flatten();
    let status = schedule_status(schedule.generation(), &observed, &plan, apply_error.is_none(), errors, now);
    if write_status(&ctx.client, schedule, &previous, &status).await?
        && let Some(tick) = plan.skipped
    {
        ctx.metrics.schedule_skips.inc();
        let note = format!("no run starts for {tick}, or for any earlier tick that has none");
        record_warning(&ctx.client, schedule, "TickSkipped", &note).await;
    }
    Ok(Some(if apply_error.is_some() { Action::requeue(RETRY) } else { requeue_after(&plan, now) }))
}

/// A tick that waits for an active run needs no short timer: a change to that run triggers a reconcile.
fn requeue_after(plan: &Plan, planned_at: Timestamp) -> Action {
    let Some(next) = plan.next else { return Action::await_change() };
    let wait = Duration::try_from(next.duration_since(Timestamp::now())).unwrap_or_default();
    Action::requeue(if next <= planned_at { RESYNC } else { wait.min(RESYNC) })
}
