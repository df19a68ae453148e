use k8s_openapi::api::core::v1::{Container, PodSpec};
use kube::ResourceExt;
use serde_json::json;

use super::desired::desired_children;
use super::fixtures::{deployment, desired, inputs};
use crate::config::Platform;
use crate::pool::model::fixtures::{pool, settings, yaml};
use crate::pool::model::{BuildInputs, Child};

const WORKER: &str = "orders-worker";

fn names<K: Child>(children: &[K]) -> Vec<String> {
    children.iter().map(K::name_any).collect()
}

fn pod(spec: &str, name: &str) -> PodSpec {
    deployment(spec, name).spec.template.spec.unwrap()
}

fn container(spec: &str, name: &str) -> Container {
    pod(spec, name).containers.remove(0)
}

/// A variable's value, or `SECRET/KEY` if it comes from a Secret.
fn variable(container: &Container, name: &str) -> Option<String> {
    let variable = container.env.iter().flatten().find(|variable| variable.name == name)?.clone();
    let secret = variable.value_from.and_then(|source| source.secret_key_ref);
    variable.value.or(secret.map(|secret| format!("{}/{}", secret.name, secret.key)))
}

#[test]
fn an_empty_spec_gives_a_whole_pool() {
    insta::assert_snapshot!(serde_yaml::to_string(&desired("{}").unwrap().children).unwrap());
}

#[test]
fn the_labels_of_a_pool_reach_no_child() {
    assert!(!json!(desired("autoscaling: {}").unwrap().children).to_string().contains("tracked-by-gitops"));
}

#[test]
fn hybrid_pods_come_with_a_service_and_a_budget() {
    let spec = "orchestration: {hybrid: {interval: 250ms}}";
    let children = desired(spec).unwrap().children;
    for names in [names(&children.deployments), names(&children.services), names(&children.budgets)] {
        assert!(names.contains(&"orders-hybrid".into()));
    }
    let hybrid = container(spec, "orders-hybrid");
    assert_eq!(variable(&hybrid, "DEPLOYMENT_MODE").unwrap(), "Hybrid");
    assert_eq!(variable(&hybrid, "TASKER_POLL_INTERVAL").unwrap(), "250ms");
}

#[test]
fn a_bad_interval_is_refused_with_its_place() {
    for interval in ["soon", "0s"] {
        let error = desired(&format!("orchestration: {{polling: {{interval: {interval}}}}}")).unwrap_err();
        assert!(error.to_string().starts_with("spec.orchestration.polling.interval: "));
    }
}

#[test]
fn a_retention_reaches_orchestration_unless_it_is_invalid_or_likely_a_mistake() {
    assert_eq!(variable(&container("retention: 7d", "orders-polling"), "TASKER_RETENTION").unwrap(), "7d");
    for retention in ["soon", "0d", "'30'"] {
        let error = desired(&format!("retention: {retention}")).unwrap_err();
        assert!(error.to_string().starts_with("spec.retention: "));
    }
}

#[test]
fn the_messaging_provider_reaches_orchestration_and_no_worker() {
    let chosen = |spec, name| {
        let container = container(spec, name);
        ["TASKER_MESSAGING_BACKEND", "RABBITMQ_URL", "PGMQ_DATABASE_URL"]
            .map(|name| variable(&container, name).unwrap_or_default())
    };
    let broker = "messaging: {backend: rabbitmq, secretRef: {name: broker}}";
    let queues = "messaging: {secretRef: {name: queues, key: url}}";
    assert_eq!(chosen(broker, "orders-polling"), ["rabbitmq", "broker/uri", ""]);
    assert_eq!(chosen(queues, "orders-event-driven"), ["pgmq", "", "queues/url"]);
    assert_eq!(chosen(broker, WORKER), ["", "", ""]);
}

#[test]
fn object_storage_reaches_orchestration_and_no_worker() {
    let spec = "objectStorage: {url: 's3://results/shop', secretName: bucket}";
    let orchestration = container(spec, "orders-polling");
    assert_eq!(variable(&orchestration, "TASKER_OBJECT_STORE").unwrap(), "s3://results/shop");
    assert_eq!(orchestration.env_from, yaml("[{secretRef: {name: bucket}}]"));
    assert_eq!(deployment(spec, WORKER), deployment("{}", WORKER));
}

