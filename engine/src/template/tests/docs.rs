use super::*;

const REFERENCE: &str = include_str!("../../../../docs/templates.md");

#[test]
fn every_example_in_the_reference_is_valid() {
    let examples: Vec<_> = REFERENCE.split("```").filter_map(|block| block.strip_prefix("yaml")).collect();
    assert!(!examples.is_empty());
    for example in examples {
        assert_eq!(findings(example), []);
        checked(example);
    }
}

#[test]
fn the_reference_explains_every_code() {
    for code in Code::ALL {
        assert!(REFERENCE.contains(&format!("| `{code}` |")), "{code} is not in docs/templates.md");
    }
}
