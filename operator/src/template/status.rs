//! The rules for a template's status.

use k8s_openapi::jiff::Timestamp;
use tasker_crds::task_template::RegisteredRevision;
use tasker_crds::{TaskTemplate, TaskTemplateStatus};
use tasker_engine::template::{Findings, Revision};
use tasker_engine::workflow::registration_warnings;

use super::register::PoolRegistration;
use crate::kubernetes::RawResource;
use crate::kubernetes::conditions::{self, ConditionState, PROGRESSING, READY};

pub(super) const VALID: &str = "Valid";
pub(super) const REGISTERED: &str = "Registered";

/// How many names a message lists before it counts the rest.
const MAX_LISTED: usize = 20;

pub(super) enum TemplateOutcome<'a> {
    Invalid,
    Valid { revision: &'a Revision, pools: Vec<PoolRegistration> },
}

pub(super) fn template_status(
    generation: i64,
    findings: &Findings,
    outcome: &TemplateOutcome,
    previous: &TaskTemplateStatus,
    now: Timestamp,
) -> TaskTemplateStatus {
    let mut errors: Vec<_> = findings.errors().map(ToString::to_string).collect();
    let mut warnings: Vec<_> = findings.warnings().map(ToString::to_string).collect();
    if findings.omitted() > 0 {
        let list = if errors.is_empty() { &mut warnings } else { &mut errors };
        list.push(format!("and {} more findings", findings.omitted()));
    }

    let mut in_use = previous.registered.clone();
    let (valid, registered, handlers) = match outcome {
        TemplateOutcome::Invalid => (
            ConditionState::no("InvalidTemplate", errors.join("\n")),
            not_registered_as_invalid(in_use.as_ref()),
            handlers_unknown(),
        ),
        TemplateOutcome::Valid { revision, pools } => {
            warnings.extend(registration_warnings(revision));
            let registered = registered(revision, pools);
            let handlers = if registered.status == Some(true) {
                in_use = Some(summary(revision));
                handlers(revision, pools)
            } else {
                handlers_unknown()
            };
            (ConditionState::yes("Valid", "the template has no errors"), registered, handlers)
        }
    };

    let ready =
        ConditionState::yes("Available", &registered.message).requiring([&valid, &registered, &handlers]);
    let states = [(VALID, valid), (REGISTERED, registered), ("HandlersAvailable", handlers), (READY, ready)];
    TaskTemplateStatus {
        observed_generation: generation,
        conditions: conditions::build(states, &previous.conditions, generation, now),
        registered: in_use,
        errors,
        warnings,
    }
}

/// The revision that a new task would use, or why no task can be created.
pub(crate) fn revision_in_use(
    name: &str,
    template: Option<&RawResource<TaskTemplate>>,
) -> Result<RegisteredRevision, ConditionState> {
    let template = template.ok_or_else(|| not_found(name))?;
    let TaskTemplateStatus { observed_generation, conditions, registered, .. } = template.status();
    let state =
        conditions::find(&conditions, REGISTERED).filter(|_| observed_generation == template.generation());
    let Some(state) = state else {
        return Err(ConditionState::no(PROGRESSING, format!("TaskTemplate `{name}` is being registered")));
    };
    let usable = state.status == "True" || !conditions::is_true(&conditions, VALID);
    let not_ready =
        || ConditionState::no("TemplateNotReady", format!("TaskTemplate `{name}`: {}", state.message));
    registered.filter(|_| usable).ok_or_else(not_ready)
}

pub(crate) fn not_found(name: &str) -> ConditionState {
    let fix = "apply it, or correct spec.templateRef.name";
    ConditionState::no(
        "TemplateNotFound",
        format!("there is no TaskTemplate `{name}` in this namespace; {fix}"),
    )
}

fn not_registered_as_invalid(in_use: Option<&RegisteredRevision>) -> ConditionState {
    let meanwhile = in_use.map(|earlier| format!("; revision {:.12} stays in use", earlier.revision));
    ConditionState::no(
        "InvalidTemplate",
        format!("correct the faults in status.errors{}", meanwhile.unwrap_or_default()),
    )
}

