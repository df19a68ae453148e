use super::*;

#[test]
fn bad_yaml_is_reported_with_its_line_and_column() {
    assert_finds("name: t\nsteps: a: b\n", Code::Syntax, &["line 2: error[SYNTAX]", "at line 2, column 9"]);
}

#[test]
fn a_template_cut_short_by_a_syntax_error_is_not_kept() {
    assert_finds("  name: t\n  steps: [{name: a, handler: h}]\nversion: 2\n", Code::Syntax, &["line 3"]);
}

#[test]
fn a_no_break_space_is_named_as_the_likely_cause() {
    assert_finds("name:\u{A0}t\nsteps: []\n", Code::Syntax, &["line 1 has a no-break space"]);
}

#[test]
fn a_markdown_fence_is_named_as_the_cause() {
    assert_finds(format!("```yaml\n{}```\n", with_fields("")), Code::Syntax, &["remove Markdown's"]);
}

#[test]
fn a_repeated_key_is_named_and_reading_goes_on() {
    assert_finds(with_fields("name: u"), Code::Syntax, &["at line 4, column 1", r#"key "name" is repeated"#]);
    assert_eq!(codes(with_fields("name: u\nversion: []")), [Code::Syntax, Code::InvalidField]);
    assert_finds(
        r#"{"name": "t", "name": "u", "steps": [{"name": "a", "handler": "h"}]}"#,
        Code::Syntax,
        &["column 15"],
    );
}

#[test]
fn a_field_given_under_two_of_its_names_is_repeated() {
    let twice = with_steps(&["name: a, timeout_seconds: 1, timeoutSeconds: 1"]);
    assert_finds(twice, Code::Syntax, &[r#""timeoutSeconds" repeats "timeout_seconds""#]);
    assert_finds(with_fields("namespace: a\nnamespace_name: a"), Code::Syntax, &["line 5"]);
}

#[test]
fn any_encoding_and_line_ending_gives_the_same_revision() {
    let source = with_fields("description: |\n  naïve\n  🚀");
    let marked = format!("\u{FEFF}{source}");
    let mut variants = vec![marked.clone().into_bytes(), source.replace('\n', "\r\n").into_bytes()];
    for text in [&source, &marked] {
        variants.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        variants.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        variants.push(text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect());
        variants.push(text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect());
    }
    for variant in variants {
        assert_eq!(hash(variant), hash(&source));
    }
}

#[test]
fn a_legacy_code_page_is_refused_rather_than_guessed() {
    assert_finds(
        b"name: t\ndescription: caf\xE9\n",
        Code::Syntax,
        &["line 2, column 17", "0xE9", "as UTF-8"],
    );
    assert_finds(b"\xFF\xFEn\0a", Code::Syntax, &["not valid UTF-16"]);
}

#[test]
fn json_is_read_with_its_tabs_surrogate_pairs_and_lines() {
    let json = "{\"name\":\t\"t\",\n\t\"description\": \"\\ud83d\\ude80\",\n\t\"steps\": [{\"name\": \"a\", \"handler\": \"h\"}]}";
    assert_eq!(hash(json), hash(with_fields("description: 🚀")));
    assert_finds(json.replace("\"h\"", "[]"), Code::InvalidField, &["line 3: "]);
    assert_finds(json.replace("\\ude80", ""), Code::Syntax, &["line 2, column 17"]);
}

#[test]
fn a_maps_own_keys_win_over_merged_ones_and_earlier_merges_over_later() {
    let merged =
        with_settings("{a: &a {x: 1, y: 1}, b: &b {y: 2, z: 2}, c: {<<: [*a, *b], x: 3}, d: {'<<': 4}}");
    assert!(settings(merged).ends_with(r#""c":{"x":3,"y":1,"z":2},"d":{"<<":4}}"#));
}

#[test]
fn yaml_that_json_cannot_hold_is_refused() {
    assert_finds(with_settings("&a {b: *a}"), Code::Syntax, &["alias stands inside"]);
    assert_finds(with_settings("{<<: 1}"), Code::Syntax, &["merges only a map"]);
    assert_finds(with_settings("{a: {{ b }}}"), Code::Syntax, &["put it in quotes"]);
    assert_finds(with_settings("{a: !secret b}"), Code::Syntax, &["!secret"]);
    assert_finds(with_settings("{a: [.inf]}"), Code::InvalidField, &["initialization.a[0]", "finite number"]);
}

#[test]
fn scalars_follow_yaml_1_2() {
    let source = with_settings(
        "{a: [no, 0x1F, 0o17, 1e3, -.5, 1_000, nan, ~, True, !!str 1, ! 2, !!int '3', '${HOME}']}",
    );
    assert_eq!(
        settings(source),
        r#"{"a":["no",31,15,1000,-0.5,"1_000","nan",null,true,"1","2",3,"${HOME}"]}"#
    );
}

#[test]
fn empty_documents_and_other_kinds_are_skipped() {
    let source = format!("---\n# nothing\n---\napiVersion: v1\nkind: Secret\n---\n{}---\n", with_fields(""));
    assert_eq!(findings(&source), []);
    assert_eq!(checked(source).name(), "t");
    assert_finds(with_fields("kind: workflow"), Code::UnknownKey, &["kind"]);
    assert_finds("- a\n", Code::InvalidField, &["found a list", "expected a template"]);
}

#[test]
fn a_kind_in_another_case_is_read_and_a_misspelt_one_is_named() {
    let spec = "{name: t, steps: [{name: a, handler: a}]}";
    let manifest = |kind| format!("apiVersion: tasker.dev/v1alpha1\nkind: {kind}\nspec: {spec}");
    assert_eq!(checked(manifest("TASKTEMPLATE")).name(), "t");
    assert_finds(manifest("TaskTemplte"), Code::InvalidField, &["TaskTemplte", "expected TaskTemplate"]);
}

#[test]
fn a_bad_document_does_not_take_its_neighbours_with_it() {
    let loaded = load(None, format!("name: bad\n---\n{}---\n[", with_fields("")).as_bytes());
    assert_eq!(loaded.findings.errors().count(), 2);
    assert_eq!(loaded.templates.iter().map(ValidTemplate::name).collect::<Vec<_>>(), ["t"]);
}
