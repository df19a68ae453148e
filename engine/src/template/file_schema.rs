//! The JSON Schema of template files, for editors. It is derived from the model, whose own schema is that of the
//! Kubernetes resource, and adds the other spellings that a file may use.

use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::model::{Compensation, KIND, Keyword, StepKind, Template};

/// For each type, the fields that it requires.
const REQUIRED: [(&str, &[&str]); 8] = [
    ("Template", &["steps"]),
    ("Step", &["name", "handler"]),
    ("Handler", &["callable"]),
    ("Repeat", &["until"]),
    ("Compensation", &["handler"]),
    ("PublishedEvent", &["name"]),
    ("DomainEvent", &["name"]),
    ("StepOverride", &["name"]),
];

/// Each is a type, a field, and that field's other name.
const ALIASES: [(&str, &str, &str); 3] = [
    ("Template", "namespace", "namespaceName"),
    ("Step", "type", "stepType"),
    ("Step", "dependencies", "dependsOn"),
];

pub fn file_schema() -> Value {
    let mut generator = SchemaSettings::draft07().into_generator();
    let (template, _) = (generator.subschema_for::<Template>(), generator.subschema_for::<Compensation>());
    let mut types = generator.take_definitions(true);
    for (name, field, mut schema) in forms_in_files() {
        let derived = &mut types[name]["properties"][field];
        schema["description"] = schema.get("description").unwrap_or(&derived["description"]).clone();
        *derived = schema;
    }
    for (name, fields) in REQUIRED {
        types[name]["required"] = fields.into();
    }
    for (name, definition) in &mut types {
        spell_fields(name, definition);
    }
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Tasker template",
        "if": { "required": ["kind"] },
        "then": { "if": { "properties": { "kind": { "const": KIND } } }, "then": { "properties": { "spec": template } } },
        "else": template,
        "definitions": types,
    })
}

/// The fields that a file may write in more ways than a resource, or that Kubernetes cannot check.
fn forms_in_files() -> Vec<(&'static str, &'static str, Value)> {
    let text_or =
        |name| json!({ "anyOf": [{ "type": "string" }, { "$ref": format!("#/definitions/{name}") }] });
    let of_type = |types: &[&str]| json!({ "type": types });
    let seconds =
        |meaning| json!({ "type": "number", "minimum": 0, "description": format!("{meaning}, in seconds.") });
    let kinds: Vec<_> = StepKind::NAMES.iter().chain(StepKind::ALIASES).map(|(word, _)| word).collect();
    let names = json!({ "type": "array", "items": { "type": "string" } });
    let share = json!({ "type": "string", "pattern": "^[0-9.]+ ?%$" });
    vec![
        ("Template", "version", of_type(&["string", "number"])),
        ("Step", "type", json!({ "enum": kinds })),
        ("Step", "handler", text_or("Handler")),
        ("Step", "input", of_type(&["object"])),
        ("Step", "when", of_type(&["string", "boolean"])),
        ("Step", "forEach", of_type(&["string", "array"])),
        ("Step", "maxFailures", json!({ "anyOf": [{ "type": "integer", "minimum": 0 }, share] })),
        ("Step", "compensate", text_or("Compensation")),
        ("Step", "results", json!({ "anyOf": [{ "enum": ["all", "direct", "none"] }, names] })),
        ("Repeat", "until", of_type(&["string", "boolean"])),
        ("Compensation", "handler", text_or("Handler")),
        ("Compensation", "input", of_type(&["object"])),
        ("Handler", "initialization", of_type(&["object"])),
        ("Retry", "initialDelay", seconds("The first delay")),
        ("Retry", "maxDelay", seconds("The longest delay")),
    ]
}

/// Editors offer each field in snake case. Its other spellings are patterns, which they accept and do not offer.
fn spell_fields(name: &str, definition: &mut Value) {
    let is_open = definition.as_object_mut().and_then(|it| it.remove(KEEPS_UNKNOWN_FIELDS)).is_some();
    let Value::Object(derived) = definition["properties"].take() else { return };
    let (mut offered, mut accepted) = (Map::new(), Map::new());
    for (field, mut schema) in derived {
        schema.as_object_mut().map(|it| it.remove(KEEPS_UNKNOWN_FIELDS));
        let aliases = ALIASES
            .iter()
            .filter(|it| (it.0, it.1) == (name, &field))
            .flat_map(|it| [it.2.into(), snake_case(it.2)]);
        let others: Vec<_> = aliases.chain(Some(field.clone()).filter(|it| *it != snake_case(it))).collect();
        if !others.is_empty() {
            let same = format!("#/definitions/{name}/properties/{}", snake_case(&field));
            accepted.insert(format!("^({})$", others.join("|")), json!({ "$ref": same }));
        }
        offered.insert(snake_case(&field), schema);
    }
    definition["properties"] = offered.into();
    definition["patternProperties"] = accepted.into();
    definition["additionalProperties"] = is_open.into();
}

const KEEPS_UNKNOWN_FIELDS: &str = "x-kubernetes-preserve-unknown-fields";

fn snake_case(camel_case: &str) -> String {
    let letters = camel_case
        .chars()
        .map(|it| if it.is_uppercase() { format!("_{}", it.to_lowercase()) } else { it.into() });
    letters.collect()
}
