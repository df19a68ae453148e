//! Who decides how many workers there are.

use serde_json::json;

use crate::support::fixtures::{
    AUTOSCALER, NEXT_IMAGE, POOL, TEMPLATE, WORKERS, echo, hasty, patient_worker, pool, shell, shell_worker,
    template,
};
use crate::support::{Api, Ledger, Namespace, Watch, assert_mentions};

#[test]
fn workers_are_scaled_up_on_cpu_beside_a_sidecar_that_requests_none() {
    let shop = Namespace::with_postgres("autoscaling");
    let mut worker = shell_worker();
    // Well above the request, and too little to slow the other tests.
    let container = json!({ "name": "worker", "resources": { "limits": { "cpu": "200m" } } });
    let sidecar = json!({
        "name": "sidecar",
        "image": "busybox:1.37",
        "command": ["sleep", "1d"],
        "securityContext": { "runAsUser": 65532, "allowPrivilegeEscalation": false, "capabilities": { "drop": ["ALL"] } },
    });
    worker["podTemplate"] = json!({ "spec": { "containers": [container, sidecar] } });
    shop.apply(&pool(json!({ "worker": worker, "autoscaling": { "maxReplicas": 2 } })));
    shop.apply(&template([shell("spin", "while :; do :; done")]));
    shop.wait_until_ready(TEMPLATE);

    Api::of(&shop).create_task("job", "once").unwrap();

    shop.wait_for(POOL, "Autoscaling", "ValidMetricFound");
    shop.wait_for_field(WORKERS, "/spec/replicas", 2);
}

#[test]
fn workers_are_scaled_up_on_memory() {
    let shop = Namespace::with_postgres("memory");
    let autoscaling = json!({ "maxReplicas": 2, "targetMemoryUtilization": 1 });
    shop.apply(&pool(json!({ "autoscaling": autoscaling })));

    shop.wait_for_field(WORKERS, "/spec/replicas", 2);
}

#[test]
fn workers_that_are_busy_waiting_stay_although_the_queue_is_empty() {
    let shop = Namespace::with_postgres("busy");
    let autoscaling = json!({ "maxReplicas": 2, "targetBacklogPerWorker": 2, "behavior": hasty() });
    shop.apply(&pool(json!({ "worker": patient_worker(2), "autoscaling": autoscaling })));
    let nap = json!({ "name": "nap", "handler": { "callable": "builtin.sleep", "initialization": { "duration": "1d" } } });
    shop.apply(&template([Ledger::gated_step("wait"), nap]));
    let ledger = Ledger::of(&shop);
    shop.wait_until_ready(TEMPLATE);

    Api::of(&shop).create_tasks("job", &json!({}), (0..4).map(|n| n.to_string())).unwrap();
    ledger.wait_for_starts(4);

    assert_eq!(shop.sql("SELECT count(*) FROM tasker.queue").unwrap(), "0");
    shop.wait_for_backlog("orders", 4);
    shop.wait_for_field(AUTOSCALER, "/status/currentMetrics/0/external/current/averageValue", "2");
    assert_eq!(shop.get(WORKERS)["spec"]["replicas"], 2);

    // The tasks sleep on, and that needs no worker.
    ledger.open_gate();
    shop.wait_for_field(WORKERS, "/spec/replicas", 1);
    shop.wait_for_backlog("orders", 0);
}

#[test]
fn a_mode_of_orchestration_scales_on_active_tasks() {
    let shop = Namespace::with_postgres("modes");
    let autoscaling = json!({ "maxReplicas": 3, "targetActiveTasksPerPod": 2 });
    let modes = json!({ "eventDriven": { "replicas": 0 }, "polling": { "autoscaling": autoscaling } });
    shop.apply(&pool(json!({ "worker": { "replicas": 0 }, "orchestration": modes })));
    shop.apply(&template([echo("one", &[], 1), echo("two", &[], 1)]));
    shop.wait_for(TEMPLATE, "Registered", "Registered");

    Api::of(&shop).create_tasks("job", &json!({}), (0..4).map(|n| n.to_string())).unwrap();

    shop.wait_for_field(POOL, "/status/readyOrchestrators", 2);
    shop.wait_for(POOL, "Autoscaling", "ValidMetricFound");
    assert_eq!(shop.get("deployment/orders-polling")["spec"]["replicas"], 2);
}