#[test]
fn changing_the_modes_restarts_no_worker() {
    let spec = "orchestration: {eventDriven: {replicas: 0}, hybrid: {}}";
    assert_eq!(deployment(spec, WORKER), deployment("{}", WORKER));
}

#[test]
fn the_template_of_a_mode_goes_over_the_shared_one() {
    let spec = "
        orchestration:
          podTemplate: {spec: {nodeSelector: {disk: ssd, zone: a}}}
          polling: {podTemplate: {spec: {nodeSelector: {zone: b}}}}";
    assert_eq!(pod(spec, "orders-event-driven").node_selector, yaml("{disk: ssd, zone: a}"));
    assert_eq!(pod(spec, "orders-polling").node_selector, yaml("{disk: ssd, zone: b}"));
    assert_eq!(pod(spec, WORKER).node_selector, None);
}

#[test]
fn budgets_can_be_turned_off() {
    assert!(desired("disruptionBudgets: {enabled: false}").unwrap().children.budgets.is_empty());
}

#[test]
fn the_modes_keep_apart_from_each_other_and_so_do_the_workers() {
    for (name, avoided) in [("orders-polling", "orchestration"), (WORKER, "worker")] {
        let apart = pod("{}", name).affinity.unwrap().pod_anti_affinity.unwrap();
        let term =
            apart.preferred_during_scheduling_ignored_during_execution.unwrap().remove(0).pod_affinity_term;
        let labels =
            format!("matchLabels: {{tasker.dev/pool: orders, app.kubernetes.io/component: {avoided}}}");
        assert_eq!(
            (term.topology_key.as_str(), term.label_selector),
            ("kubernetes.io/hostname", yaml(&labels))
        );
        assert_eq!(apart.required_during_scheduling_ignored_during_execution, None);
    }
}

#[test]
fn each_mode_has_its_own_size_and_pace() {
    let spec = "
        orchestration:
          eventDriven: {replicas: 10, rollingUpdate: {maxSurge: 2}}
          polling: {autoscaling: {minReplicas: 3, targetActiveTasksPerPod: 100}}";
    let event_driven = deployment(spec, "orders-event-driven").spec;
    assert_eq!(event_driven.replicas, Some(10));
    assert_eq!(event_driven.strategy.unwrap().rolling_update, yaml("{maxSurge: 2, maxUnavailable: 0}"));
    assert_eq!(deployment(spec, "orders-polling").spec.replicas, None);
    assert_eq!(names(&desired(spec).unwrap().children.autoscalers), ["orders-polling"]);
}

#[test]
fn a_pool_that_refers_to_another_has_only_workers_and_they_connect_there() {
    let children = desired("poolRef: main").unwrap().children;
    assert_eq!([names(&children.deployments), names(&children.budgets)], [[WORKER]; 2]);
    assert!(children.services.is_empty());

    let worker = container("poolRef: main", WORKER);
    let endpoints = "http://main-event-driven.shop.svc:9190,http://main.shop.svc:9190";
    assert_eq!(variable(&worker, "TASKER_ENDPOINTS").unwrap(), endpoints);
    assert_eq!(variable(&worker, "TASKER_API_KEY").unwrap(), "theirs/worker-key");
    assert!(variable(&worker, "TASKER_WORKER_POOL").unwrap().starts_with("shop/orders@"));
}

#[test]
fn only_the_certificate_of_a_private_authority_is_mounted() {
    let spec = "database: {caSecretRef: {name: db-ca}}";
    let volume = pod(spec, "orders-polling").volumes.unwrap().remove(0);
    assert_eq!(volume.secret, yaml("{secretName: db-ca, items: [{key: ca.crt, path: ca.crt}]}"));
    assert_eq!(deployment(spec, WORKER), deployment("{}", WORKER));
}

#[test]
fn with_tls_workers_get_the_authority_if_there_is_one_and_never_the_private_key() {
    let spec = "tls: {secretName: orders-tls}";
    let volume = pod(spec, WORKER).volumes.unwrap().remove(0);
    assert_eq!(volume.secret, yaml("{secretName: orders-tls, items: [{key: ca.crt, path: ca.crt}]}"));

    let public = desired_children(&pool(spec), &BuildInputs { has_private_ca: false, ..inputs(&settings()) });
    let mut workers = public.unwrap().children.deployments.pop().unwrap().spec.template.spec.unwrap();
    let worker = workers.containers.remove(0);
    assert_eq!((workers.volumes, variable(&worker, "TASKER_CA_FILE")), (None, None));
    assert!(variable(&worker, "TASKER_ENDPOINTS").unwrap().starts_with("https://"));
}

