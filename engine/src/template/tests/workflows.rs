//! Expressions, loops and clean-up.

use super::*;

const SAGA: &str = r#"
name: trip
tags: ["trip:${context.id}"]
on_failure: fail
steps:
  - {name: flight, handler: book, compensate: cancel}
  - name: rooms
    depends_on: [flight]
    for_each: context.nights
    parallelism: 4
    max_failures: 2%
    repeat: {until: result.done, every: 1s, max_rounds: 3}
    handler: book
    input: {cityName: "${item.city}", at: "${steps.flight.result.lands_at}", last: "${previous}"}
    results: [flight]
    compensate: {handler: cancel, input: {id: "${steps.rooms.result.id}"}, retry: {max_attempts: 9}, timeout_seconds: 5}
  - {name: nag, when: true, skip_after: rooms, on_failure: continue, handler: nag}
finally:
  - {name: email, handler: email, input: {outcome: "${task.outcome}", rooms: "${steps.rooms.errors}"}}
output: {receipt: "${steps.email.result}"}
"#;

#[test]
fn a_saga_has_the_same_revision_as_a_file_as_a_manifest_and_once_stored() {
    assert_eq!(findings(SAGA), []);
    let manifest = to_manifests(&[checked(SAGA)]).yaml;
    assert!(
        ["forEach:", "maxRounds:", "skipAfter:", "cityName:"].iter().all(|key| manifest.contains(key)),
        "{manifest}"
    );
    assert_eq!(hash(manifest), hash(SAGA));

    let stored = Revision::from_stored(&revision(SAGA).to_stored()).unwrap();
    assert_eq!(stored.hash(), hash(SAGA));
    let names: Vec<_> = stored.steps().iter().map(|step| &*step.name).collect();
    assert_eq!(names, ["flight", "rooms", "nag", "email", "undo:flight", "undo:rooms", "task:output"]);
    assert_eq!(Vec::from_iter(stored.callables()), ["book", "cancel", "email", "nag"]);
}

