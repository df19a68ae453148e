//! A pool with no work has no workers, and work wakes it.

use anyhow::ensure;
use serde_json::{Value, json};

use crate::support::fixtures::{
    AUTOSCALER, POOL, TEMPLATE, WORKERS, echo, hasty, patient_worker, pool, shell, shell_worker, template,
};
use crate::support::{Api, Ledger, Namespace, Watch, assert_mentions, eventually, kubectl};

#[test]
fn five_hundred_slow_tasks_wake_a_pool_and_each_runs_once_and_it_sleeps_again() {
    let shop = Namespace::with_postgres("zero");
    let autoscaling =
        json!({ "minReplicas": 0, "maxReplicas": 3, "targetBacklogPerWorker": 4, "behavior": hasty() });
    shop.apply(&pool(json!({ "worker": patient_worker(20), "autoscaling": autoscaling })));
    let (ledger, api) = (Ledger::of(&shop), Api::of(&shop));
    wait_until_asleep(&shop);
    shop.apply(&template([Ledger::slow_step("work", 2)]));
    shop.wait_until_ready(TEMPLATE);
    let counts = Watch::start(shop.kubectl("get").arg(WORKERS), "{.spec.replicas}");
    let readiness =
        Watch::start(shop.kubectl("get").arg(POOL), "{.status.conditions[?(@.type=='Ready')].status}");

    api.create_tasks("job", &json!({}), (0..500).map(|n| n.to_string())).unwrap();

    api.wait_for_completions(500);
    shop.wait_for_field(WORKERS, "/status/replicas", Value::Null);
    ledger.assert_each_ran_once(500);
    let counts = counts.finish();
    assert!(counts[0] == "0" && counts.contains(&"3".into()), "{counts:?}");
    assert_eq!(readiness.finish(), ["True"]);
    assert_mentions(&shop.kubectl("events --for").arg(AUTOSCALER).run(), &["external metric tasker_backlog"]);
}

#[test]
fn a_sleeping_pool_survives_a_new_autoscaler_and_learns_of_new_handlers() {
    let shop = Namespace::with_postgres("asleep");
    // An idle worker's memory is always above this target, and must not keep it awake.
    let autoscaling =
        json!({ "minReplicas": 0, "maxReplicas": 1, "targetMemoryUtilization": 1, "behavior": hasty() });
    shop.apply(&pool(json!({ "autoscaling": autoscaling })));
    shop.apply(&template([echo("answer", &[], 1)]));
    shop.wait_until_ready(TEMPLATE);
    let api = Api::of(&shop);
    shop.wait_for_field(WORKERS, "/spec/replicas", 0);

    shop.kubectl("delete").arg(AUTOSCALER).run();
    assert_eq!(api.result(&api.create_task("job", "echo").unwrap(), "answer"), json!({ "edition": 1 }));
    shop.wait_for_field(WORKERS, "/spec/replicas", 0);

    // No worker could run this step, so it wakes none.
    shop.apply(&template([shell("answer", "echo {}")]));
    shop.wait_for(TEMPLATE, "HandlersAvailable", "HandlersMissing");
    let task = api.create_task("job", "exec").unwrap();
    shop.wait_for_backlog("orders", 0);

    shop.edit(POOL, json!({ "worker": shell_worker() }));
    assert_eq!(api.result(&task, "answer"), json!({}));
    shop.wait_for_field(WORKERS, "/spec/replicas", 0);
}

/// The policy stands in for a feature gate, which a test cannot switch off.
#[test]
fn where_zero_is_refused_one_worker_stays_and_the_pool_says_why() {
    let shop = Namespace::with_postgres("gate");
    let policy = include_str!("no_zero.yaml").replace("NAMESPACE", shop.name());
    shop.apply(&policy);
    eventually(|| {
        let trial = shop.kubectl("create --dry-run=server --filename -").input(SLEEPY_AUTOSCALER).try_run();
        ensure!(
            trial.is_err_and(|refusal| refusal.to_string().contains("greater than")),
            "the policy is not in force"
        );
        Ok(())
    });

    shop.apply(&pool(json!({ "autoscaling": { "minReplicas": 0 } })));

    assert_mentions(&shop.wait_for(POOL, "Autoscaling", "ScaleToZeroRefused"), &["HPAScaleToZero"]);
    assert_eq!(shop.get(AUTOSCALER)["spec"]["minReplicas"], 1);
    kubectl("delete --filename -").input(&policy).run();
}

const SLEEPY_AUTOSCALER: &str = "
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: trial}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: trial}
  minReplicas: 0
  maxReplicas: 1
  metrics: [{type: External, external: {metric: {name: trial}, target: {type: Value, value: 1}}}]";

/// Until the last worker's lease has ended, so that only the pool's memory of it is left.
fn wait_until_asleep(shop: &Namespace) {
    shop.wait_for_field(WORKERS, "/spec/replicas", 0);
    eventually(|| {
        ensure!(shop.sql("SELECT count(*) FROM tasker.workers")? == "0", "a worker still has its lease");
        Ok(())
    });
    shop.wait_until_ready(POOL);
}
