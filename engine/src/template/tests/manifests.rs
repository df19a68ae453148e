use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use super::*;

fn convert(source: &str) -> Manifests {
    to_manifests(&[checked(source)])
}

/// The `metadata.name` of each template, given as namespace, name and version.
fn resource_names(ids: &[[&str; 3]]) -> Vec<String> {
    let template = |[namespace, name, version]: &[&str; 3]| {
        checked(format!(
            "{{namespace: {namespace}, name: {name}, version: {version}, steps: [{{name: a, handler: h}}]}}"
        ))
    };
    let yaml = to_manifests(&ids.iter().map(template).collect::<Vec<_>>()).yaml;
    let names = yaml.split("\nmetadata:\n  name: ").skip(1);
    names.map(|rest| rest.lines().next().unwrap().trim_matches('"').to_owned()).collect()
}

#[test]
fn a_manifest_has_one_spelling_and_leaves_values_alone() {
    let source = "
        name: process_refund
        namespace_name: payments
        version: 1.0
        unknown: dropped
        steps:
          - name: pay_back
            step_type: decision_point
            depends_on:
            retry: {initial_delay: 2}
            handler: {callable: Pay::Back, initialization: {dry_run: no, on: [y, {}]}}";
    let expected = r#"---
apiVersion: tasker.dev/v1alpha1
kind: TaskTemplate
metadata:
  name: payments-process-refund-1-0
spec:
  name: process_refund
  namespace: payments
  version: "1.0"
  steps:
    - name: pay_back
      type: decision
      handler:
        callable: Pay::Back
        initialization:
          dry_run: "no"
          "on":
            - "y"
            - {}
      retry:
        backoffBaseMs: 2000
"#;
    assert_eq!(convert(source).yaml, expected);
}

#[test]
fn a_file_its_manifest_and_its_json_are_the_same_template() {
    let file = checked(EVERY_FIELD);
    let json = serde_json::to_value(file.template()).unwrap();
    assert_eq!(checked(convert(EVERY_FIELD).yaml), file);
    assert_eq!(checked(json.to_string()), file);
    assert_eq!(&serde_json::from_value::<Template>(json.clone()).unwrap(), file.template());
    assert_eq!(
        load_manifest(&json!({"spec": json})).templates[0].revision("load_test").hash(),
        file.revision("load_test").hash()
    );
}

#[test]
fn a_key_too_long_for_a_plain_map_survives() {
    let source = with_settings(&format!("{{? {}: {{a: 1}}}}", "k".repeat(2000)));
    assert_eq!(checked(convert(&source).yaml), checked(source));
}

#[test]
fn numbers_hash_as_kubernetes_hands_them_back() {
    let written = with_settings("{a: [2.0, -0.0, 1e3, 9007199254740993, 1.8446744073709551615e19]}");
    assert_eq!(
        hash(written),
        hash(with_settings("{a: [2, 0, 1000, 9007199254740993, 18446744073709552000]}"))
    );
    assert_eq!(settings(with_settings("{a: 9007199254740993}")), r#"{"a":9007199254740993}"#);
}

#[test]
fn a_setting_that_would_lose_digits_is_refused_and_a_schemas_bound_is_not() {
    for id in ["9223372036854775809", "-123456789012345678901", "0xFFFFFFFFFFFFFFFF"] {
        let phrases = ["initialization.users[0].id", "put a longer one in quotes"];
        assert_finds(with_settings(&format!("{{users: [{{id: {id}}}]}}")), Code::InvalidField, &phrases);
    }
    assert_eq!(codes(with_fields("input_schema: {maximum: 18446744073709551615}")), []);
}

#[test]
fn a_resource_lends_its_name_and_namespace_unchanged() {
    let mut resource = json!({
        "metadata": {"name": "process-order", "namespace": "shop", "uid": "1"},
        "spec": {"steps": [{"name": "a", "handler": {"callable": "h"}}]},
        "status": {},
    });
    let id = |resource: &Value| load_manifest(resource).templates[0].template().id().join(" ");
    assert_eq!(id(&resource), "shop process-order 1.0.0");
    resource["spec"]["name"] = json!("own");
    resource["spec"]["namespace"] = json!("orders");
    assert_eq!(id(&resource), "orders own 1.0.0");
}

#[test]
fn a_resource_gets_the_findings_of_a_file_without_the_lines() {
    let source = with_steps(&["name: a, dependencies: [b]"]);
    let spec = json!({"name": "t", "steps": [{"name": "a", "dependencies": ["b"], "handler": "h"}]});
    let of_resource = load_manifest(&json!({"spec": spec})).findings;
    assert_eq!(findings(source)[0].to_string(), format!("line 3: {of_resource}"));
    assert!(load_manifest(&Value::Null).findings.has_errors());
}

#[test]
fn long_colliding_or_empty_names_get_a_hash() {
    let long = "n".repeat(70);
    let names = resource_names(&[
        ["a", "b_c", "1"],
        ["a", "B-c", "1"],
        ["a", &long, "1"],
        ["_", "é", "é"],
        ["a", "d", "1"],
    ]);
    assert!(names[0].starts_with("a-b-c-1-") && names[1].starts_with("a-b-c-1-") && names[0] != names[1]);
    assert_eq!(names.iter().map(String::len).collect::<Vec<_>>(), [16, 16, 63, 8, 5]);
}

#[test]
fn a_manifest_that_plain_kubectl_apply_would_not_carry_gets_a_warning() {
    let warnings =
        |source: String| convert(&source).findings.iter().map(|finding| finding.code).collect::<Vec<_>>();
    let of_size = |kib: usize| with_fields(&format!("description: {}", "x".repeat(kib << 10)));
    assert_eq!(warnings(of_size(255)), []);
    assert_eq!(warnings(of_size(256)), [Code::NeedsServerSideApply]);
    assert_eq!(warnings(of_size(1536)), [Code::TooLargeForKubernetes]);
    assert_eq!(warnings(with_settings("{a: null}")), [Code::NeedsServerSideApply]);
}

#[test]
fn the_resource_schema_is_structural_documented_and_permissive() {
    fn check(path: &str, schema: &Value) {
        for keyword in ["$ref", "oneOf", "anyOf", "allOf", "default", "required"] {
            assert!(schema.get(keyword).is_none(), "{path} has {keyword}");
        }
        assert!(
            schema["type"].is_string() || schema["x-kubernetes-preserve-unknown-fields"] == true,
            "{path} has no type"
        );
        assert!(schema["type"] != "integer" || schema["maximum"].is_u64(), "{path} is unbounded");
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            assert!(field["description"].is_string(), "{path}.{name} has no description");
            check(&format!("{path}.{name}"), field);
        }
        for inner in ["items", "additionalProperties"].into_iter().filter_map(|keyword| schema.get(keyword)) {
            check(path, inner);
        }
    }
    let settings = SchemaSettings::openapi3().with(|settings| settings.inline_subschemas = true);
    let schema = settings.into_generator().into_root_schema_for::<Template>().to_value();
    check("spec", &schema);
    assert_eq!(schema["properties"]["metadata"]["x-kubernetes-preserve-unknown-fields"], true);
}
