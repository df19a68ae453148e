//! Pods are replaced, and nothing is lost.

use std::collections::BTreeSet;

use anyhow::ensure;
use serde_json::{Value, json};

use crate::support::fixtures::{
    NEXT_IMAGE, POOL, TEMPLATE, echo, manifest, patient_worker, pool, shell_worker, template,
};
use crate::support::operator::Exclusive;
use crate::support::{Api, Ledger, Namespace, Watch, assert_mentions, chart, eventually};

/// The operator's image under another name.
const NEXT_REPOSITORY: &str = "docker.io/library/tasker-operator";

#[test]
fn under_load_the_worker_image_changes_and_the_chart_is_upgraded_and_no_request_or_step_suffers() {
    let _alone = Exclusive::take();
    let shop = Namespace::with_postgres("upgrade");
    shop.apply(&pool(json!({ "worker": patient_worker(20) })));
    shop.apply(&template([Ledger::slow_step("work", 1)]));
    let bystanders = ["a", "b", "c", "d"];
    for name in bystanders {
        shop.apply(&manifest("WorkerPool", name, json!({ "poolRef": "orders", "namespaces": [name] })));
    }
    let ledger = Ledger::of(&shop);
    shop.wait_until_ready(TEMPLATE);
    shop.kubectl("wait workerpools --all --for condition=Ready --timeout 5m").run();
    let api = Api::of(&shop);
    let stages = "{.metadata.name} {.status.image} {.status.conditions[?(@.type=='Ready')].reason}";
    let stages = Watch::start(shop.kubectl("get workerpools"), stages);

    let tasks = api.keep_creating_tasks("job", || {
        ledger.wait_for_starts(1);
        shop.replacing("worker", || shop.edit(POOL, json!({ "worker": { "image": NEXT_IMAGE } })));
        shop.replacing("orchestration", || {
            chart::upgrade(&format!("--set image.repository={NEXT_REPOSITORY}"))
        });
        eventually(|| {
            let pools =
                shop.kubectl("get workerpools --output").arg("jsonpath={..status.image}").try_run()?;
            ensure!(pools.matches(NEXT_REPOSITORY).count() == 1 + bystanders.len(), "the images are {pools}");
            Ok(())
        });
        shop.kubectl("wait workerpools --all --for condition=Ready --timeout 5m").run();
    });

    api.wait_for_completions(tasks);
    ledger.assert_each_ran_once(tasks);
    assert!((1..=3).contains(&most_upgrading_at_once(&stages.finish())));
}

#[test]
fn a_stopping_worker_finishes_its_step() {
    let shop = Namespace::with_postgres("drain");
    let (ledger, api, task) = with_a_step_running(&shop, json!({ "worker": patient_worker(1) }), 1);

    shop.evict("app.kubernetes.io/component=worker");
    eventually(|| {
        let pods = shop.pods(&["app.kubernetes.io/component=worker"]);
        let draining = |pod: &Value| {
            pod["metadata"]["deletionTimestamp"].is_string()
                && pod["status"]["containerStatuses"][0]["ready"] == false
        };
        ensure!(pods.iter().any(draining), "no worker is draining");
        Ok(())
    });
    // A budget must not protect a lone pod either.
    shop.evict("tasker.dev/mode=polling");
    ledger.open_gate();

    api.wait_until_complete(&[task]);
    ledger.assert_each_ran_once(1);
}

#[test]
fn a_step_that_outlasts_the_grace_period_is_handed_back() {
    let shop = Namespace::with_postgres("hand-back");
    let (ledger, api, task) = with_a_step_running(&shop, json!({ "worker": shell_worker() }), 2);

    shop.evict("app.kubernetes.io/component=worker");
    ledger.wait_for_starts(2);
    ledger.open_gate();

    api.wait_until_complete(&[task]);
    // Had its lease run out instead, the failure would say so.
    let failure = shop.sql("SELECT error FROM tasker.step_history WHERE error IS NOT NULL").unwrap();
    assert_mentions(&failure, &["worker_lost", "before the handler finished"]);
}

