//! Reconciles one template: validate, register, write the status.

use std::sync::Arc;
use std::time::Duration;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use k8s_openapi::jiff::Timestamp;
use kube::Client;
use kube::runtime::controller::Action;
use tasker_crds::{TaskTemplate, WorkerPool};

use super::register::register;
use super::status::{TemplateOutcome, template_status};
use super::validate::validate;
use crate::database::{Owner, PoolDatabases, serving_pools};
use crate::kubernetes::conditions::{self, READY};
use crate::kubernetes::{Cache, Controller, RawResource, write_status};

/// How soon a template notices that its workers or its registration have gone, if no pool changes.
const RESYNC: Duration = Duration::from_mins(1);

/// A higher limit would only queue for the few connections to each database.
const CONCURRENCY: u16 = 16;

pub(crate) struct TemplateContext {
    pub client: Client,
    /// Which of a template's `environments` applies.
    pub environment: String,
    pub pools: Cache<WorkerPool>,
    pub databases: Arc<PoolDatabases>,
}

pub(crate) async fn run_controller(controller: Controller<TaskTemplate>, ctx: TemplateContext) {
    controller.run(Arc::new(ctx), CONCURRENCY, reconcile).await;
}

async fn reconcile(
    object: Arc<RawResource<TaskTemplate>>,
    ctx: Arc<TemplateContext>,
) -> kube::Result<Action> {
    let (revision, findings) = validate(&object, &ctx.environment);
    let outcome = match &revision {
        None => TemplateOutcome::Invalid,
        Some(revision) => {
            let Some(pools) = serving_pools(
                &ctx.pools,
                &ctx.databases,
                object.kubernetes_namespace(),
                revision.namespace(),
            ) else {
                // A pool has not been reconciled yet. When it has, it enqueues its templates.
                return Ok(Action::requeue(RESYNC));
            };
            let owner = Owner::of(&object);
            let pools = register(object.kubernetes_namespace(), pools, revision, &owner).await;
            TemplateOutcome::Valid { revision, pools }
        }
    };

    let (previous, now) = (object.status(), Timestamp::now());
    let status = template_status(object.generation(), &findings, &outcome, &previous, now);
    write_status(&ctx.client, &object, &previous, &status).await?;
    Ok(Action::requeue(requeue_after(&status.conditions, now)))
}

/// No watch reports that a worker has connected, so a template that is not ready polls, with backoff.
fn requeue_after(conditions: &[Condition], now: Timestamp) -> Duration {
    match conditions::find(conditions, READY) {
        Some(ready) if ready.status != "True" => {
            let waited = now.duration_since(ready.last_transition_time.0).unsigned_abs();
            (waited / 8).clamp(Duration::from_secs(1), RESYNC / 2)
        }
        _ => RESYNC,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kubernetes::ConditionState;

    #[test]
    fn a_waiting_template_backs_off() {
        let delay = |state, second| {
            let since_epoch = conditions::build([(READY, state)], &[], 1, Timestamp::UNIX_EPOCH);
            requeue_after(&since_epoch, Timestamp::from_second(second).unwrap()).as_secs()
        };
        assert_eq!(
            [0, 80, 86_400].map(|second| delay(ConditionState::no("Waiting", ""), second)),
            [1, 10, 30]
        );
        assert_eq!(delay(ConditionState::yes("Fine", ""), 0), 60);
    }
}
