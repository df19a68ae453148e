//! Editing, breaking and deleting a TaskTemplate.

use anyhow::ensure;
use serde_json::json;

use crate::support::fixtures::{POOL, TEMPLATE, echo, pool, shell, shell_worker, template};
use crate::support::{Api, Namespace, assert_mentions, eventually};

#[test]
fn an_edit_changes_new_tasks_and_no_running_one_and_restarts_no_pod() {
    let gate = shell("gate", "until [ -e /tmp/open ]; do sleep 0.2; done");
    let edition = |edition| template([gate.clone(), echo("answer", &["gate"], edition)]);
    let shop = Namespace::with_postgres("edit");
    shop.apply(&pool(json!({ "worker": shell_worker() })));
    shop.apply(&edition(1));
    shop.wait_until_ready(POOL);
    shop.wait_until_ready(TEMPLATE);
    let api = Api::of(&shop);
    let pods = shop.restarts();

    let running = api.create_task("job", "before").unwrap();
    eventually(|| {
        let gate = api.step(&running, "gate")?;
        ensure!(gate["current_state"] == "in_progress", "the gate is not running: {gate:#}");
        Ok(())
    });
    shop.apply(&edition(2));
    shop.wait_until_ready(TEMPLATE);
    let new = api.create_task("job", "after").unwrap();
    shop.kubectl("exec deployment/orders-worker --container worker -- touch /tmp/open").run();

    assert_eq!(api.result(&running, "answer"), json!({ "edition": 1 }));
    assert_eq!(api.result(&new, "answer"), json!({ "edition": 2 }));
    assert_eq!(shop.restarts(), pods);
}

#[test]
fn a_bad_edit_reports_every_fault_and_the_earlier_revision_stays_in_use() {
    let shop = with_first_edition("faults");
    let earlier = shop.get(TEMPLATE)["status"]["registered"].take();

    shop.apply(&template([
        echo("answer", &["chrage"], 2),
        echo("charge", &[], 2),
        echo("charge", &[], 2),
        echo("hen", &["egg"], 2),
        echo("egg", &["hen"], 2),
    ]));

    let message = shop.wait_for(TEMPLATE, "Ready", "InvalidTemplate");
    assert_mentions(&message, &["MISSING_DEP_REF", "DUPLICATE_STEP_NAME", "CYCLE_DETECTED"]);
    let status = shop.get(TEMPLATE)["status"].take();
    let [misspelt, repeated, cycle]: [String; 3] = serde_json::from_value(status["errors"].clone()).unwrap();
    assert_mentions(&misspelt, &["steps[0].dependencies[0]", "chrage", "did you mean", "charge"]);
    assert_mentions(&repeated, &["steps[2]", "charge"]);
    assert_mentions(&cycle, &["hen", "egg"]);
    shop.wait_for_event(TEMPLATE, "Warning", "InvalidTemplate");

    assert_eq!(status["registered"], earlier);
    let api = Api::of(&shop);
    let task = api.create_task("job", "meanwhile").unwrap();
    assert_eq!(api.result(&task, "answer"), json!({ "edition": 1 }));
}

#[test]
fn a_deleted_template_takes_no_new_tasks_and_its_old_ones_remain() {
    let shop = with_first_edition("retire");
    let api = Api::of(&shop);
    let old = api.create_task("job", "before").unwrap();

    shop.kubectl("delete").arg(TEMPLATE).run();

    eventually(|| {
        let listed = api.get("/v1/templates")?;
        ensure!(listed["total_count"] == 0, "still listed: {listed:#}");
        Ok(())
    });
    let refusal = api.create_task("job", "after").unwrap_err();
    assert_mentions(&refusal.to_string(), &["404 Not Found"]);
    assert_eq!(api.result(&old, "answer"), json!({ "edition": 1 }));
}

fn with_first_edition(purpose: &str) -> Namespace {
    let shop = Namespace::with_postgres(purpose);
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("answer", &[], 1)]));
    shop.wait_until_ready(TEMPLATE);
    shop
}