#[test]
fn the_keys_change_under_a_running_step() {
    let shop = Namespace::with_postgres("keys");
    let (ledger, api, task) = with_a_step_running(&shop, json!({ "worker": patient_worker(1) }), 1);
    let old_key = shop.get("secret/orders-auth")["data"]["worker-key"].take();

    let rotation = json!({
        "data": { "alternate-worker-key": old_key },
        "stringData": { "worker-key": "new", "alternate-api-key": "next" },
    });
    shop.replacing("orchestration", || patch_secret(&shop, "orders-auth", &rotation));
    ledger.open_gate();

    api.wait_until_complete(&[task, api.create_task("job", "afterwards").unwrap()]);
    ledger.assert_each_ran_once(2);
    let list_with = |key| {
        shop.kubectl(&format!(
            "exec client -- wget -qO- --header X-API-Key:{key} http://orders:8080/v1/tasks"
        ))
    };
    list_with("next").run();
    assert_mentions(&list_with("other").refusal(), &["401"]);
}

#[test]
fn a_stream_finds_the_orchestration_pods_that_are_new_and_its_step_runs_on() {
    let shop = Namespace::with_postgres("rebalance");
    let container =
        json!({ "name": "orchestration", "env": [{ "name": "TASKER_STREAM_AGE", "value": "1s" }] });
    let event_driven = json!({ "podTemplate": { "spec": { "containers": [container] } } });
    let modes = json!({ "eventDriven": event_driven, "polling": { "replicas": 0 } });
    let (ledger, api, task) =
        with_a_step_running(&shop, json!({ "worker": patient_worker(1), "orchestration": modes }), 1);

    shop.edit(POOL, json!({ "orchestration": { "eventDriven": { "replicas": 3 } } }));
    shop.wait_for_field(POOL, "/status/readyOrchestrators", 3);
    for pod in shop.pods(&["tasker.dev/mode=event-driven"]) {
        eventually(|| {
            let log = shop.kubectl("logs").arg(pod["metadata"]["name"].as_str().unwrap()).try_run()?;
            ensure!(log.contains("a worker connected"), "no worker has come to this pod:\n{log}");
            Ok(())
        });
    }
    ledger.open_gate();

    api.wait_until_complete(&[task]);
    ledger.assert_each_ran_once(1);
}

#[test]
fn a_new_password_rolls_orchestration_and_a_new_label_rolls_nothing() {
    let shop = Namespace::with_postgres("password");
    shop.apply(&pool(json!({})));
    shop.wait_until_ready(POOL);
    let templates = || shop.kubectl("get deployments --output jsonpath={..template}").run();
    let before = templates();

    shop.kubectl("label secrets --all team=shop").run();
    shop.edit(POOL, json!({ "disruptionBudgets": { "enabled": false } }));
    shop.wait_until_ready(POOL);
    assert_eq!(templates(), before);

    shop.replacing("orchestration", || {
        let others = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE client_addr IS NOT NULL";
        shop.sql(&format!("ALTER USER tasker PASSWORD 'new'; {others}")).unwrap();
        let uri = "postgresql://tasker:new@tasker-postgres:5432/tasker";
        patch_secret(&shop, "tasker-database", &json!({ "stringData": { "uri": uri } }));
    });

    shop.apply(&template([echo("answer", &[], 1)]));
    shop.wait_until_ready(TEMPLATE);
    let api = Api::of(&shop);
    assert_eq!(api.result(&api.create_task("job", "once").unwrap(), "answer"), json!({ "edition": 1 }));
}

fn with_a_step_running(shop: &Namespace, spec: Value, attempts: u32) -> (Ledger<'_>, Api<'_>, String) {
    let mut step = Ledger::gated_step("wait");
    step["retry"]["maxAttempts"] = json!(attempts);
    shop.apply(&pool(spec));
    shop.apply(&template([step]));
    let ledger = Ledger::of(shop);
    shop.wait_until_ready(POOL);
    shop.wait_until_ready(TEMPLATE);
    let api = Api::of(shop);
    let task = api.create_task("job", "running").unwrap();
    ledger.wait_for_starts(1);
    (ledger, api, task)
}

fn patch_secret(shop: &Namespace, name: &str, patch: &Value) {
    shop.kubectl(&format!("patch secret {name} --type merge --patch")).arg(&patch.to_string()).run();
}

/// Each stage is a pool's name, image and reason. Its upgrade lasts from its new image until that rollout ends.
fn most_upgrading_at_once(stages: &[String]) -> usize {
    let (mut begun, mut ended, mut most) = (BTreeSet::new(), BTreeSet::new(), 0);
    for stage in stages.iter().filter(|stage| stage.contains(NEXT_REPOSITORY)) {
        let pool = stage.split(' ').next();
        begun.insert(pool);
        if !stage.ends_with("Progressing") {
            ended.insert(pool);
        }
        most = most.max(begun.len() - ended.len());
    }
    most
}
