//! The WorkerPool reconciler.
//!
//! [`secrets`] and [`children`] observe, [`build`] says what should exist, [`apply`] makes it so, and
//! [`status`] says how it went. Meanwhile [`database`] checks that PostgreSQL answers.

mod apply;
mod build;
mod children;
mod database;
#[cfg(test)]
mod fixtures;
mod identity;
mod problem;
mod secrets;
mod status;

use std::sync::Arc;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use kube::runtime::controller::Action;
use tasker_crds::{WorkerPool, WorkerPoolSpec};

pub(crate) use self::apply::Receipts;
use self::children::Children;
use self::identity::Identity;
pub(crate) use self::identity::POOL_LABEL;
use self::problem::Problem;
use self::secrets::DatabaseSecret;
use crate::conditions::Verdict;
use crate::context::Context;
use crate::controller::Queue;
use crate::databases::Access;
use crate::report::report;
use crate::settings::Settings;
use crate::unparsed::Unparsed;

/// No watch covers Secrets or PostgreSQL, so this is how soon a change in either is noticed.
const RESYNC: Duration = Duration::from_secs(15);

/// The same, while a pool is waiting for such a change.
const RETRY: Duration = Duration::from_secs(3);

/// With a limit, pools whose databases are silent could keep the others waiting.
const UNLIMITED: u16 = 0;

/// A pool that the operator has agreed to run.
struct Pool {
    id: Identity,
    spec: WorkerPoolSpec,
}

/// What one pass achieved.
struct Outcome {
    database: Access,
    applied: Result<Applied, Problem>,
}

struct Applied {
    children: Children,
    warnings: Vec<String>,
}

pub(crate) async fn run(ctx: Arc<Context>, queue: Queue<WorkerPool>) {
    ctx.pools.run(ctx.clone(), queue, UNLIMITED, reconcile).await;
}

async fn reconcile(object: Arc<Unparsed<WorkerPool>>, ctx: Arc<Context>) -> kube::Result<Action> {
    if object.metadata.deletion_timestamp.is_some() {
        return Ok(Action::await_change());
    }
    let id = Identity::of(&object);
    let observed = Children::observe(&ctx.client, &id).await?;

    let outcome = converge(&ctx, &object, &observed).await.unwrap_or_else(Outcome::blocked);
    if ctx.databases.record(&id.uid, &outcome.database) {
        ctx.templates.wake_namespace(&id.namespace);
    }

    let previous = object.status();
    let status = status::pool_status(&id, &observed, &outcome, &previous, Timestamp::now());
    report(&ctx.client, &object, &previous, &status).await?;
    Ok(Action::requeue(outcome.next_visit()))
}

/// Pods are made even while the database is down: they wait for it, unready.
async fn converge(
    ctx: &Context,
    object: &Unparsed<WorkerPool>,
    observed: &Children,
) -> Result<Outcome, Problem> {
    let pool = Pool::admit(object, &ctx.settings)?;
    let secret = secrets::database(&ctx.client, &pool).await?;
    let (database, applied) = tokio::join!(
        database::connect(&ctx.databases, &secret.url, &pool.id.namespace),
        converge_children(ctx, &pool, &secret, observed),
    );
    Ok(Outcome { database: database.map_err(|problem| Verdict::from(&problem)), applied })
}

async fn converge_children(
    ctx: &Context,
    pool: &Pool,
    database: &DatabaseSecret,
    observed: &Children,
) -> Result<Applied, Problem> {
    let keys = secrets::keys(&ctx.client, pool).await?;
    let hashes = secrets::hashes(&pool.id, &database.uri, keys.as_ref());
    let desired = build::desired(pool, &ctx.settings, ctx.platform, &hashes)?;
    let children = apply::apply(ctx, &pool.id, &desired.children, observed).await?;
    Ok(Applied { children, warnings: desired.warnings })
}

impl Pool {
    fn admit(object: &Unparsed<WorkerPool>, settings: &Settings) -> Result<Self, Problem> {
        let id = Identity::of(object);
        let beside_operator = settings.operator_namespace.as_ref() == Some(&id.namespace);
        if beside_operator && !settings.allow_pools_in_operator_namespace {
            return Err(Problem::OperatorNamespace);
        }
        let spec = object.parse_spec().map_err(|error| Problem::mistyped("spec", &error))?;
        Ok(Self { id, spec })
    }
}

impl Outcome {
    fn blocked(problem: Problem) -> Self {
        Self { database: Err(Verdict::from(&problem)), applied: Err(problem) }
    }

    fn next_visit(&self) -> Duration {
        let waiting = match &self.applied {
            Ok(_) => self.database.is_err(),
            Err(problem) => !problem.needs_an_edit(),
        };
        if waiting { RETRY } else { RESYNC }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pool_beside_the_operator_is_refused_unless_allowed() {
        let object = fixtures::stored("{}");
        let mut settings = Settings { operator_namespace: Some("shop".into()), ..fixtures::settings() };
        assert!(matches!(Pool::admit(&object, &settings), Err(Problem::OperatorNamespace)));

        settings.allow_pools_in_operator_namespace = true;
        assert!(Pool::admit(&object, &settings).is_ok());
    }
}
