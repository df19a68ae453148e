use std::time::Duration;

use super::*;

#[test]
fn every_fault_is_reported_at_once_in_file_order() {
    let source = "\
name: order
steps:
  - name: charge
    handler: pay
  - name: ship
    handler: post
    depends_on: [chrage]
    retry:
      backoff: linaer
descripton: Ships it
";
    assert_eq!(
        load(Some("order.yaml"), source.as_bytes()).findings.to_string(),
        r#"order.yaml:7: error[MISSING_DEP_REF] steps[1].depends_on[0]: step "ship" depends on "chrage", which does not exist; did you mean "charge"?
order.yaml:9: error[INVALID_FIELD] steps[1].retry.backoff (step "ship"): found the text "linaer", but expected one of exponential, linear, fibonacci, none; did you mean "linear"?
order.yaml:10: warning[UNKNOWN_KEY] descripton: the unknown key "descripton" is ignored; did you mean "description"?"#
    );
}

#[test]
fn every_field_is_known() {
    assert_eq!(codes(EVERY_FIELD), [Code::CompositionNotRun]);
}

#[test]
fn a_missing_field_is_named() {
    assert_finds("steps: [{name: a, handler: h}]", Code::InvalidField, &[r#"name: "name" is missing"#]);
    assert_finds("name: t\nsteps: [{handler: h}]", Code::InvalidField, &["steps[0].name"]);
    assert_finds("name: t\nsteps: [{name: a}]", Code::InvalidField, &[r#"steps[0].handler (step "a")"#]);
    assert_finds(with_steps(&["name: a, handler: {callable: ~}"]), Code::InvalidField, &["handler.callable"]);
}

#[test]
fn a_wrong_value_is_shown_beside_what_is_allowed() {
    for (field, found, allowed) in [
        ("timeout_seconds: -1", "found -1", "from 0 to 2147483647"),
        ("timeout_seconds: 2147483648", "found 2147483648", "from 0 to 2147483647"),
        ("timeout_seconds: 1.5", "found 1.5", "a whole number"),
        ("timeout_seconds: '5'", r#"found the text "5""#, "a whole number"),
        ("retry: {retryable: yes}", r#"found the text "yes""#, "true or false"),
        ("retry: {initial_delay: -1}", "found -1", "a number of seconds"),
        ("retry: 3", "found 3", "a map"),
        ("dependencies: b", r#"found the text "b""#, "a list"),
        ("dependencies: [~]", "found nothing", "text"),
        ("description: {}", "found a map", "text"),
        ("type: [decision]", "found a list", "one of standard, decision,"),
    ] {
        assert_finds(with_steps(&[&format!("name: a, {field}")]), Code::InvalidField, &[found, allowed]);
    }
    assert_finds(with_fields("lifecycle: {max_duration_minutes: 0}"), Code::InvalidField, &["from 1 to"]);
}

#[test]
fn a_template_needs_steps() {
    assert_finds("name: t", Code::NoSteps, &["steps: "]);
    assert_finds("name: t\nsteps: []", Code::NoSteps, &["line 2"]);
    assert_finds("kind: TaskTemplate\nmetadata: {name: t}", Code::NoSteps, &["spec"]);
}

#[test]
fn a_bad_name_is_shown_with_its_fault_and_the_rule() {
    assert_finds(
        with_fields("namespace: a.b"),
        Code::InvalidName,
        &["contains '.'", "1 to 64", "ASCII letters"],
    );
    assert_finds(
        with_fields(&format!("version: {}", "v".repeat(51))),
        Code::InvalidName,
        &["has 51 characters"],
    );
    assert_finds(with_fields("version: .."), Code::InvalidName, &["only dots"]);
    assert_finds(with_fields("").replace("name: t", "name: a/b"), Code::InvalidName, &["contains '/'"]);
    assert_finds(with_steps(&["name: ''"]), Code::InvalidName, &["is empty"]);
    assert_finds(with_steps(&[r#"name: "a\nb""#]), Code::InvalidName, &[r#""a\nb" contains '\n'"#]);
    assert_finds(with_steps(&["name: a, handler: 'h '"]), Code::InvalidName, &["white space at an end"]);
    assert_eq!(findings(with_steps(&[&format!("name: a {}", "é".repeat(253))])), []);
}

#[test]
fn a_blank_callable_is_an_error() {
    assert_finds(with_steps(&["name: a, handler: {callable: ' '}"]), Code::EmptyCallable, &[r#"step "a""#]);
}

#[test]
fn nul_is_refused_wherever_it_stands() {
    for field in [r#"description: "\0""#, r#"metadata: {"\0": 1}"#, r#"environments: {"\0": {}}"#] {
        assert_finds(with_fields(field), Code::InvalidField, &["NUL"]);
    }
    assert_finds(with_settings(r#"{a: [{"\0": 1}]}"#), Code::InvalidField, &[r#"a[0]["\0"]"#]);
}

#[test]
fn an_unknown_key_gets_the_best_advice_there_is() {
    for (field, advice) in [
        ("timeoutSecond: 1", r#"did you mean "timeoutSeconds"?"#),
        ("retry: {limit: 3}", r#"did you mean "max_attempts"?"#),
        ("lifecycle: {max_retries: 3}", r#"the top-level "lifecycle""#),
        ("handler: {callable: h, queue: q}", "the keys here are callable, method, resolver, initialization"),
    ] {
        assert_finds(with_steps(&[&format!("name: a, {field}")]), Code::UnknownKey, &[advice]);
    }
    assert_finds(with_fields("task_handler: {callable: T}"), Code::UnknownKey, &["task_handler"]);
}

#[test]
fn a_null_field_is_absent_but_a_free_form_null_is_kept() {
    assert_eq!(
        hash(with_fields("version:\nmetadata: {documentation_url: ~}\nlifecycle:")),
        hash(with_fields(""))
    );
    assert_eq!(settings(with_settings("{a: ~}")), r#"{"a":null}"#);
}

#[test]
fn unquoted_text_keeps_its_spelling() {
    let template = checked(EVERY_FIELD);
    assert_eq!(template.version(), "1.10");
    assert_eq!(template.template().metadata.tags, ["etl", "2026"]);
    assert_eq!(template.template().metadata.created_at.as_deref(), Some("2026-01-01"));
}

#[test]
fn the_words_of_an_enum_may_be_in_any_letter_case() {
    for word in ["decision", "Decision", "DECISION_POINT", "decisionPoint"] {
        assert_eq!(
            revision(with_steps(&[&format!("name: a, type: {word}")])).steps()[0].kind,
            StepKind::Decision
        );
    }
}

#[test]
fn old_delays_are_in_seconds_and_yield_to_new_ones() {
    let source = with_steps(&["name: a, retry: {initial_delay: 0.5, max_delay: 9, max_backoff_ms: 700}"]);
    let retry = revision(source).steps()[0].retry;
    assert_eq!((retry.base, retry.cap), (Duration::from_millis(500), Duration::from_millis(700)));
}

#[test]
fn a_base_delay_above_an_explicit_cap_is_a_warning() {
    let retry = |fields: &str| with_steps(&[&format!("name: a, retry: {{{fields}}}")]);
    assert_finds(
        retry("backoff_base_ms: 200, max_backoff_ms: 100"),
        Code::BackoffAboveCap,
        &["200 ms", "100 ms"],
    );
    assert_finds(retry("max_backoff_ms: 100"), Code::BackoffAboveCap, &["1000 ms"]);
    assert_eq!(findings(retry("backoff_base_ms: 60000")), []);
}

#[test]
fn an_unusual_event_name_is_a_warning() {
    for name in ["paid", "Order.paid", "order..paid"] {
        let source = with_steps(&[&format!("name: a, publishes_events: [{{name: {name}}}]")]);
        assert_finds(source, Code::UnusualEventName, &[name]);
    }
}

#[test]
fn a_schema_that_does_not_compile_is_shown_with_a_pointer_and_the_reason() {
    let input = |schema: &str| with_fields(&format!("input_schema: {schema}"));
    assert_finds(
        input("{properties: {n: {minimum: low}}}"),
        Code::InvalidSchema,
        &["input_schema", "#/properties/n/minimum", "number"],
    );
    assert_finds(
        input("{properties: {n: {pattern: '('}}}"),
        Code::InvalidSchema,
        &["#/properties/n/pattern", "regex"],
    );
    assert_finds(
        input("{items: {$ref: '#/$defs/gone'}}"),
        Code::InvalidSchema,
        &["#/items/$ref", "/$defs/gone"],
    );
    assert_finds(
        input("{items: {$ref: 'other.json'}}"),
        Code::InvalidSchema,
        &["#/items/$ref", "inside the same schema"],
    );
    assert_finds(
        input("{$ref: 'https://json-schema.org/draft/2020-12/schema'}"),
        Code::InvalidSchema,
        &["#/$ref"],
    );
    assert_finds(input("{$schema: 'urn:mine'}"), Code::InvalidSchema, &["#/$schema", "urn:mine"]);
    assert_finds(
        with_steps(&["name: a, result_schema: 1"]),
        Code::InvalidSchema,
        &["steps[0].result_schema"],
    );
    assert_finds(
        with_fields("domain_events: [{name: a.b, schema: {type: 1}}]"),
        Code::InvalidSchema,
        &["#/type"],
    );
}

#[test]
fn every_environment_is_checked_whether_used_or_not() {
    let staging =
        |change: &str| with_fields(&format!("environments: {{staging: {{steps: [{{{change}}}]}}}}"));
    assert_finds(
        staging("name: a, timeout_seconds: soon"),
        Code::InvalidField,
        &["environments.staging.steps[0]"],
    );
    assert_finds(staging("name: b"), Code::UnknownOverrideStep, &[r#"no step "b""#, r#"did you mean "a"?"#]);
    assert_finds(staging("name: ALL, handler: {callable: other}"), Code::UnknownKey, &["handler.callable"]);
}
