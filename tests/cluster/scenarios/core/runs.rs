//! Tasks that are started, followed and cancelled through `kubectl`.

use anyhow::ensure;
use serde_json::{Value, json};

use crate::support::fixtures::{TEMPLATE, echo, manifest, pool, shell, shell_worker, template};
use crate::support::runs::{refusal, run, task_of, wait_until_cancelled};
use crate::support::{Api, Namespace, assert_mentions, eventually};

#[test]
fn a_run_waits_for_what_it_needs_and_then_completes() {
    let shop = Namespace::with_postgres("run");
    let context = json!({ "order": { "items": [1, 2.5, null, { "snake_case": [] }] } });

    shop.apply(&run("first", json!({ "context": context })));
    assert_mentions(&shop.wait_for("taskrun/first", "Complete", "TemplateNotFound"), &["`job`", "apply it"]);
    let steps = [json!({ "name": "answer", "handler": { "callable": "builtin.echo" } })];
    let spec = json!({ "namespace": "orders", "inputSchema": { "required": ["order"] }, "steps": steps });
    shop.apply(&manifest("TaskTemplate", "job", spec));
    assert_mentions(&shop.wait_for("taskrun/first", "Complete", "TemplateNotReady"), &["no WorkerPool"]);
    shop.apply(&pool(json!({})));

    shop.kubectl("wait --for=condition=Complete --timeout=5m taskrun/first").run();
    let status = shop.get("taskrun/first")["status"].take();
    assert_eq!([&status["state"], &status["progress"], &status["pool"]], ["complete", "1/1", "orders"]);
    assert!(status["completionTime"].is_string());
    let api = Api::of(&shop);
    assert_eq!(api.result(&task_of(&shop, "first"), "answer"), context);
    shop.wait_for_event("taskrun/first", "Normal", "Completed");

    shop.apply(&run("unfit", json!({})));
    assert_mentions(&shop.wait_for("taskrun/unfit", "Failed", "InvalidContext"), &["input schema", "order"]);

    // The same context again, which the API would refuse as a duplicate.
    shop.apply(&run("fleeting", json!({ "context": context, "ttlSecondsAfterFinished": 1 })));
    shop.kubectl("wait --for=delete --timeout=5m taskrun/fleeting").run();
    assert_eq!(api.get("/v1/tasks?status=complete").unwrap()["pagination"]["total_count"], 2);
    assert_eq!(shop.get("taskrun/first")["status"], status);
}

#[test]
fn a_run_tells_of_waits_and_failures_and_deleting_it_cancels_its_task() {
    let shop = Namespace::with_postgres("run-failure");
    let approval = json!({ "name": "approval", "handler": { "callable": "builtin.signal" } });
    let mut charge = shell("charge", "echo card declined >&2; exit 1");
    charge["dependencies"] = json!(["approval"]);
    shop.apply(&pool(json!({ "worker": shell_worker() })));
    shop.apply(&template([echo("price", &[], 1), approval, charge]));
    shop.apply(&run("repaired", json!({})));
    shop.apply(&run("deleted", json!({})));
    let api = Api::of(&shop);

    let waiting = eventually(|| {
        let status = shop.try_get("taskrun/repaired")?["status"].take();
        ensure!(status["progress"] == "1/3", "{status:#}");
        Ok(status["waitingOn"].clone())
    });
    assert_eq!([&waiting[0]["step"], &waiting[0]["reason"]], ["approval", "awaiting_signal"]);

    let task = task_of(&shop, "repaired");
    send(&shop, "POST", &format!("/v1/tasks/{task}/signals/approval"), json!({}));
    shop.kubectl("wait --for=condition=Failed --timeout=5m taskrun/repaired").run();
    assert_mentions(
        &shop.wait_for("taskrun/repaired", "Failed", "StepFailed"),
        &["`charge`", "card declined"],
    );
    let failed = shop.get("taskrun/repaired")["status"]["failedSteps"][0].take();
    assert_eq!((&failed["name"], &failed["attempts"]), (&json!("charge"), &json!(1)));

    let step = api.step(&task, "charge").unwrap()["step_uuid"].as_str().unwrap().to_owned();
    let repair =
        json!({ "action_type": "resolve_manually", "reason": "paid in cash", "resolved_by": "maria" });
    send(&shop, "PATCH", &format!("/v1/tasks/{task}/workflow_steps/{step}"), repair);
    shop.wait_for("taskrun/repaired", "Complete", "Completed");

    // A new run under the same name is a new task, and no reason to spare the old one.
    let doomed = task_of(&shop, "deleted");
    shop.kubectl("replace --force --filename -").input(&run("deleted", json!({}))).run();
    wait_until_cancelled(&api, &doomed);
    let successor = task_of(&shop, "deleted");
    assert_ne!(api.get(&format!("/v1/tasks/{successor}")).unwrap()["status"], "cancelled");

    send(&shop, "DELETE", &format!("/v1/tasks/{successor}"), json!({}));
    shop.wait_for("taskrun/deleted", "Failed", "Cancelled");
    shop.wait_until_ready(TEMPLATE);
}

#[test]
fn mistakes_in_a_run_are_refused_at_apply() {
    let shop = Namespace::empty("run-mistakes");
    shop.apply(&run("job", json!({ "context": { "order": { "id": 1 } } })));

    for (spec, complaint) in [
        (json!({ "context": { "order": { "id": 2 } } }), "cannot change"),
        (json!({ "templateRef": { "name": "fulfill_order" } }), "metadata.name of a TaskTemplate"),
        (json!({ "priority": 101 }), "spec.priority"),
        (json!({ "delay": "soon" }), "spec.delay"),
        (json!({ "delay": "1m", "startAt": "2031-01-31T09:00:00Z" }), "not both"),
        (json!({ "context": [] }), "spec.context"),
        (json!({ "input": {} }), "unknown field"),
    ] {
        assert_mentions(&refusal(&shop, &run("job", spec)), &[complaint]);
    }
}

/// From the pod of [`Api`], whose `wget` knows only GET and POST.
#[track_caller]
fn send(namespace: &Namespace, method: &str, path: &str, body: Value) {
    let body = body.to_string();
    let head = format!(
        "{method} {path} HTTP/1.0\\r\\nX-API-Key: %s\\r\\nContent-Type: application/json\\r\\nContent-Length: {}",
        body.len()
    );
    let talk =
        format!(r#"printf '{head}\r\n\r\n{body}' "$API_KEY"; head -1 | tee /dev/stderr | grep -q ' 20. '"#);
    namespace.kubectl("exec client -- nc orders 8080 -e sh -c").arg(&talk).run();
}
