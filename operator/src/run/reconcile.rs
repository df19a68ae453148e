//! Reconciles one run: find or create its task, and write the status.

use std::sync::Arc;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use kube::runtime::controller::Action;
use kube::{Api, Client, ResourceExt};
use tasker_crds::task_template::RegisteredRevision;
use tasker_crds::{TaskRun, TaskRunStatus, TaskTemplate, WorkerPool};
use tasker_engine::workflow::{Due, TaskId};
use tokio::sync::Notify;

use super::error::RunError;
use super::identity::TaskIdentity;
use super::status::{self, Phase, RunOutcome, run_status};
use super::task;
use crate::database::{Connection, Owner, PoolDatabases, serving_pools};
use crate::kubernetes::{Cache, Controller, RawResource, write_status};
use crate::template;

/// How soon a run notices a change that affects no step, such as a worker connecting.
const RESYNC: Duration = Duration::from_secs(30);

/// Replaces `RESYNC` after an error whose end no watch would report.
const RETRY: Duration = Duration::from_secs(3);

/// A higher limit would only queue for the few connections to each database.
const CONCURRENCY: u16 = 16;

pub(crate) struct RunContext {
    pub client: Client,
    pub pools: Cache<WorkerPool>,
    pub databases: Arc<PoolDatabases>,
    /// Wakes the pollers of databases that had no open run.
    pub run_opened: Arc<Notify>,
}

pub(crate) async fn run_controller(controller: Controller<TaskRun>, ctx: RunContext) {
    controller.run(Arc::new(ctx), CONCURRENCY, reconcile).await;
}

async fn reconcile(object: Arc<RawResource<TaskRun>>, ctx: Arc<RunContext>) -> kube::Result<Action> {
    let previous = object.status();
    if object.metadata.deletion_timestamp.is_some() {
        return Ok(Action::await_change());
    }
    let time_left = time_to_live(&object, &previous, Timestamp::now());
    if time_left.is_some_and(|left| left.is_zero()) {
        object.delete_unless_changed(&ctx.client).await?;
        return Ok(Action::await_change());
    }
    if Phase::of(&previous).is_final() {
        return Ok(time_left.map_or_else(Action::await_change, |left| Action::requeue(left.min(RESYNC))));
    }

    let outcome = match ensure_task(&ctx, &object, &previous).await {
        // The pool has not been reconciled yet, as happens just after the operator starts.
        Err(RunError::PoolNotReconciled) => return Ok(Action::requeue(Duration::from_secs(1))),
        outcome => outcome,
    };
    let status = run_status(object.generation(), &outcome, &previous, Timestamp::now());
    write_status(&ctx.client, &object, &previous, &status).await?;
    let requeue_after = if outcome.is_err_and(|error| error.needs_timed_retry()) { RETRY } else { RESYNC };
    Ok(Action::requeue(time_left.map_or(requeue_after, |left| left.min(requeue_after))))
}

/// Takes the next step towards the run having a task, and reads the task if it exists.
async fn ensure_task(
    ctx: &RunContext,
    object: &RawResource<TaskRun>,
    previous: &TaskRunStatus,
) -> Result<RunOutcome, RunError> {
    let spec = object.parse_spec().map_err(|error| RunError::InvalidSpec(error.to_string()))?;
    let identity = TaskIdentity::of(object);
    let template_name = &spec.task.template_ref.name;
    let Some(pool) = &previous.pool else {
        return Ok(RunOutcome::Assigned(choose_pool(ctx, object, template_name).await?.0));
    };
    let connection = connection_of(ctx, object, pool)?;

    if let Some(id) = previous.task_uuid.as_ref().and_then(|text| text.parse().ok()) {
        let task = task::read(&connection.tasks, TaskId(id)).await?;
        return task.map(RunOutcome::Started).ok_or_else(|| RunError::TaskNotFound(pool.clone()));
    }

    connection.database.open_run(identity.task, &Owner::of(object).to_string(), object.uid()).await?;
    ctx.run_opened.notify_waiters();
    if let Some(task) = task::read(&connection.tasks, identity.task).await? {
        return Ok(RunOutcome::Started(task));
    }
    let (best_pool, template) = choose_pool(ctx, object, template_name).await?;
    if best_pool != *pool {
        return Ok(RunOutcome::Assigned(best_pool));
    }
    let start_at = spec.start_at.as_ref().map(|time| time.0.to_string());
    let start = Due::of_request(start_at.as_deref(), spec.delay.as_deref())?;
    connection.tasks.create_task_at(identity.task, &identity.request(&spec.task, template)?, start).await?;
    tracing::info!(task_uuid = %identity.task, "created a task");
    let task = task::read(&connection.tasks, identity.task).await?;
    task.map(RunOutcome::Started).ok_or_else(|| RunError::TaskNotFound(pool.clone()))
}

/// Returns the pool for a run's task, and the revision of its template that is registered there.
async fn choose_pool(
    ctx: &RunContext,
    run: &RawResource<TaskRun>,
    template_name: &str,
) -> Result<(String, RegisteredRevision), RunError> {
    // Bypass the cache, so that a run applied together with an edit of its template uses that edit.
    let templates =
        Api::<RawResource<TaskTemplate>>::namespaced(ctx.client.clone(), run.kubernetes_namespace());
    let template = templates.get_opt(template_name).await?;
    let registered =
        template::revision_in_use(template_name, template.as_ref()).map_err(RunError::Template)?;

    let pools = serving_pools(&ctx.pools, &ctx.databases, run.kubernetes_namespace(), &registered.namespace);
    let pool = pools.ok_or(RunError::PoolNotReconciled)?.into_iter().next();
    Ok((pool.ok_or_else(|| RunError::NoPool(registered.namespace.clone()))?.host, registered))
}

fn connection_of(ctx: &RunContext, run: &RawResource<TaskRun>, name: &str) -> Result<Connection, RunError> {
    let pool =
        ctx.pools.get(run.kubernetes_namespace(), name).ok_or_else(|| RunError::PoolNotFound(name.into()))?;
    let connection = ctx.databases.of_pool(pool.uid()).ok_or(RunError::PoolNotReconciled)?;
    connection.map_err(|cause| RunError::Pool { pool: pool.name_any(), cause })
}

/// How long until the run is deleted. `None` unless it has finished and has `ttlSecondsAfterFinished`.
fn time_to_live(object: &RawResource<TaskRun>, status: &TaskRunStatus, now: Timestamp) -> Option<Duration> {
    let ttl = Duration::from_secs(object.spec["ttlSecondsAfterFinished"].as_u64()?);
    let since_finish = now.duration_since(status::finished_at(status)?);
    Some(ttl.saturating_sub(since_finish.try_into().unwrap_or_default()))
}