fn handlers_unknown() -> ConditionState {
    ConditionState::unknown("NotRegistered", "handlers are looked for once the template is registered")
}

fn registered(revision: &Revision, pools: &[PoolRegistration]) -> ConditionState {
    if pools.is_empty() {
        let message = format!(
            "no WorkerPool in this Kubernetes namespace serves the workflow namespace `{}`; create one, or \
             add that to the spec.namespaces of one",
            revision.namespace()
        );
        return ConditionState::no("NoPool", message);
    }
    for PoolRegistration { pool, offered } in pools {
        if let Err(error) = offered {
            return ConditionState::no(error.reason(), format!("WorkerPool `{pool}`: {error}"));
        }
    }
    let names = list_names(pools.iter().map(|result| result.pool.as_str()));
    let hash = revision.hash().to_string();
    ConditionState::yes("Registered", format!("revision {hash:.12} is registered with WorkerPool {names}"))
}

/// A task stays in the database where it was created, so each database needs every handler.
fn handlers(revision: &Revision, pools: &[PoolRegistration]) -> ConditionState {
    let needed = revision.callables();
    for PoolRegistration { pool, offered } in pools {
        let Ok(offered) = offered else { continue };
        let missing: Vec<&str> =
            needed.iter().copied().filter(|callable| !offered.contains(*callable)).collect();
        if missing.is_empty() {
            continue;
        }
        let (reason, fix) = if offered.is_empty() {
            ("NoWorkers", "none is connected, so check that the pool is ready and has workers")
        } else if missing.contains(&"builtin.exec") || missing.contains(&"builtin.http") {
            ("HandlersMissing", "turn it on in the pool's spec.worker.builtins, and add any other handler")
        } else {
            ("HandlersMissing", "correct the callable, or add the handler to the workers")
        };
        let missing = list_names(missing.into_iter());
        return ConditionState::no(
            reason,
            format!("no worker of WorkerPool `{pool}` offers {missing}; {fix}"),
        );
    }
    ConditionState::yes("HandlersOffered", "the pools' workers offer the handler of every step")
}

fn summary(revision: &Revision) -> RegisteredRevision {
    RegisteredRevision {
        namespace: revision.namespace().into(),
        name: revision.name().into(),
        version: revision.version().into(),
        revision: revision.hash().to_string(),
        steps: revision.written_steps() as i64,
    }
}

