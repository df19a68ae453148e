//! A pool that uses the orchestration of another.

use serde_json::json;

use crate::support::fixtures::{TEMPLATE, echo, hasty, manifest, pool, shell, shell_worker, template};
use crate::support::{Api, Namespace, assert_mentions};

const SCRIPTS: &str = "workerpool/scripts";
const SCRIPT_WORKERS: &str = "deployment/scripts-worker";

#[test]
fn one_task_runs_in_two_pools_and_each_has_its_own_backlog() {
    let shop = Namespace::with_postgres("sharing");
    let autoscaling = json!({ "minReplicas": 0, "maxReplicas": 1, "behavior": hasty() });
    let scripts = json!({ "poolRef": "orders", "worker": shell_worker(), "autoscaling": autoscaling });
    shop.apply(&manifest("WorkerPool", "scripts", scripts));
    assert_mentions(&shop.wait_for(SCRIPTS, "Ready", "InvalidPoolRef"), &["`orders` does not exist"]);

    shop.apply(&pool(json!({})));
    assert_mentions(&shop.wait_for(SCRIPTS, "Ready", "Available"), &["Service `orders`"]);
    let owned =
        shop.kubectl("get deployments,services,secrets --selector tasker.dev/pool=scripts --output name");
    assert_eq!(owned.run(), "deployment.apps/scripts-worker\n");
    shop.wait_for_field(SCRIPT_WORKERS, "/status/replicas", json!(null));

    let gate = shell("script", "until [ -e /tmp/open ]; do sleep 0.2; done");
    shop.apply(&template([gate, echo("answer", &["script"], 1)]));
    shop.wait_until_ready(TEMPLATE);
    let api = Api::of(&shop);
    let task = api.create_task("job", "once").unwrap();

    shop.wait_for_backlog("scripts", 1);
    assert_eq!(shop.backlog("orders").unwrap(), 0);
    shop.wait_for_field(SCRIPTS, "/status/readyWorkers", 1);
    shop.kubectl(&format!("exec {SCRIPT_WORKERS} --container worker -- touch /tmp/open")).run();
    assert_eq!(api.result(&task, "answer"), json!({ "edition": 1 }));
}
