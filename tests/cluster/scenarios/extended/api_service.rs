//! The APIService for external metrics, through renewals, upgrades and a conflict with another server.

use anyhow::ensure;
use serde_json::json;

use crate::support::fixtures::{AUTOSCALER, POOL, pool};
use crate::support::operator::{self, Exclusive};
use crate::support::{Namespace, Watch, assert_mentions, chart, eventually, helm, kubectl};

const API_SERVICE: &str = "apiservice/v1beta1.external.metrics.k8s.io";

const CERTIFICATE: &str = "secret/tasker-operator-metrics-api";

/// It names no Service, since one that did not answer would hold up the deletion of namespaces.
const SOMEONE_ELSES: &str = "
apiVersion: apiregistration.k8s.io/v1
kind: APIService
metadata: {name: v1beta1.external.metrics.k8s.io}
spec: {group: external.metrics.k8s.io, version: v1beta1, groupPriorityMinimum: 100, versionPriority: 100}";

#[test]
fn the_api_stays_available_through_a_renewal_and_an_upgrade_and_holds_up_no_namespace() {
    let _alone = Exclusive::take();
    let shop = Namespace::with_postgres("available");
    shop.apply(&pool(json!({})));
    shop.wait_for_backlog("orders", 0);
    let availability = Watch::start(kubectl("get").arg(API_SERVICE), "{.status.conditions[0].status}");
    let field = |object: &str, path: &str| {
        operator::beside(&format!("get {object} --output jsonpath={{{path}}}")).try_run()
    };

    let trusted = field(API_SERVICE, ".spec.caBundle").unwrap();
    operator::beside("delete").arg(CERTIFICATE).run();
    eventually(|| {
        assert_eq!(shop.backlog("orders").unwrap(), 0);
        ensure!(field(API_SERVICE, ".spec.caBundle")? != trusted, "the new certificate is not trusted yet");
        Ok(())
    });
    // This replaces both replicas.
    chart::upgrade("--set logLevel=warn");
    assert_eq!(shop.backlog("orders").unwrap(), 0);
    assert_eq!(availability.finish(), ["True"]);

    kubectl(&format!("patch {API_SERVICE} --type merge --patch"))
        .arg(r#"{"spec": {"caBundle": null}}"#)
        .run();
    eventually(|| {
        ensure!(
            field(API_SERVICE, ".spec.caBundle")? == field(CERTIFICATE, r".data.tls\.crt")?,
            "it is not restored"
        );
        shop.backlog("orders")
    });

    shop.kubectl("delete deployment/tasker-postgres").run();
    shop.wait_for(POOL, "Ready", "DatabaseUnavailable");
    operator::beside("delete pod --grace-period 0 --force").arg(&operator::leader()).run();
    a_namespace_can_be_deleted();
}

#[test]
fn another_server_of_external_metrics_is_left_alone() {
    let _alone = Exclusive::take();
    let shop = Namespace::with_postgres("taken");

    chart::uninstall();
    assert_mentions(&kubectl("get").arg(API_SERVICE).refusal(), &["NotFound"]);
    a_namespace_can_be_deleted();

    kubectl("create --filename -").input(SOMEONE_ELSES).run();
    let theirs = || kubectl("get --output jsonpath={.metadata.uid}{.spec}").arg(API_SERVICE).run();
    let before = theirs();
    let install = format!("install tasker-operator charts/tasker-operator --namespace {}", chart::NAMESPACE);
    let refusal = helm(&install).arg("--set=externalMetrics.enabled=true").refusal();
    helm(&install).run();
    shop.apply(&pool(json!({ "autoscaling": { "minReplicas": 0 } })));
    let complaint = shop.wait_for(POOL, "Autoscaling", "ExternalMetricsDisabled");
    let (after, autoscaler) = (theirs(), shop.get(AUTOSCALER)["spec"].take());
    kubectl("delete").arg(API_SERVICE).run();

    assert_mentions(&refusal, &["only one server", "externalMetrics.enabled=false"]);
    assert_mentions(&complaint, &["minReplicas 0", "externalMetrics.enabled=true"]);
    assert_eq!(after, before);
    assert_eq!(autoscaler["minReplicas"], 1);
    assert!(!autoscaler.to_string().contains("External"), "{autoscaler:#}");
}

#[track_caller]
fn a_namespace_can_be_deleted() {
    let manifest =
        json!({ "apiVersion": "v1", "kind": "Namespace", "metadata": { "generateName": "test-unrelated-" } });
    let namespace = kubectl("create --filename - --output name").input(&manifest.to_string()).run();
    kubectl(&format!("delete {namespace} --timeout 5m")).run();
}
