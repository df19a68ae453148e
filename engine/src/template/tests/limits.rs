use super::*;
use crate::template::model::limits::*;

/// `count` steps in JSON, named `s0`, `s1` and so on, each with the dependencies that `of` gives it.
fn numbered_steps(count: usize, of: impl Fn(usize) -> String) -> String {
    let step = |n| format!(r#"{{"name":"s{n}","handler":"h","dependencies":[{}]}}"#, of(n));
    format!(r#"{{"name":"t","steps":[{}]}}"#, (0..count).map(step).collect::<Vec<_>>().join(","))
}

/// Lists in which each holds the one before it ten times.
fn alias_bomb(seed: &str, levels: usize) -> String {
    let level = |n: usize| format!("  a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(10));
    format!("metadata:\n  a0: &a0 {seed}\n{}", (1..=levels).map(level).collect::<String>())
}

#[test]
fn an_oversized_file_is_not_parsed() {
    assert_finds(
        vec![b'['; MAX_BYTES + 1],
        Code::LimitExceeded,
        &["found 16777217 bytes", "limit is 16777216"],
    );
}

#[test]
fn an_alias_bomb_is_stopped_while_it_expands() {
    assert_finds(with_fields(&alias_bomb("x", 30)), Code::LimitExceeded, &["nodes", "limit is 1000000"]);
    let long_text = "x".repeat(20_000);
    assert_finds(
        with_fields(&alias_bomb(&long_text, 3)),
        Code::LimitExceeded,
        &["bytes", "limit is 16777216"],
    );
}

#[test]
fn aliases_cannot_escape_the_limit_by_spreading_over_documents() {
    let document = format!("---\nkind: Other\n{}", alias_bomb("x", 5));
    assert_eq!(codes(document.repeat(8)), []);
    assert_eq!(codes(document.repeat(9)), [Code::LimitExceeded]);
}

#[test]
fn the_parser_cannot_be_made_to_hold_a_whole_file_of_tokens() {
    // The extra 100 cover the marks that the parser reads ahead before it yields the previous event.
    let numbers = format!("[{}]", "0,".repeat(MAX_LOOKAHEAD_MARKS + 100));
    let as_an_item = with_fields(&format!("metadata:\n  a:\n    - {numbers}"));
    assert_finds(as_an_item, Code::LimitExceeded, &["line 6", "300000 punctuation marks"]);
    assert_finds(format!("[{}]", "'a'\n".repeat(MAX_LOOKAHEAD_MARKS)), Code::LimitExceeded, &["punctuation"]);
    // After a key, the list cannot itself be a key, so the parser yields its items without buffering them.
    assert_eq!(codes(format!("kind: Other\na: {numbers}")), []);
}

#[test]
fn too_many_anchors_are_refused() {
    assert_finds(
        "- &a\n".repeat(MAX_ANCHORS + 1),
        Code::LimitExceeded,
        &["100001 anchors", "limit is 100000"],
    );
}

#[test]
fn nesting_stops_at_the_limit() {
    let lists = |depth| "[".repeat(depth) + &"]".repeat(depth);
    let nested = |depth: usize| with_fields(&format!("metadata: {{a: {}}}", lists(depth - 2)));
    Revision::from_stored(&revision(nested(MAX_DEPTH)).to_stored()).unwrap();
    assert_finds(nested(MAX_DEPTH + 1), Code::LimitExceeded, &["65 deep", "limit is 64"]);
    assert_finds(nested(100_000), Code::LimitExceeded, &["limit is 64"]);
    assert_finds(lists(100_000), Code::LimitExceeded, &["limit is 64"]);
    assert_finds("- ".repeat(100_000), Code::LimitExceeded, &["limit is 64"]);
}

#[test]
fn nesting_through_aliases_counts() {
    let levels: String = (1..100).map(|n| format!("  a{n}: &a{n} [*a{}]\n", n - 1)).collect();
    assert_finds(
        with_fields(&format!("metadata:\n  a0: &a0 x\n{levels}")),
        Code::LimitExceeded,
        &["65 deep"],
    );
}

#[test]
fn the_longest_chain_compiles_without_recursion() {
    let next = |n| if n + 1 < MAX_STEPS { format!(r#""s{}""#, n + 1) } else { String::new() };
    assert_eq!(revision(numbered_steps(MAX_STEPS, next)).roots(), [StepIndex(49_999)]);
}

#[test]
fn the_longest_cycle_is_found_without_recursion() {
    let ring = numbered_steps(MAX_STEPS, |n| format!(r#""s{}""#, (n + 1) % MAX_STEPS));
    assert_finds(ring, Code::CycleDetected, &["s0 → s1 → ", "s49999 → s0"]);
}

#[test]
fn too_many_steps_are_refused() {
    assert_finds(
        numbered_steps(MAX_STEPS + 1, |_| String::new()),
        Code::LimitExceeded,
        &["50001 steps", "50000"],
    );
}

#[test]
fn too_many_dependencies_are_refused() {
    let thousand = vec!["s0"; 1000].join(",");
    let steps: String =
        (1..=501).map(|n| format!("  - {{name: s{n}, handler: h, dependencies: *all}}\n")).collect();
    let source = format!("name: t\nmetadata: {{all: &all [{thousand}]}}\nsteps:\n{steps}");
    assert_finds(source, Code::LimitExceeded, &["501000 dependencies", "500000"]);
}

#[test]
fn an_override_for_all_steps_cannot_multiply_past_the_size_limit() {
    let steps: Vec<_> = (0..1000).map(|n| format!("name: s{n}")).collect();
    let change = format!("{{name: ALL, handler: {{initialization: {{a: {}}}}}}}", "x".repeat(20_000));
    let source = with_steps(&steps.iter().map(String::as_str).collect::<Vec<_>>());
    assert_finds(
        format!("{source}environments: {{test: {{steps: [{change}]}}}}"),
        Code::LimitExceeded,
        &["ALL"],
    );
}

#[test]
fn findings_past_the_hundredth_are_counted() {
    let findings = load(None, numbered_steps(250, |_| r#""gone""#.to_owned()).as_bytes()).findings;
    assert_eq!((findings.iter().count(), findings.omitted()), (100, 150));
    assert_eq!(findings.iter().last().unwrap().step.as_deref(), Some("s99"));
    assert!(findings.to_string().ends_with("\nand 150 more"));
}

#[test]
fn warnings_never_crowd_out_an_error() {
    let unknown_keys: String = (0..200).map(|n| format!("key{n}: 1\n")).collect();
    let findings = load(None, with_fields(&format!("{unknown_keys}version: []")).as_bytes()).findings;
    assert_eq!(findings.iter().last().unwrap().code, Code::InvalidField);
    assert_eq!((findings.warnings().count(), findings.omitted()), (99, 101));
}

#[test]
fn a_chain_of_schema_references_is_refused_before_it_can_overflow_the_stack() {
    let chain = |length: usize| {
        let link = |n: usize| format!("    d{n}: {{allOf: [{{$ref: '#/$defs/d{}'}}]}}\n", n + 1);
        let links: String = (1..length).map(link).collect();
        with_fields(&format!("input_schema:\n  $ref: '#/$defs/d1'\n  $defs:\n{links}    d{length}: false"))
    };
    assert!(revision(chain(MAX_SCHEMA_TARGETS)).check_input(&1.into()).is_err());
    assert_finds(chain(MAX_SCHEMA_TARGETS + 1), Code::LimitExceeded, &["1001 different places", "1000"]);
}
