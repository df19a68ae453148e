//! Editing, breaking and deleting a TaskTemplate.

use std::{fs, slice};

use anyhow::ensure;
use serde_json::{Value, json};
use tasker_engine::template::{load, load_manifest, to_manifests};

use crate::support::fixtures::{POOL, TEMPLATE, echo, manifest, pool, shell, shell_worker, template};
use crate::support::runs::{refusal, run};
use crate::support::templates::{psql, wait_for_templates};
use crate::support::{Api, Namespace, REPOSITORY, assert_mentions, eventually};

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

    wait_for_templates(&api, 0);
    let refusal = api.create_task("job", "after").unwrap_err();
    assert_mentions(&refusal.to_string(), &["404 Not Found"]);
    assert_eq!(api.result(&old, "answer"), json!({ "edition": 1 }));
}

#[test]
fn a_template_that_moves_to_another_database_leaves_the_first() {
    let shop = Namespace::with_postgres("move");
    psql(&shop, "tasker", "CREATE DATABASE other");
    // `alias` is the first pool's database again, by another URL.
    for (name, database) in
        [("orders", "tasker"), ("alias", "tasker?application_name=alias"), ("bank", "other")]
    {
        let uri = format!("uri=postgresql://tasker:trial@tasker-postgres/{database}");
        shop.kubectl(&format!("create secret generic {name} --from-literal {uri}")).run();
        let none = json!({ "replicas": 0 });
        let spec = json!({
            "namespaces": [name],
            "database": { "secretRef": { "name": name } },
            "worker": none,
            "orchestration": { "eventDriven": none, "polling": none },
        });
        shop.apply(&manifest("WorkerPool", name, spec));
    }
    let in_orders = json!({ "namespace": "orders", "steps": [echo("answer", &[], 1)] });
    for name in ["job", "stays"] {
        shop.apply(&manifest("TaskTemplate", name, in_orders.clone()));
        shop.wait_for(&format!("tasktemplate/{name}"), "Registered", "Registered");
    }
    let registered =
        |database| psql(&shop, database, "SELECT name, registered_at FROM tasker.templates ORDER BY 1");
    let before = registered("tasker");

    shop.edit(TEMPLATE, json!({ "namespace": "bank" }));

    eventually(|| {
        let now = registered("tasker");
        ensure!(before.lines().skip(1).eq(now.lines()), "before:\n{before}\nnow:\n{now}");
        ensure!(registered("other").starts_with("job|"), "it has not arrived");
        Ok(())
    });
}

#[test]
fn plain_mistakes_are_refused_at_apply() {
    let shop = Namespace::empty("template-mistakes");
    let step = echo("answer", &[], 1);

    for (spec, complaint) in [
        (json!({}), "at least one entry in steps"),
        (json!({ "steps": [{ "name": "a" }] }), "a step needs handler.callable"),
        (json!({ "steps": [step, { "handler": { "callable": "a" } }] }), "spec.steps[1]"),
        (json!({ "steps": [step], "name": "process order" }), "white space"),
        (json!({ "steps": [step], "namespace": "shop.eu" }), "ASCII letters"),
        (json!({ "steps": [step], "identityStrategy": "Strict" }), "\"strict\""),
        (json!({ "steps": [step], "input_schema": {} }), "unknown field"),
    ] {
        assert_mentions(&refusal(&shop, &manifest("TaskTemplate", "job", spec)), &[complaint]);
    }
}

#[test]
fn free_form_values_and_examples_come_back_from_the_api_server_unchanged() {
    let shop = Namespace::empty("round-trip");
    let stored = |manifest: &str| -> Value {
        let create = shop.kubectl("create --dry-run=server --output json --filename -");
        serde_json::from_str(&create.input(manifest).run()).unwrap()
    };
    let anything = json!({ "snake_case": { "null": null, "list": [null, [], {}, 0.5, "1"] }, "null": null });
    let step = json!({ "name": "a", "handler": { "callable": "a", "initialization": anything } });
    let spec = json!({ "inputSchema": anything, "identityStrategy": "strict", "steps": [step] });
    assert_eq!(stored(&manifest("TaskTemplate", "job", spec.clone()))["spec"], spec);
    assert_eq!(stored(&run("job", json!({ "context": anything })))["spec"]["context"], anything);

    let examples = fs::read_dir(format!("{REPOSITORY}/examples")).unwrap();
    let files = examples.filter_map(|example| fs::read(example.unwrap().path().join("template.yaml")).ok());
    let templates: Vec<_> = files.flat_map(|file| load(None, &file).templates).collect();
    assert!(templates.len() >= 3);
    for template in &templates {
        let returned = load_manifest(&stored(&to_manifests(slice::from_ref(template)).yaml));
        assert_eq!(
            returned.templates[0].revision("production").hash(),
            template.revision("production").hash()
        );
    }
}

fn with_first_edition(purpose: &str) -> Namespace {
    let shop = Namespace::with_postgres(purpose);
    shop.apply(&pool(json!({})));
    shop.apply(&template([echo("answer", &[], 1)]));
    shop.wait_until_ready(TEMPLATE);
    shop
}
