//! A pool whose database is missing, or goes away.

use anyhow::ensure;
use serde_json::json;

use crate::support::fixtures::{POOL, TEMPLATE, echo, pool, template};
use crate::support::{Api, Namespace, assert_mentions, eventually};

#[test]
fn a_missing_secret_is_named_and_the_pool_starts_when_it_arrives() {
    let shop = Namespace::empty("secret");
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("answer", &[], 1)]));

    assert_mentions(&shop.wait_for(POOL, "Ready", "SecretNotFound"), &["tasker-database", "uri"]);
    assert_mentions(&shop.wait_for(TEMPLATE, "Ready", "SecretNotFound"), &["orders", "tasker-database"]);
    shop.wait_for_event(POOL, "Warning", "SecretNotFound");

    shop.apply_file("manifests/postgres.yaml");
    shop.wait_until_ready(POOL);
    shop.wait_until_ready(TEMPLATE);
}

#[test]
fn an_outage_is_named_and_fails_the_grpc_probes_and_heals_without_a_restart() {
    let shop = Namespace::with_postgres("outage");
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("answer", &[], 1)]));
    shop.wait_until_ready(POOL);
    shop.wait_until_ready(TEMPLATE);
    let pods = shop.restarts();
    for pod in shop.pods(&[]) {
        let probe = &pod["spec"]["containers"][0]["readinessProbe"];
        assert_eq!(probe["grpc"]["service"], "tasker.v1.HealthService");
    }

    shop.edit("deployment/tasker-postgres", json!({ "replicas": 0 }));

    let message = shop.wait_for(POOL, "Ready", "DatabaseUnavailable");
    assert_mentions(&message, &["tasker-postgres"]);
    assert!(!message.contains("trial"), "the password shows in: {message}");
    eventually(|| {
        let status = &shop.try_get(POOL)?["status"];
        ensure!(status["readyOrchestrators"] == 0, "orchestration is ready without a database: {status:#}");
        Ok(())
    });

    // It comes back empty, so the schema and the template have to be put back too.
    shop.edit("deployment/tasker-postgres", json!({ "replicas": 1 }));

    shop.wait_until_ready(POOL);
    let api = Api::of(&shop);
    let task = eventually(|| api.create_task("job", "afterwards"));
    assert_eq!(api.result(&task, "answer"), json!({ "edition": 1 }));
    assert_eq!(shop.restarts(), pods);
}
