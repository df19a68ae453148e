//! What a mistake in a WorkerPool gets: a refusal at once where that is possible, and otherwise a condition.

use serde_json::{Value, json};

use crate::support::fixtures::{POOL, manifest, pool};
use crate::support::{Namespace, assert_mentions};

const TRY: &str = "apply --dry-run=server --filename -";

#[test]
fn most_mistakes_are_refused_at_apply_with_the_way_out() {
    let shop = Namespace::empty("mistakes");
    let refusal = |name: &str, spec: &str| {
        let spec: Value = serde_yaml::from_str(spec).unwrap();
        shop.kubectl(TRY).input(&manifest("WorkerPool", name, spec)).refusal()
    };

    assert_mentions(&refusal(&"a".repeat(41), "{}"), &["at most 40 characters"]);
    for (spec, advice) in [
        ("poolRef: orders", "must name another pool"),
        ("{poolRef: main, orchestration: {}}", "set them there"),
        ("{poolRef: main, database: {}}", "set them there"),
        ("{poolRef: main, tls: {secretName: mine}}", "set them there"),
        ("retention: '30'", "such as 7d"),
        ("auth: {enabled: false, secretName: mine}", "remove one of them"),
        ("worker: {command: [python]}", "it needs image"),
        ("worker: {image: shop, command: [python], entrypoint: [/shop]}", "remove one of them"),
        ("worker: {threads: 4}", "or set command"),
        ("worker: {image: shop, command: [python], threads: 11}", "or lower threads"),
        ("objectStorage: {url: 's3://key:secret@bucket'}", "put credentials in the Secret"),
        ("{poolRef: main, objectStorage: {url: 's3://bucket'}}", "set them there"),
        ("worker: {builtins: [sql]}", r#"supported values: "exec", "http""#),
        ("worker: {rollingUpdate: {maxSurge: 0}}", "raise one"),
        ("worker: {rollingUpdate: {maxSurge: '0%', maxUnavailable: '0%'}}", "raise one"),
        ("worker: {rollingUpdate: {maxSurge: -1}}", "greater than or equal to 0"),
        ("worker: {rollingUpdate: {maxSurge: half}}", "should match"),
        ("autoscaling: {minReplicas: 11}", "must not exceed maxReplicas"),
        ("autoscaling: {behavior: {scaleUp: {selectPolicy: max}}}", r#"supported values: "Max""#),
        (
            "autoscaling: {behavior: {scaleDown: {stabilizationWindowSeconds: 7200}}}",
            "less than or equal to 3600",
        ),
        ("orchestration: {eventDriven: {interval: 1s}}", "have no timer"),
        ("orchestration: {polling: {interval: 0s}}", "such as 500ms"),
        ("orchestration: {polling: {replicas: 2, autoscaling: {}}}", "remove it or replicas"),
        ("orchestration: {hybrid: {autoscaling: {minReplicas: 0}}}", "greater than or equal to 1"),
    ] {
        assert_mentions(&refusal("orders", spec), &[advice]);
    }
}

#[test]
fn the_layouts_in_the_examples_are_accepted() {
    let shop = Namespace::empty("layouts");
    for file in ["mixed", "single-mode"] {
        let accepted =
            shop.kubectl(&format!("apply --dry-run=server --filename examples/layouts/{file}.yaml")).run();
        assert_mentions(&accepted, &["workerpool.tasker.dev/orders created"]);
    }
    shop.kubectl("apply --dry-run=server --filename examples/keda/pool.yaml").run();
}

#[test]
fn a_pool_is_not_taken_for_healthy_before_it_is_seen_nor_after_a_bad_edit() {
    let shop = Namespace::with_postgres("unhealthy");
    let created = shop
        .kubectl("create --filename - --output jsonpath={.status.observedGeneration}")
        .input(&pool(json!({})))
        .run();
    assert_eq!(created, "-1");
    shop.wait_until_ready(POOL);

    let container = json!({ "name": "worker", "volumeMounts": [{ "name": "absent", "mountPath": "/data" }] });
    shop.edit(POOL, json!({ "worker": { "podTemplate": { "spec": { "containers": [container] } } } }));
    assert_mentions(&shop.wait_for(POOL, "Ready", "RequestFailed"), &["volumeMounts[0].name", "absent"]);

    let container = json!({ "name": "worker", "imagePullPolicy": "Never" });
    shop.edit(POOL, json!({ "worker": { "image": "absent:1", "podTemplate": { "spec": { "containers": [container] } } } }));
    shop.wait_for_field(POOL, "/status/workers", 2);
    assert_mentions(&shop.wait_for(POOL, "Ready", "Progressing"), &["waiting for new pods"]);
    assert_eq!(shop.get(POOL)["status"]["readyWorkers"], 1);
}
