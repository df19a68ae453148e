use std::time::Duration;

use serde_json::json;

use super::*;

#[test]
fn a_minimal_template_gets_every_default() {
    let revision = revision(with_fields(""));
    assert_eq!((revision.namespace(), revision.name(), revision.version()), ("default", "t", "1.0.0"));
    assert_eq!(revision.identity_strategy(), IdentityStrategy::Strict);
    let step = revision.step(StepIndex(0));
    assert_eq!((step.kind, &*step.method, step.initialization.get()), (StepKind::Standard, "call", "{}"));
    assert_eq!(step.timeout_seconds, None);
    let (base, cap) = (Duration::from_secs(1), Duration::from_secs(30));
    assert_eq!(
        step.retry,
        RetryPolicy { retryable: true, max_attempts: 3, backoff: Backoff::Exponential, base, cap }
    );
}

/// A change here gives every registered template a new revision.
#[test]
fn the_stored_form_and_its_hash_are_fixed() {
    let revision = revision(with_fields(""));
    let stored = concat!(
        r#"{"identityStrategy":"strict","lifecycle":{"stalenessAction":"dlq"},"name":"t","namespace":"default","#,
        r#""steps":[{"handler":{"callable":"h","method":"call"},"name":"a","retry":{"backoff":"exponential","#,
        r#""backoffBaseMs":1000,"maxAttempts":3,"maxBackoffMs":30000,"retryable":true},"type":"standard"}],"#,
        r#""systemDependencies":{"primary":"default"},"version":"1.0.0"}"#,
    );
    assert_eq!(revision.to_stored(), stored);
    assert_eq!(
        revision.hash().to_string(),
        "0b87ee8c41c2e4497864068c6162e53fbb2e7d8880466d23a1750eca10b0d352"
    );
}

#[test]
fn spelling_order_and_written_defaults_leave_the_hash_alone() {
    let terse =
        with_steps(&["name: a, timeout_seconds: 5, handler: {callable: h, initialization: {x: 1, y: 2}}"]);
    let verbose = "
        # The same template.
        steps:
          - handler: {initialization: {y: 2.0, x: 1}, method: call, callable: h}
            retry: {maxAttempts: 3}
            timeoutSeconds: 5
            dependsOn: []
            name: a
        version: 1.0.0
        name: t
        environments: {test: {steps: [{name: a, timeout_seconds: 1}]}}";
    assert_eq!(hash(&terse), hash(verbose));
    assert_ne!(hash(&terse), hash(terse.replace("y: 2", "y: '2'")));
}

#[test]
fn the_graph_is_indexed_both_ways_in_file_order() {
    let revision = revision(with_steps(&[
        "name: join, dependencies: [right, left]",
        "name: start",
        "name: left, dependencies: [start]",
        "name: right, dependencies: [start]",
    ]));
    assert_eq!(revision.roots(), [StepIndex(1)]);
    assert_eq!(revision.steps()[0].dependencies, [StepIndex(3), StepIndex(2)]);
    assert_eq!(revision.steps()[1].dependents, [StepIndex(2), StepIndex(3)]);
}

