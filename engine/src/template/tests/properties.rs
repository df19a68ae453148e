use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

/// Any text without NUL, and often text that YAML would take for something else.
fn text() -> impl Strategy<Value = String> {
    let ambiguous =
        ["", "No", "null", "~", "1.0", "0x1", "<<", "a: b", "a #b", "- a", "a:", " a", "\u{85}", "\u{FEFF}"];
    prop_oneof![select(ambiguous.to_vec()).prop_map(str::to_owned), "[^\0]{0,8}", "[ -~]{0,8}"]
}

fn free_form() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        any::<Option<bool>>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<u64>().prop_map(|large| Value::from(large as f64)),
        any::<f64>().prop_map(Value::from),
        text().prop_map(Value::from),
    ];
    scalar.prop_recursive(4, 32, 4, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..4).prop_map(Value::from),
            btree_map(text(), inner, 0..4).prop_map(Value::from_iter)
        ]
    })
}

/// For each step, the steps that it depends on.
fn graphs() -> impl Strategy<Value = Vec<Vec<usize>>> {
    (1..10usize).prop_flat_map(|steps| vec(vec(0..steps, 0..3), steps))
}

/// Whether every step gets to run, found the slow and obvious way.
fn can_finish(graph: &[Vec<usize>]) -> bool {
    let mut done = vec![false; graph.len()];
    for _ in graph {
        done = graph.iter().map(|dependencies| dependencies.iter().all(|&step| done[step])).collect();
    }
    !done.contains(&false)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_settings_keep_their_hash_through_a_manifest_and_through_storage(settings in free_form()) {
        let handler = json!({"callable": "h", "initialization": {"a": settings}});
        let template = checked(json!({"name": "t", "steps": [{"name": "a", "handler": handler}]}).to_string());
        let revision = template.revision("production");
        prop_assert_eq!(hash(to_manifests(&[template]).yaml), revision.hash());
        prop_assert_eq!(Revision::from_stored(&revision.to_stored()).unwrap().hash(), revision.hash());
    }

    #[test]
    fn a_graph_is_accepted_exactly_if_it_can_finish(graph in graphs()) {
        let steps = graph.iter().enumerate().map(|(n, of)| json!({"name": n, "handler": "h", "dependencies": of}));
        let loaded = load(None, json!({"name": "t", "steps": Value::from_iter(steps)}).to_string().as_bytes());
        prop_assert_eq!(!loaded.findings.has_errors(), can_finish(&graph), "{}", loaded.findings);
    }

    #[test]
    fn a_damaged_file_gives_one_line_findings_or_a_template_that_compiles(damage in vec(any::<(Index, u8)>(), 1..4)) {
        let mut source = EVERY_FIELD.as_bytes().to_vec();
        for (at, byte) in damage {
            *at.get_mut(&mut source) = byte & 0x7F;
        }
        let Loaded { templates, findings } = load(None, &source);
        prop_assert!(findings.iter().all(|finding| !finding.to_string().contains(char::is_control)), "{}", findings);
        prop_assert!(templates.iter().all(|template| !template.revision("load_test").roots().is_empty()));
    }
}