fn list_names<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let more = names.len().saturating_sub(MAX_LISTED);
    let list = names.take(MAX_LISTED).map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
    if more == 0 { list } else { format!("{list} and {more} more") }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::template::register::RegistrationError;
    use crate::template::validate::validate;

    const CHARGE: &str = "steps: [{name: charge, handler: {callable: orders.charge}}]";

    fn offering(pool: &str, callables: &[&str]) -> PoolRegistration {
        PoolRegistration {
            pool: pool.into(),
            offered: Ok(callables.iter().map(|&name| name.into()).collect()),
        }
    }

    fn failing(pool: &str, error: RegistrationError) -> PoolRegistration {
        PoolRegistration { pool: pool.into(), offered: Err(error) }
    }

    fn reconciled(
        previous: &TaskTemplateStatus,
        spec: &str,
        pools: Vec<PoolRegistration>,
    ) -> TaskTemplateStatus {
        let spec: Value = serde_yaml::from_str(spec).unwrap();
        let stored = json!({ "metadata": { "name": "checkout", "namespace": "shop" }, "spec": spec });
        let (revision, findings) = validate(&serde_json::from_value(stored).unwrap(), "production");
        let outcome = revision
            .as_ref()
            .map_or(TemplateOutcome::Invalid, |revision| TemplateOutcome::Valid { revision, pools });
        template_status(1, &findings, &outcome, previous, Timestamp::now())
    }

    fn created(spec: &str, pools: Vec<PoolRegistration>) -> TaskTemplateStatus {
        reconciled(&TaskTemplateStatus::default(), spec, pools)
    }

    #[track_caller]
    fn expect(status: &TaskTemplateStatus, type_: &str, state: &str, excerpt: &str) {
        let found = conditions::find(&status.conditions, type_).unwrap();
        assert_eq!(format!("{} {}", found.status, found.reason), state);
        assert!(found.message.contains(excerpt), "{}", found.message);
    }

    #[test]
    fn a_served_template_is_ready_and_its_status_stays_put() {
        let pools = || vec![offering("orders", &["orders.charge"])];
        let status = created(CHARGE, pools());

        expect(&status, READY, "True Available", "WorkerPool `orders`");
        let in_use = status.registered.as_ref().unwrap();
        assert_eq!((&*in_use.namespace, &*in_use.name, &*in_use.version), ("shop", "checkout", "1.0.0"));
        assert_eq!(reconciled(&status, CHARGE, pools()), status);
    }

    #[test]
    fn a_bad_edit_lists_every_error_and_keeps_the_earlier_revision() {
        let good = created(CHARGE, vec![offering("orders", &["orders.charge"])]);
        let spec = "steps: [{name: a, handler: {callable: x}, dependencies: [b], timeoutSeconds: soon}]";
        let bad = reconciled(&good, spec, Vec::new());

        assert_eq!(bad.errors.len(), 2, "{:?}", bad.errors);
        for error in &bad.errors {
            expect(&bad, READY, "False InvalidTemplate", error);
        }
        expect(&bad, REGISTERED, "False InvalidTemplate", "stays in use");
        assert_eq!(bad.registered, good.registered);
    }

    #[test]
    fn a_run_gets_the_revision_in_use_and_waits_for_an_edit_to_be_registered() {
        let for_a_run = |generation: i64, status: &TaskTemplateStatus| {
            let stored = json!({ "metadata": { "generation": generation }, "status": status });
            revision_in_use("checkout", Some(&serde_json::from_value(stored).unwrap()))
                .map_err(|state| state.reason)
        };
        let good = created(CHARGE, vec![offering("orders", &[])]);

        assert_eq!(for_a_run(1, &good).ok(), good.registered);
        assert_eq!(for_a_run(1, &reconciled(&good, "steps: []", Vec::new())).ok(), good.registered);
        assert_eq!(for_a_run(2, &good).unwrap_err(), PROGRESSING);
        assert_eq!(for_a_run(1, &reconciled(&good, CHARGE, Vec::new())).unwrap_err(), "TemplateNotReady");
    }

    #[test]
    fn without_a_pool_the_workflow_namespace_is_named() {
        expect(&created(CHARGE, Vec::new()), READY, "False NoPool", "`shop`");
    }

    #[test]
    fn the_error_of_one_pool_is_reported() {
        let error =
            RegistrationError::Pool(ConditionState::no("SecretNotFound", "Secret `db` does not exist"));
        let status = created(CHARGE, vec![offering("a", &["orders.charge"]), failing("b", error)]);

        expect(&status, READY, "False SecretNotFound", "WorkerPool `b`: Secret `db` does not exist");
        assert_eq!(status.registered, None);
    }

    #[test]
    fn a_conflicting_template_is_named() {
        let status =
            created(CHARGE, vec![failing("orders", RegistrationError::OwnedBy("shop/older".into()))]);
        expect(&status, READY, "False Conflict", "`shop/older`");
    }

    #[test]
    fn a_missing_handler_and_missing_workers_have_different_reasons() {
        expect(
            &created(CHARGE, vec![offering("orders", &[])]),
            READY,
            "False NoWorkers",
            "none is connected",
        );
        let status = created(CHARGE, vec![offering("orders", &["builtin.echo"])]);
        expect(&status, READY, "False HandlersMissing", "`orders.charge`");
    }

    #[test]
    fn a_step_that_waits_in_the_engine_needs_no_worker() {
        let spec = "steps: [{name: nap, handler: {callable: builtin.sleep, initialization: {duration: 1h}}}]";
        let status = created(spec, vec![offering("orders", &[])]);
        expect(&status, READY, "True Available", "");
    }
}
