//! Templates that were valid in 0.1.0, and happen to use names that have a meaning now.

use serde_json::{Value, json};

use crate::features::age_sightings;
use crate::release::{Release, recorded_templates};
use crate::stop_gracefully;
use crate::support::*;
use crate::workers::builtins;

/// None of this is a new field, so registering it again changes nothing.
const ODD_NAMES: &str = r#"
    identity_strategy: always_unique
    steps:
      - {name: gate, handler: builtin.signal}
      - {name: a, dependencies: [gate], handler: {callable: builtin.echo, initialization: {result: ["${context.n}", "$${", "${"]}}}
      - {name: "a[0]", dependencies: [a], handler: builtin.signal}
      - {name: "a#1", dependencies: [a], handler: builtin.signal}
      - {name: "undo:a", dependencies: ["a[0]", "a#1"], handler: builtin.echo}
      - {name: "task:output", dependencies: ["undo:a"], handler: builtin.echo}
      - name: finally
        dependencies: ["task:output"]
        handler: {callable: builtin.echo, initialization: {input: 1, when: false, until: never, key: k, schema: 2}}"#;

/// 0.1.0 dropped these fields with a warning, and stored these settings and ignored them.
const STRAY_FIELDS: &str = r#"
    identity_strategy: always_unique
    tags: ["order:${context.n}"]
    output: 7
    finally: [{name: last, handler: builtin.echo}]
    steps:
      - {name: gate, handler: {callable: builtin.signal, initialization: {key: paid, schema: {type: string}}}}
      - {name: "a[0]", dependencies: [gate], handler: {callable: builtin.signal, initialization: {key: paid}}}
      - {name: "a#1", dependencies: [gate], handler: builtin.signal, when: "false"}
      - name: nap
        dependencies: [gate]
        handler: {callable: builtin.sleep, initialization: {duration: 1ms, until: "2999-01-01T00:00:00Z"}}"#;

/// Signals a task to its end, and returns all that its steps came to.
async fn finish(server: &Server, id: &str) -> Value {
    for name in ["gate", "a[0]", "a%231"] {
        let (status, reply) = server.signal(id, name, json!({ "sent_to": name })).await;
        assert!([200, 202].contains(&status), "{name}: {reply}");
    }
    assert_eq!(server.outcome(id).await, "complete");
    let steps = server.steps(id).await;
    let endings = steps.as_object().unwrap().iter();
    let endings =
        endings.map(|(name, step)| (name, json!([step["current_state"], step["results"]["result"]])));
    json!({ "steps": Value::from_iter(endings), "tags": server.task(id).await["tags"] })
}

/// Each registered template, with the hash and the stored form of its revision.
async fn revisions(system: &System) -> Vec<String> {
    let revisions = "SELECT concat_ws(' ', namespace, templates.name, version, hash, definition)
                     FROM tasker.templates JOIN tasker.revisions ON hash = revision ORDER BY 1";
    sqlx::query_scalar(revisions).fetch_all(&system.sql).await.unwrap()
}

#[tokio::test]
async fn a_template_with_no_new_field_has_the_same_hash_in_both_releases() {
    let mut stored = Vec::new();
    for release in [Release::old(), Release::current()] {
        let system = System::start().await;
        let server = release.server(&system.url(), &[]).await;
        for template in recorded_templates() {
            assert_eq!(server.post("/v1/templates", template).await.0, 201);
        }
        server.register_yaml("odd_names", ODD_NAMES).await;
        stored.push(revisions(&system).await);
    }
    assert!(stored[0].len() > 1);
    assert_eq!(stored[0], stored[1]);
}

#[tokio::test]
async fn what_the_old_release_stored_runs_as_it_did_there() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let old_server = old.server(&system.url(), &[]).await;
    let old_worker = system.start_worker(builtins(&old), &[&old_server]).await;
    let mut cases = Vec::new();
    for (name, template) in [("odd_names", ODD_NAMES), ("stray_fields", STRAY_FIELDS)] {
        old_server.register_yaml(name, template).await;
        let request = json!({ "name": name, "context": { "n": 1 } });
        let expected = finish(&old_server, &old_server.create_with(request.clone()).await).await;
        cases.push((old_server.create_with(request.clone()).await, request, expected));
    }
    let by_a_worker = configured(step("only", "builtin.task", &[]), json!({ "name": "odd_names" }));
    old_server.register("own_handler", json!([by_a_worker])).await;
    stop_gracefully(old_worker).await;
    stop_gracefully(old_server.process).await;

    let server = new.server(&system.url(), &[]).await;
    let _worker = system.start_worker(builtins(&new), &[&server]).await;

    for (begun, request, expected) in cases {
        let fresh = server.create_with(request).await;
        assert_eq!(server.post("/v1/signals/default/paid", r#""by key""#).await.0, 202);
        assert_eq!(
            [finish(&server, &begun).await, finish(&server, &fresh).await],
            [expected.clone(), expected]
        );
    }
    let own_handler = server.create("own_handler").await;
    assert_eq!(server.task(&own_handler).await["waiting_on"][0]["reason"], "no_worker");
    assert_eq!((system.count("tasker.features").await, system.count("tasker.children").await), (0, 0));
    system.assert_consistent().await;
}

#[tokio::test]
async fn stray_fields_get_their_meaning_only_when_their_template_is_registered_again() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let old_server = old.server(&system.url(), &[]).await;
    old_server.register_yaml("stray_fields", STRAY_FIELDS).await;
    let begun = old_server.create("stray_fields").await;
    stop_gracefully(old_server.process).await;
    let server = new.server(&system.url(), &[]).await;
    age_sightings(&system).await;

    let (status, refusal) = server.post("/v1/templates", named_yaml("stray_fields", STRAY_FIELDS)).await;
    assert_eq!(status, 400);
    assert_contains(refusal, r#"has both \"duration\" and \"until\""#);
    server.register_yaml("stray_fields", &STRAY_FIELDS.replace("duration: 1ms, ", "")).await;

    let fresh = server.create_with(json!({ "name": "stray_fields", "context": { "n": 1 } })).await;
    assert_eq!(server.task(&fresh).await["tags"], json!(["order:1"]));
    assert_eq!(finish(&server, &begun).await["steps"]["a#1"][0], "complete");
}
