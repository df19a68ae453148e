//! What the chart installs: the CRDs, the operator and its permissions.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::chart::CHART;
use crate::support::fixtures::{POOL, pool};
use crate::support::operator::{beside, may};
use crate::support::{Namespace, assert_mentions, chart, eventually, helm, kubectl};

#[test]
fn kubectl_explains_the_fields() {
    chart::ensure_installed();

    for field in [
        "workerpool.spec",
        "workerpool.spec.worker",
        "tasktemplate.spec",
        "tasktemplate.spec.steps",
        "taskrun.spec",
        "taskschedule.spec",
    ] {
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

    eventually(|| may("get secrets --all-namespaces"));
    for action in [
        "list secrets",
        "watch secrets",
        "patch secrets",
        "create pods",
        "create rolebindings",
        "patch workerpools",
        "update workerpools --subresource finalizers",
        "update leases",
    ] {
        assert!(may(&format!("{action} --all-namespaces")).is_err(), "the operator may {action}");
    }
    let roles = rendered(EVERY_OPTION).into_iter().filter(|object| object["rules"].is_array());
    let rules: String = roles.map(|role| role["rules"].to_string()).collect();
    assert!(rules.contains("secrets") && !rules.contains('*'), "a wildcard among {rules}");
}

#[test]
fn a_pool_beside_the_operator_is_refused() {
    chart::ensure_installed();

    beside("apply --filename -").input(&pool(json!({}))).run();

    let reason = "{.status.conditions[?(@.type=='Ready')].reason}";
    beside(&format!("wait {POOL} --timeout 5m --for jsonpath={reason}=OperatorNamespace")).run();
    assert_eq!(beside("get deployments,secrets --selector tasker.dev/pool --output name").run(), "");
    beside("delete").arg(POOL).run();
}

#[test]
fn the_definitions_read_back_as_they_were_written_and_fit_client_side_apply() {
    chart::ensure_installed();

    kubectl("apply --dry-run=server --filename manifests/install.yaml").run();

    let definitions = rendered("").into_iter().filter(|object| object["kind"] == "CustomResourceDefinition");
    let definitions: Vec<_> = definitions.collect();
    assert_eq!(definitions.len(), 4);
    for written in definitions {
        let name = written["metadata"]["name"].as_str().unwrap();
        let stored: Value = serde_json::from_str(&kubectl("get --output json crd").arg(name).run()).unwrap();
        assert_contains(&stored["spec"], &written["spec"], name);
    }
}

#[test]
fn the_values_are_checked_and_every_option_renders_the_same_twice() {
    chart::ensure_installed();

    for (values, complaint) in [
        ("replicaCount=2", "replicaCount"),
        ("watchNamespace=Shop", "watchNamespace"),
        ("externalMetrics.enabled=true,replicas=1", "two replicas"),
        ("externalMetrics.enabled=true,watchNamespace=shop", "cannot go with watchNamespace"),
    ] {
        let refusal = helm(&format!("template {CHART} --set {values}")).try_run().unwrap_err();
        assert_mentions(&refusal.to_string(), &[complaint]);
    }

    let objects = rendered(EVERY_OPTION);
    assert_eq!(objects, rendered(EVERY_OPTION));
    let of_kind = |kind: &str| objects.iter().find(|object| object["kind"] == kind).expect(kind);
    kubectl("create --dry-run=server --filename -").input(&of_kind("NetworkPolicy").to_string()).run();
    for endpoint in of_kind("ServiceMonitor")["spec"]["endpoints"].as_array().unwrap() {
        let (port, path) = (endpoint["port"].as_str().unwrap(), endpoint["path"].as_str().unwrap());
        let url =
            format!("/api/v1/namespaces/{}/services/tasker-operator:{port}/proxy{path}", chart::NAMESPACE);
        assert_mentions(&eventually(|| kubectl("get --raw").arg(&url).try_run()), &["# EOF"]);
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

const EVERY_OPTION: &str = "--set externalMetrics.enabled=true,serviceMonitor.enabled=true,networkPolicy.enabled=true \
                            --set networkPolicy.metricsFrom[0].podSelector.matchLabels.app=prometheus";

fn rendered(flags: &str) -> Vec<Value> {
    let yaml =
        helm(&format!("template tasker-operator {CHART} --namespace {} {flags}", chart::NAMESPACE)).run();
    serde_yaml::Deserializer::from_str(&yaml).map(|document| Value::deserialize(document).unwrap()).collect()
}

/// The API server may add defaults, but whatever it drops or rewrites, Argo CD shows as drift for ever.
#[track_caller]
fn assert_contains(stored: &Value, written: &Value, path: &str) {
    match written {
        Value::Object(fields) if stored.is_object() => {
            fields
                .iter()
                .for_each(|(key, field)| assert_contains(&stored[key], field, &format!("{path}.{key}")));
        }
        Value::Array(items) if stored.is_array() => {
            items
                .iter()
                .enumerate()
                .for_each(|(n, item)| assert_contains(&stored[n], item, &format!("{path}[{n}]")));
        }
        Value::Number(number) => assert_eq!(stored.as_f64(), number.as_f64(), "{path}"),
        _ => assert_eq!(stored, written, "{path}"),
    }
}