#[test]
fn a_mistake_in_an_expression_is_refused_with_its_place_and_its_fix() {
    for (fields, place, phrase) in [
        ("when: context.total >", "when", "is not CEL at column"),
        ("when: contxt.total > 1", "when", r#"did you mean "context"?"#),
        ("when: context.tier == gold", "when", "text goes in quotes"),
        ("when: '${context.a} && ${context.b}'", "when", "write one expression"),
        ("when: len(context.items) > 0", "when", r#"calls "len", and there is no such function"#),
        ("when: steps.beside.result", "when", r#"add it to "dependencies""#),
        ("when: steps.frist.result", "when", r#"did you mean "first"?"#),
        ("when: steps.first.total", "when", "put .result before .total"),
        ("when: 'steps[context.name].result'", "when", "without naming one"),
        ("when: size(steps.first.errors) > 0", "when", "read its `error`"),
        ("when: task.outcome == 'failed'", "when", r#"only in "finally""#),
        ("for_each: [1], when: item > 0", "when", r#"of a step with "for_each""#),
        ("input: {a: [{b: '${round}'}]}", "input.a[0].b", r#"of a step with "repeat""#),
        ("input: {a: '${result.id}'}", "input.a", "write steps.NAME.result"),
        ("input: {a: 'cost ${context.n'}", "input.a", "write $${ for a literal"),
        ("input: {a: '${}'}", "input.a", "is empty"),
        (
            "handler: h, compensate: {handler: h, input: {a: '${steps.beside.result}'}}",
            "compensate.input.a",
            "not an ancestor",
        ),
    ] {
        let template = with_steps(&[
            "name: first",
            "name: beside",
            &format!("name: a, dependencies: [first], {fields}"),
        ]);
        assert_finds(template, Code::InvalidField, &[&format!("steps[2].{place}"), phrase]);
    }
    assert_finds(
        with_fields("tags: ['${steps.a.result}']"),
        Code::InvalidField,
        &["tags[0]", "read `context`"],
    );
    assert_finds(with_fields("output: ${steps.b.result}"), Code::InvalidField, &["output", "does not exist"]);
}

#[test]
fn an_expression_too_large_or_too_deep_for_the_parser_is_refused() {
    let nested = |open: &str, close: &str| format!("{}1{}", open.repeat(1000), close.repeat(1000));
    for expression in
        [nested("(", ")"), nested("[", "]"), nested("", "+1"), nested("-(", ")"), "1 ".repeat(3000)]
    {
        assert_eq!(codes(with_steps(&[&format!("name: a, when: '{expression}'")])), [Code::InvalidField]);
    }
}

#[test]
fn fields_that_could_not_work_together_are_refused() {
    let cases: [(&[&str], &str); 12] = [
        (&["name: a, type: decision, for_each: [1]", "name: b, dependencies: [a]"], "cannot loop"),
        (&["name: a, parallelism: 2"], r#"only a step with "for_each""#),
        (&["name: a, for_each: [1], max_failures: 101%"], "a percentage up to 100"),
        (&["name: a, repeat: {until: 'true'}"], "max_rounds"),
        (&["name: a, repeat: {until: 'true', max_rounds: 2, every: soon}"], "every"),
        (&["name: a, results: some"], "all, direct, none"),
        (&["name: a, skip_after: a"], "is never done before this one"),
        (&["name: a, skip_after: b", "name: b, dependencies: [a]"], "is never done before this one"),
        (&["name: a", "name: b, skip_after: a", "name: c, dependencies: [b], compensate: h"], "with no undo"),
        (&["name: a, handler: builtin.http, input: {url: '${context.api}/orders'}"], "percent-encoded"),
        (&["name: a, handler: builtin.task"], r#"needs the "name""#),
        (&["name: a, handler: builtin.sleep, input: {duration: 1s, until: '${context.at}'}"], "has both"),
    ];
    for (steps, phrase) in cases {
        let found = load(None, with_steps(steps).as_bytes()).findings;
        assert!(found.has_errors() && found.to_string().contains(phrase), "{steps:?}: {found}");
    }
}

#[test]
fn finally_stands_apart_from_the_main_steps() {
    let finally = |step| with_fields(&format!("finally: [{{handler: h, {step}}}]"));
    for step in ["name: a", "name: f, dependencies: [a]", "name: f, compensate: h", "name: f, skip_after: a"]
    {
        assert!(load(None, finally(step).as_bytes()).findings.has_errors(), "{step}");
    }
    assert_finds(
        with_steps(&["name: a, compensate: h", "name: 'undo:a'"]),
        Code::DuplicateStepName,
        &["rename"],
    );
}

#[test]
fn the_schema_of_files_takes_every_spelling_that_the_reader_does_and_catches_mistakes() {
    let schema = jsonschema::validator_for(&file_schema()).unwrap();
    let errors = |source: &str| {
        let json: serde_json::Value = serde_yaml::from_str(source).unwrap();
        schema.iter_errors(&json).map(|error| error.to_string()).collect::<Vec<_>>()
    };
    let every_field = EVERY_FIELD.replace("2026]", "'2026']");
    for valid in [SAGA, &every_field, &to_manifests(&[checked(SAGA)]).yaml, "{kind: WorkerPool, spec: {}}"] {
        assert_eq!(errors(valid), [""; 0]);
    }
    for mistake in
        ["name: a, foreach: [1]", "name: a, results: some", "name: a, compensate: {input: {}}", "when: x"]
    {
        assert_ne!(errors(&with_steps(&[mistake])), [""; 0], "{mistake}");
    }
}

#[test]
fn the_published_schema_is_current() {
    let published = include_str!("../../../../docs/template.schema.json");
    assert!(
        serde_json::from_str::<serde_json::Value>(published).unwrap() == file_schema(),
        "run `make generate`"
    );
}
