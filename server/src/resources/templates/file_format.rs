//! Writes a revision as a template file in snake case, with defaults for the fields that upstream's clients require.

use chrono::DateTime;
use serde_json::{Map, Value, json};
use tasker_engine::template::{Revision, Template};

use crate::service::validate::snake_case;

/// The template's author chooses the keys inside these fields, so those keys are not renamed.
const FREE_FORM: [&str; 9] = [
    "input",
    "output",
    "for_each",
    "input_schema",
    "result_schema",
    "schema",
    "initialization",
    "composition",
    "metadata",
];

pub(super) fn template_file(revision: &Revision) -> Value {
    // `Revision::template` would keep this copy for as long as the revision is cached.
    let template: Template = serde_json::from_str(&revision.to_stored()).expect("it was compiled from this");
    let mut file = in_snake_case(json!(template));
    file["namespace_name"] = revision.namespace().into();
    file.as_object_mut().map(|file| file.remove("namespace"));
    if let Some(metadata) = file.get_mut("metadata").and_then(Value::as_object_mut) {
        normalize_metadata(metadata);
    }
    for step in items(&mut file, "steps") {
        for event in items(step, "publishes_events") {
            set_defaults(event, [("description", json!("")), ("schema", json!({}))]);
        }
        let name = step["name"].clone();
        if let Some(batch) = step.get_mut("batch_config") {
            // 0 means that the template does not set the number.
            set_defaults(
                batch,
                [("batch_size", json!(0)), ("parallelism", json!(0)), ("worker_template", name)],
            );
            set_defaults(
                batch,
                [("cursor_field", json!("")), ("failure_strategy", json!("continue_on_failure"))],
            );
        }
    }
    file
}

fn in_snake_case(json: Value) -> Value {
    let member = |(key, value): (String, Value)| {
        let key = snake_case(&key);
        let value = if FREE_FORM.contains(&key.as_str()) { value } else { in_snake_case(value) };
        (key, value)
    };
    match json {
        Value::Object(members) => members.into_iter().map(member).collect(),
        Value::Array(items) => items.into_iter().map(in_snake_case).collect(),
        scalar => scalar,
    }
}

/// Renames three keys to snake case. A date that is not RFC 3339 is dropped, since clients cannot parse it.
fn normalize_metadata(metadata: &mut Map<String, Value>) {
    let is_time =
        |value: &Value| value.as_str().is_some_and(|text| DateTime::parse_from_rfc3339(text).is_ok());
    for key in ["documentationUrl", "createdAt", "updatedAt"] {
        let value = metadata.remove(key).filter(|value| !key.ends_with("At") || is_time(value));
        metadata.extend(value.map(|value| (snake_case(key), value)));
    }
}

fn items<'a>(object: &'a mut Value, key: &str) -> impl Iterator<Item = &'a mut Value> + use<'a> {
    object.get_mut(key).and_then(Value::as_array_mut).into_iter().flatten()
}

fn set_defaults<const N: usize>(object: &mut Value, defaults: [(&str, Value); N]) {
    for (key, default) in defaults {
        if object[key].is_null() {
            object[key] = default;
        }
    }
}