#[test]
fn a_minimal_pool_can_be_scaled_by_hand_and_by_an_autoscaler_of_ones_own() {
    let shop = Namespace::with_postgres("scale");
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("answer", &[], 1)]));
    shop.wait_until_ready(TEMPLATE);
    let scale = format!("{POOL} --subresource scale");
    assert_eq!(shop.get(&scale)["spec"]["replicas"], 1);
    shop.wait_for_field(
        &scale,
        "/status/selector",
        "app.kubernetes.io/component=worker,tasker.dev/pool=orders",
    );

    shop.kubectl("scale --replicas 2").arg(POOL).run();
    shop.wait_for_field(&scale, "/status/replicas", 2);

    // This is what KEDA makes.
    let backlog = json!({
        "metric": { "name": "tasker_backlog", "selector": { "matchLabels": { "pool": "orders" } } },
        "target": { "type": "AverageValue", "averageValue": 8 },
    });
    let spec = json!({
        "scaleTargetRef": { "apiVersion": "tasker.dev/v1alpha1", "kind": "WorkerPool", "name": "orders" },
        "maxReplicas": 5,
        "metrics": [{ "type": "External", "external": backlog }],
        "behavior": hasty(),
    });
    let own = json!({ "apiVersion": "autoscaling/v2", "kind": "HorizontalPodAutoscaler", "metadata": { "name": "own" }, "spec": spec });
    shop.apply(&own.to_string());
    shop.wait_for_field(WORKERS, "/spec/replicas", 1);
}

#[test]
fn the_count_passes_to_the_autoscaler_and_back_without_a_dip() {
    let shop = Namespace::with_postgres("handover");
    let mut worker = shell_worker();
    worker["replicas"] = json!(2);
    shop.apply(&pool(json!({ "worker": worker })));
    shop.wait_for(POOL, "Applied", "Applied");
    let counts = Watch::start(shop.kubectl("get").arg(WORKERS), "{.spec.replicas}");

    let never_down = json!({ "scaleDown": { "selectPolicy": "Disabled" } });
    shop.edit(POOL, json!({ "autoscaling": { "targetBacklogPerWorker": 8, "behavior": never_down } }));
    assert_mentions(
        &shop.wait_for(POOL, "Autoscaling", "ValidMetricFound"),
        &["spec.worker.replicas is ignored"],
    );
    shop.kubectl("scale --replicas 3").arg(WORKERS).run();
    shop.edit(POOL, json!({ "worker": { "image": NEXT_IMAGE } }));
    shop.wait_until_ready(POOL);

    assert_eq!(counts.finish(), ["2", "3"]);
    assert!(!operator_manages_the_count(&shop));

    shop.edit(POOL, json!({ "autoscaling": null }));
    shop.wait_for(POOL, "Applied", "Applied");
    assert_eq!(shop.get("horizontalpodautoscalers")["items"], json!([]));
    assert_eq!(shop.get(WORKERS)["spec"]["replicas"], 2);
    assert!(operator_manages_the_count(&shop));
}

/// The count alone proves little, as the autoscaler would soon restore one that the operator had reset.
fn operator_manages_the_count(shop: &Namespace) -> bool {
    let deployment = shop.get(&format!("{WORKERS} --show-managed-fields"));
    let managers = deployment["metadata"]["managedFields"].as_array().unwrap();
    let operator = managers.iter().find(|entry| entry["manager"] == "tasker-operator").unwrap();
    operator.pointer("/fieldsV1/f:spec/f:replicas").is_some()
}