#[test]
fn the_settings_of_a_worker_become_its_environment() {
    let spec = "
        namespaces: [orders, billing]
        worker: {concurrency: 20, builtins: [exec, http], examples: true, terminationGracePeriodSeconds: 300}";
    let worker = container(spec, WORKER);
    for (name, value) in [
        ("WORKER_NAMESPACES", "orders,billing"),
        ("TASKER_WORKER_CONCURRENCY", "20"),
        ("TASKER_WORKER_BUILTINS", "exec,http"),
        ("TASKER_WORKER_EXAMPLES", "true"),
        ("TASKER_WORKER_DRAIN_TIMEOUT", "295s"),
    ] {
        assert_eq!(variable(&worker, name).unwrap(), value);
    }
}

#[test]
fn a_worker_gets_its_own_key_and_no_other_secret() {
    let spec = "auth: {secretName: mine}";
    assert_eq!(variable(&container(spec, WORKER), "TASKER_API_KEY").unwrap(), "mine/worker-key");
    assert_eq!(json!(pod(spec, WORKER)).to_string().matches("secretKeyRef").count(), 1);
}

#[test]
fn without_authentication_no_pod_refers_to_keys() {
    let spec = "auth: {enabled: false}";
    for name in ["orders-polling", WORKER] {
        assert_eq!(variable(&container(spec, name), "TASKER_AUTH_ENABLED").unwrap(), "false");
    }
    assert!(!json!(desired(spec).unwrap().children).to_string().contains("orders-auth"));
}

#[test]
fn the_pinned_tasker_is_copied_into_the_users_image() {
    let pod = pod("{image: 'tasker:0.9', worker: {image: shop}}", WORKER);
    let (copier, worker) = (&pod.init_containers.unwrap()[0], &pod.containers[0]);

    assert_eq!(copier.image.as_deref(), Some("tasker:0.9"));
    assert_eq!(copier.command, yaml("[/tasker, copy-self, /tasker-bin/tasker]"));
    assert_eq!(worker.image.as_deref(), Some("shop"));
    assert_eq!(worker.command, yaml("[/tasker-bin/tasker, worker]"));
    assert_eq!(worker.volume_mounts, copier.volume_mounts);
}

#[test]
fn a_command_is_run_by_the_copied_worker() {
    let worker = container("worker: {image: shop, command: [python, -m, tasker_sdk, app.py]}", WORKER);
    assert_eq!(worker.command, yaml("[/tasker-bin/tasker, worker, --, python, -m, tasker_sdk, app.py]"));
}

#[test]
fn an_entrypoint_runs_alone_in_the_same_environment() {
    let pod = pod("worker: {image: shop, entrypoint: [/shop, work]}", WORKER);
    assert_eq!(pod.init_containers, None);
    assert_eq!(pod.containers[0].command, yaml("[/shop, work]"));
    for name in ["TASKER_ENDPOINTS", "TASKER_API_KEY", "TASKER_WORKER_CONCURRENCY"] {
        assert_eq!(
            variable(&pod.containers[0], name).unwrap(),
            variable(&container("{}", WORKER), name).unwrap()
        );
    }
}

#[test]
fn the_users_image_gets_a_uid_unless_someone_else_chooses_one() {
    let uid = |platform, spec| {
        let desired = desired_children(&pool(spec), &BuildInputs { platform, ..inputs(&settings()) });
        let workers = desired.unwrap().children.deployments.pop().unwrap();
        workers.spec.template.spec.unwrap().containers.remove(0).security_context.unwrap().run_as_user
    };
    let chosen = "worker: {image: shop, podTemplate: {spec: {securityContext: {runAsUser: 1000}}}}";

    assert_eq!(uid(Platform::Kubernetes, "worker: {image: shop}"), Some(65532));
    assert_eq!(uid(Platform::Kubernetes, chosen), None);
    assert_eq!(uid(Platform::OpenShift, "worker: {image: shop}"), None);
}
