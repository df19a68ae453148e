//! The example, applied as the README has it.

use std::fs;

use anyhow::ensure;
use serde_json::json;

use crate::support::fixtures::POOL;
use crate::support::{Api, Namespace, REPOSITORY, assert_mentions, eventually};

const TEMPLATE: &str = "tasktemplate/order-fulfillment";

#[test]
fn a_hundred_tasks_sent_to_the_service_all_complete() {
    let shop = example("load");
    let api = Api::of(&shop);

    fulfill_orders(&api, "order", 100);

    assert_eq!(api.get("/v1/tasks?status=complete").unwrap()["pagination"]["total_count"], 100);
}

#[test]
fn either_mode_alone_completes_tasks() {
    let shop = example("modes");
    let api = Api::of(&shop);

    for (stopped, event_driven, polling) in [("event-driven", 0, 1), ("polling", 1, 0)] {
        let modes =
            json!({ "eventDriven": { "replicas": event_driven }, "polling": { "replicas": polling } });
        shop.edit(POOL, json!({ "orchestration": modes }));
        shop.wait_until_ready(POOL);
        eventually(|| {
            ensure!(shop.pods(&[&format!("tasker.dev/mode={stopped}")]).is_empty(), "{stopped} pods remain");
            api.get("/health/ready")
        });

        fulfill_orders(&api, &format!("without-{stopped}"), 10);
    }
}

#[test]
fn kubectl_shows_how_things_stand() {
    let shop = example("columns");

    let pool = table(&shop, POOL);
    assert_eq!(pool[0], ["NAME", "WORKERS", "ORCHESTRATORS", "READY", "REASON"]);
    assert!(pool[1][1].parse::<u32>().unwrap() >= 1, "the autoscaler keeps at least one worker");
    assert_eq!(pool[1][2..], ["2", "True", "Available"]);

    let steps = shop.get(TEMPLATE)["spec"]["steps"].as_array().unwrap().len().to_string();
    let template = table(&shop, TEMPLATE);
    assert_eq!(
        template[0],
        ["NAME", "WORKFLOW-NAMESPACE", "TEMPLATE", "VERSION", "STEPS", "READY", "REASON"]
    );
    assert_eq!(
        template[1],
        ["order-fulfillment", "orders", "fulfill_order", "1.0.0", &steps, "True", "Available"]
    );

    shop.apply_file("examples/order-fulfillment/run.yaml");
    shop.kubectl("wait --for condition=Complete --timeout 5m taskrun/first-order").run();
    let run = table(&shop, "taskrun/first-order");
    assert_eq!(run[0], ["NAME", "TEMPLATE", "STEPS", "STATUS"]);
    assert_eq!(run[1], ["first-order", "order-fulfillment", &format!("{steps}/{steps}"), "Completed"]);

    shop.wait_for_event(POOL, "Normal", "Available");
    shop.wait_for_event(TEMPLATE, "Normal", "Available");
}

#[test]
fn the_api_server_accepts_the_cloudnative_pg_pool_and_the_resources_in_the_docs() {
    let shop = Namespace::empty("docs");
    let here = format!("namespace: {}", shop.name());
    let read = |path: &str| fs::read_to_string(format!("{REPOSITORY}/{path}")).unwrap();
    let pages = ["docs/resources.md", "docs/runs.md", "docs/schedules.md"].map(read).concat();
    let blocks = pages.split("```").filter_map(|block| block.strip_prefix("yaml\n"));
    let resources = blocks.filter(|block| block.contains("apiVersion: tasker.dev"));
    let mut manifests: Vec<_> = resources.map(|block| block.replace("namespace: shop", &here)).collect();
    assert!(manifests.len() >= 6);
    manifests.push(read("examples/cloudnative-pg/pool.yaml"));

    for manifest in manifests {
        let answer = shop.kubectl("create --dry-run=server --filename -").input(&manifest).run();
        assert_mentions(&answer, &["tasker.dev", "created"]);
    }
}

fn example(purpose: &str) -> Namespace {
    let shop = Namespace::with_postgres(purpose);
    shop.apply_file("examples/order-fulfillment/pool.yaml");
    shop.apply_file("examples/order-fulfillment/template.yaml");
    shop.wait_until_ready(POOL);
    shop.wait_until_ready(TEMPLATE);
    shop
}

#[track_caller]
fn fulfill_orders(api: &Api, batch: &str, count: usize) {
    let order = fs::read(format!("{REPOSITORY}/examples/order-fulfillment/order.json")).unwrap();
    let order = serde_json::from_slice(&order).unwrap();
    let tasks =
        api.create_tasks("fulfill_order", &order, (0..count).map(|n| format!("{batch}-{n}"))).unwrap();
    assert_eq!(tasks.len(), count);
    api.wait_until_complete(&tasks);
}

/// What `kubectl get` prints, less the last column, which is the age.
fn table(namespace: &Namespace, object: &str) -> Vec<Vec<String>> {
    let printed = namespace.kubectl("get").arg(object).run();
    let rows = printed.lines().filter_map(|row| row.rsplit_once(' '));
    rows.map(|(cells, _age)| cells.split_whitespace().map(String::from).collect()).collect()
}
