//! The operator keeps up what a pool owns, and touches nothing else.

use anyhow::ensure;
use serde_json::json;

use crate::support::fixtures::{POOL, pool};
use crate::support::{Namespace, assert_mentions, eventually};

#[test]
fn each_deleted_child_comes_back_and_all_go_with_the_pool() {
    let shop = Namespace::with_postgres("children");
    let spec = json!({ "autoscaling": { "maxReplicas": 1 } });
    shop.apply(&pool(spec.clone()));
    shop.wait_for(POOL, "Applied", "Applied");
    let uid = |child: &str| eventually(|| shop.try_get(child))["metadata"]["uid"].take();

    let owned = children(&shop);
    assert_eq!(owned.len(), 11, "{owned:?}");
    for child in &owned {
        let deleted = uid(child);
        shop.kubectl("delete --wait=false").arg(child).run();
        eventually(|| {
            ensure!(uid(child) != deleted, "{child} is not deleted yet");
            Ok(())
        });
    }
    shop.wait_until_ready(POOL);

    shop.kubectl("delete").arg(POOL).run();
    eventually(|| {
        let left = children(&shop);
        ensure!(left.is_empty(), "{left:?} remain");
        Ok(())
    });

    shop.apply(&pool(spec));
    shop.wait_until_ready(POOL);
}

#[test]
fn what_the_spec_no_longer_asks_for_is_removed() {
    let shop = Namespace::with_postgres("prune");
    shop.apply(&pool(json!({})));
    shop.wait_for(POOL, "Applied", "Applied");
    let plain = children(&shop);

    shop.edit(POOL, json!({ "autoscaling": {}, "orchestration": { "hybrid": { "autoscaling": {} } } }));
    shop.wait_for(POOL, "Applied", "Applied");
    assert_eq!(children(&shop).len(), plain.len() + 5);

    shop.edit(POOL, json!({ "autoscaling": null, "orchestration": null }));
    shop.wait_for(POOL, "Applied", "Applied");
    assert_eq!(children(&shop), plain);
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

fn children(shop: &Namespace) -> Vec<String> {
    let kinds = "deployments,services,poddisruptionbudgets,horizontalpodautoscalers,secrets";
    shop.kubectl("get --output name --selector tasker.dev/pool")
        .arg(kinds)
        .run()
        .lines()
        .map(String::from)
        .collect()
}
