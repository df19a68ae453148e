//! The operator keeps up what a pool owns, and touches nothing else.

use serde_json::json;

use crate::support::fixtures::{POOL, pool};
use crate::support::{Namespace, assert_mentions, eventually};

#[test]
fn a_deleted_child_comes_back_and_all_go_with_the_pool() {
    let children = [
        "deployment/orders-polling",
        "deployment/orders-worker",
        "service/orders",
        "poddisruptionbudget/orders-worker",
        "horizontalpodautoscaler/orders-worker",
        "secret/orders-auth",
    ];
    let shop = Namespace::with_postgres("children");
    shop.apply(&pool(json!({ "autoscaling": { "maxReplicas": 1 } })));
    let uid = |child| eventually(|| shop.try_get(child))["metadata"]["uid"].take();

    for child in children {
        let deleted = uid(child);
        shop.kubectl("delete").arg(child).run();
        assert_ne!(uid(child), deleted);
    }
    shop.wait_until_ready(POOL);

    shop.kubectl("delete").arg(POOL).run();
    shop.kubectl(&format!("wait --for delete --timeout 5m {}", children.join(" "))).run();
}

#[test]
fn a_name_that_is_taken_changes_nothing_until_it_is_free() {
    let shop = Namespace::with_postgres("clash");
    shop.kubectl("create service clusterip orders --tcp 80").run();
    let theirs = shop.get("service/orders");

    shop.apply(&pool(json!({})));

    assert_mentions(&shop.wait_for(POOL, "Ready", "NameTaken"), &["Service `orders`"]);
    assert_eq!(shop.get("service/orders"), theirs);
    assert_eq!(shop.get("deployments,services --selector tasker.dev/pool")["items"], json!([]));

    shop.kubectl("delete service/orders").run();
    shop.wait_for(POOL, "Applied", "Applied");
}
