//! What installing and uninstalling the chart does to a cluster.

use serde_json::json;

use crate::support::fixtures::{POOL, pool};
use crate::support::{Namespace, assert_mentions, chart, eventually, kubectl};

#[test]
fn kubectl_explains_the_fields() {
    chart::ensure_installed();

    for field in ["workerpool.spec", "workerpool.spec.worker", "tasktemplate.spec", "tasktemplate.spec.steps"]
    {
        // The API server publishes a schema a moment after it has accepted it.
        let explanation = eventually(|| kubectl("explain").arg(field).try_run());
        assert_mentions(&explanation, &["DESCRIPTION:", "FIELDS:"]);
        for blank in ["<no description>", "<empty>"] {
            assert!(!explanation.contains(blank), "a description is missing from:\n{explanation}");
        }
    }
}

#[test]
fn the_operator_can_neither_browse_secrets_nor_grant_rights() {
    chart::ensure_installed();
    let may = |action: &str| {
        let operator = format!("system:serviceaccount:{}:tasker-operator", chart::NAMESPACE);
        kubectl(&format!("auth can-i {action} --all-namespaces --as {operator}")).try_run()
    };

    eventually(|| may("get secrets"));
    for action in ["list secrets", "watch secrets", "patch secrets", "create pods", "create rolebindings"] {
        assert!(may(action).is_err(), "the operator may {action}");
    }
}

/// Every other test's pods pass "restricted" by running at all. This shows that one that did not would fail.
#[test]
fn a_pool_whose_pods_are_refused_says_why() {
    let shop = Namespace::with_postgres("refused");

    shop.apply(&pool(
        json!({ "worker": { "podTemplate": { "spec": { "securityContext": { "runAsUser": 0 } } } } }),
    ));

    assert_mentions(&shop.wait_for(POOL, "WorkersReady", "ReplicaFailure"), &["PodSecurity", "restricted"]);
}

/// Tests that run meanwhile see only an operator that is slow to answer.
#[test]
fn pools_and_their_pods_outlive_the_release() {
    let shop = Namespace::with_postgres("reinstall");
    shop.apply(&pool(json!({})));
    shop.wait_until_ready(POOL);
    let (pods, keys) = (shop.restarts(), shop.get("secret/orders-auth"));

    chart::uninstall();
    chart::install();

    shop.edit(POOL, json!({ "disruptionBudgets": { "enabled": false } }));
    shop.wait_until_ready(POOL);
    assert_eq!(shop.get("poddisruptionbudgets")["items"], json!([]));
    assert_eq!(shop.restarts(), pods);
    assert_eq!(shop.get("secret/orders-auth"), keys);
}