#[test]
fn overrides_apply_in_order_field_by_field() {
    let source = with_steps(&[
        "name: a, retry: {backoff: linear}, handler: {callable: h, initialization: {keep: 1, deep: {x: 1}}}",
        "name: b",
    ]) + "environments:
            test:
              steps:
                - {name: b, timeout_seconds: 1}
                - {name: ALL, timeout_seconds: 2, retry: {backoff_base_ms: 60000}}
                - {name: a, timeout_seconds: 3, handler: {initialization: {deep: {y: 2}}}}";
    let revision = checked(source).revision("test");
    let [a, b] = revision.steps() else { panic!("two steps") };
    assert_eq!((a.timeout_seconds, b.timeout_seconds), (Some(3), Some(2)));
    assert_eq!(
        (a.retry.backoff, a.retry.base, a.retry.cap),
        (Backoff::Linear, b.retry.base, Duration::from_secs(60))
    );
    assert_eq!(a.initialization.get(), r#"{"deep":{"y":2},"keep":1}"#);
    assert!(revision.template().environments.is_empty());
}

#[test]
fn a_batch_worker_without_settings_takes_those_of_its_owner() {
    let revision = revision(with_steps(&[
        "name: split, type: batchable, batch_config: {parallelism: 4}",
        "name: heir, type: batch_worker, dependencies: [split]",
        "name: own, type: batch_worker, dependencies: [split], batch_config: {cursor_field: row}",
    ]));
    let config = |index: usize| revision.template().steps[index].batch_config.clone().unwrap();
    assert_eq!((config(1).parallelism, config(1).cursor_field.as_deref()), (Some(4), Some("id")));
    assert_eq!((config(2).parallelism, config(2).cursor_field.as_deref()), (None, Some("row")));
}

#[test]
fn a_stored_revision_opens_as_it_was() {
    let original = checked(EVERY_FIELD).revision("load_test");
    let opened = Revision::from_stored(&original.to_stored()).unwrap();
    assert_eq!((opened.hash(), opened.template()), (original.hash(), original.template()));
    assert!(Revision::from_stored("{\"steps\": 1}").is_err());
}

#[test]
fn a_stored_revision_opens_even_if_it_would_now_be_refused() {
    let stored = json!({"name": "a/b", "inputSchema": {"type": 1}, "steps": [{"name": " "}], "unheardOf": 1});
    let revision = Revision::from_stored(&stored.to_string()).unwrap();
    assert_eq!(revision.roots(), [StepIndex(0)]);
    assert!(revision.check_input(&json!({})).unwrap_err()[0].contains("the schema is not valid"));
}

#[test]
fn a_bad_context_is_refused_with_the_path_of_each_fault() {
    let revision =
        revision(with_fields("input_schema: {required: [id], properties: {items: {items: {maximum: 9}}}}"));
    assert_eq!(revision.check_input(&json!({"id": 1})), Ok(()));
    let mut faults = revision.check_input(&json!({"items": [1, 10]})).unwrap_err();
    faults.sort();
    assert_eq!(
        faults,
        ["context/items/1: 10 is greater than the maximum of 9", r#"context: "id" is a required property"#]
    );
}

#[test]
fn the_faults_of_a_huge_context_stay_few_and_short() {
    let revision = revision(with_fields("input_schema: {items: {type: integer}}"));
    let faults = revision.check_input(&json!(vec!["x".repeat(1000); 50])).unwrap_err();
    assert_eq!(faults[0], r#"context/0: the value is not of type "integer""#);
    assert_eq!(faults[20..], ["and 30 more"]);
}

#[test]
fn a_schema_may_name_its_draft_and_format_is_not_enforced() {
    let draft_4 = "{$schema: 'http://json-schema.org/draft-04/schema#', format: email, maximum: 1, exclusiveMaximum: true}";
    let revision = revision(with_fields(&format!("input_schema: {draft_4}")));
    assert_eq!(revision.check_input(&json!("no address")), Ok(()));
    assert!(revision.check_input(&json!(1)).is_err());
}

#[test]
fn a_schema_may_refer_to_itself() {
    let tree = revision(with_fields("input_schema: {type: array, items: {$ref: '#'}}"));
    assert!(tree.check_input(&json!([[], [[1]]])).unwrap_err()[0].starts_with("context/1/0/0"));
    let endless = revision(with_fields("input_schema: {allOf: [{$ref: '#'}], type: object}"));
    assert!(endless.check_input(&json!(1)).is_err());
}

#[test]
fn a_revision_can_be_shared_between_threads() {
    fn shareable<T: Send + Sync>() {}
    shareable::<(Revision, Loaded)>();
}
