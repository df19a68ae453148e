//! Who decides how many workers there are.

use anyhow::ensure;
use serde_json::json;

use crate::support::fixtures::{POOL, TEMPLATE, pool, shell, shell_worker, template};
use crate::support::{Api, Namespace, eventually};

const WORKERS: &str = "deployment/orders-worker";

#[test]
fn busy_workers_are_scaled_up_and_the_operator_leaves_the_count_alone() {
    let shop = Namespace::with_postgres("autoscaling");
    let mut worker = shell_worker();
    // Well above the request, and too little to slow the other tests.
    let container = json!({ "name": "worker", "resources": { "limits": { "cpu": "200m" } } });
    worker["podTemplate"] = json!({ "spec": { "containers": [container] } });
    shop.apply(&pool(json!({ "worker": worker, "autoscaling": { "maxReplicas": 2 } })));
    shop.apply(&template([shell("spin", "while :; do :; done")]));
    shop.wait_until_ready(TEMPLATE);

    Api::of(&shop).create_task("job", "once").unwrap();

    shop.wait_for(POOL, "Autoscaling", "ValidMetricFound");
    eventually(|| {
        let replicas = &shop.try_get(WORKERS)?["spec"]["replicas"];
        ensure!(replicas == 2, "there are {replicas} workers");
        Ok(())
    });

    shop.edit(POOL, json!({ "worker": { "concurrency": 3 } }));
    shop.wait_for(POOL, "Applied", "Applied");
    assert_eq!(shop.get(WORKERS)["spec"]["replicas"], 2);
    assert!(!operator_manages_the_count(&shop));

    shop.edit(POOL, json!({ "autoscaling": null }));
    shop.wait_for(POOL, "Applied", "Applied");
    assert_eq!(shop.get("horizontalpodautoscalers")["items"], json!([]));
    assert_eq!(shop.get(WORKERS)["spec"]["replicas"], 1);
    assert!(operator_manages_the_count(&shop));
}

/// The count alone proves little, as the autoscaler would soon restore one that the operator had reset.
fn operator_manages_the_count(shop: &Namespace) -> bool {
    let deployment = shop.get(&format!("{WORKERS} --show-managed-fields"));
    let managers = deployment["metadata"]["managedFields"].as_array().unwrap();
    let operator = managers.iter().find(|entry| entry["manager"] == "tasker-operator").unwrap();
    operator.pointer("/fieldsV1/f:spec/f:replicas").is_some()
}
