//! Keys, TLS and logs, as a pool's pods have them.

use anyhow::ensure;
use serde_json::{Value, json};

use crate::support::fixtures::{POOL, echo, pool, template};
use crate::support::operator::{self, beside};
use crate::support::runs::run;
use crate::support::{Api, Authority, Namespace, assert_mentions, eventually, kubectl};

#[test]
fn by_default_a_worker_asks_for_its_key_and_every_pod_logs_json() {
    let shop = Namespace::with_postgres("defaults");
    shop.apply(&pool(json!({})));
    shop.wait_until_ready(POOL);
    Api::of(&shop);

    let worker = shop.pods(&["app.kubernetes.io/component=worker"]).remove(0);
    let get = |path: &str, flags: &str| {
        let address = worker["status"]["podIP"].as_str().unwrap();
        shop.kubectl(&format!("exec client -- wget -qO- {flags} http://{address}:8081{path}"))
    };
    let key = shop
        .kubectl("get secret orders-auth --template")
        .arg(r#"{{index .data "worker-key" | base64decode}}"#)
        .run();
    assert_mentions(&get("/v1/templates", "").refusal(), &["401"]);
    eventually(|| get("/v1/templates", &format!("--header X-API-Key:{key}")).try_run());

    for pod in shop.pods(&[]) {
        let name = pod["metadata"]["name"].as_str().unwrap();
        let [scheme, port, path] = ["scheme", "port", "path"]
            .map(|part| pod["metadata"]["annotations"][format!("prometheus.io/{part}")].as_str().unwrap());
        let metrics = format!("/api/v1/namespaces/{}/pods/{scheme}:{name}:{port}/proxy{path}", shop.name());
        assert_mentions(&eventually(|| kubectl("get --raw").arg(&metrics).try_run()), &["tasker_"]);
        assert_is_json(&shop.kubectl("logs").arg(name).run());
    }
    assert_is_json(&beside("logs").arg(&operator::leader()).run());
}

#[test]
fn with_tls_the_probes_pass_and_workers_connect_only_to_a_server_that_they_trust() {
    let shop = Namespace::with_postgres("api-tls");
    shop.apply(&pool(json!({ "tls": { "secretName": "orders-tls" } })));
    shop.apply(&template([echo("answer", &[], 1)]));
    shop.apply(&run("job", json!({})));
    assert_mentions(&shop.wait_for(POOL, "Ready", "SecretNotFound"), &["orders-tls", "tls.crt"]);

    let (ours, other) = (Authority::new(), Authority::new());
    let hosts = ["orders", "orders-event-driven"].map(|service| format!("{service}.{}.svc", shop.name()));
    let (certificate, key) = ours.issue(&hosts);
    let trust = |authority: &Authority| {
        shop.apply_secret(
            "orders-tls",
            json!({ "tls.crt": certificate, "tls.key": key, "ca.crt": authority.pem() }),
        );
    };

    trust(&other);
    shop.wait_for_field(POOL, "/status/readyOrchestrators", 2);
    eventually(|| {
        let log = shop.kubectl("logs deployment/orders-worker").try_run()?;
        ensure!(log.contains("invalid peer certificate"), "the worker says: {log}");
        Ok(())
    });

    trust(&ours);
    shop.wait_for("taskrun/job", "Complete", "Completed");
    shop.wait_until_ready(POOL);
    let health = |scheme: &str| {
        let path = format!("/api/v1/namespaces/{}/services/{scheme}:orders:http/proxy/health", shop.name());
        kubectl("get --raw").arg(&path).try_run()
    };
    eventually(|| health("https"));
    assert!(health("http").is_err());
}

#[track_caller]
fn assert_is_json(log: &str) {
    assert!(!log.is_empty());
    for line in log.lines() {
        assert!(serde_json::from_str::<Value>(line).is_ok_and(|entry| entry["level"].is_string()), "{line}");
    }
}
