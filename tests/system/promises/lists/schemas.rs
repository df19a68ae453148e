//! The fields in JSON Schemas and OpenAPI documents. A field is known by its path, so a schema may be renamed.

use serde_json::Value;

use super::Names;

/// Whether users write the value or only read it. A field that they may leave out must stay optional.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Input,
    Output,
}

/// Each route has its parameters and statuses. Its request and its replies have their fields.
pub(super) fn routes(document: &Value) -> Names {
    let mut names = Names::default();
    for (path, operations) in object(&document["paths"]) {
        for (method, operation) in object(operations) {
            let route = format!("{} {path}", method.to_uppercase());
            for parameter in array(&operation["parameters"]).filter(|it| it["in"] != "path") {
                let name = parameter["name"].as_str().unwrap();
                names.add(&route, [format!("?{name}")]);
            }
            for (media_type, body) in object(&operation["requestBody"]["content"]) {
                names.add(&route, [media_type]);
                let walk = Walk { document, direction: Direction::Input, references: Vec::new() };
                walk.add(&mut names, &format!("{route} request"), &body["schema"]);
            }
            for (status, reply) in object(&operation["responses"]) {
                names.add(&route, [status]);
                let is_error = reply.to_string().contains("/ErrorBody\"");
                let subject = if is_error { "error".into() } else { format!("{route} reply") };
                for (_, body) in object(&reply["content"]) {
                    let walk = Walk { document, direction: Direction::Output, references: Vec::new() };
                    walk.add(&mut names, &subject, &body["schema"]);
                }
            }
        }
    }
    names
}

/// An object's members are `NAME=TYPE`, and `NAME?` for an optional input. An enum's are its values.
pub(super) fn add_fields(names: &mut Names, subject: &str, schema: &Value, direction: Direction) {
    Walk { document: schema, direction, references: Vec::new() }.add(names, subject, schema);
}

#[derive(Clone)]
struct Walk<'a> {
    document: &'a Value,
    direction: Direction,
    /// Those that led here, so that a schema which contains itself is listed once.
    references: Vec<&'a str>,
}

impl<'a> Walk<'a> {
    fn add(&self, names: &mut Names, subject: &str, schema: &'a Value) {
        for (walk, schema) in self.alternatives(schema) {
            for choice in array(&schema["enum"]).filter_map(Value::as_str) {
                names.add(subject, [choice]);
            }
            for (name, field) in object(&schema["properties"]) {
                let alternatives = walk.alternatives(field);
                let types = alternatives.iter().flat_map(|(_, it)| array(&it["type"]).chain([&it["type"]]));
                let types: Vec<_> = types.filter_map(Value::as_str).filter(|it| *it != "null").collect();
                let types = if types.is_empty() { vec!["any"] } else { types };
                names.add(subject, types.iter().map(|it| format!("{name}={it}")));
                if self.direction == Direction::Input && !array(&schema["required"]).any(|it| it == name) {
                    names.add(subject, [format!("{name}?")]);
                }
                walk.add(names, &format!("{subject}.{name}"), field);
            }
            for (key, suffix) in [("items", "[]"), ("additionalProperties", ".*")] {
                if schema[key].is_object() {
                    walk.add(names, &format!("{subject}{suffix}"), &schema[key]);
                }
            }
        }
    }

    /// The schema, with all those that it refers to or is made of.
    fn alternatives(&self, schema: &'a Value) -> Vec<(Self, &'a Value)> {
        let mut found = vec![(self.clone(), schema)];
        if let Some(reference) = schema["$ref"].as_str().filter(|it| !self.references.contains(it)) {
            let mut inner = self.clone();
            inner.references.push(reference);
            found.extend(inner.alternatives(self.document.pointer(&reference[1..]).unwrap()));
        }
        let parts = ["allOf", "anyOf", "oneOf"].into_iter().flat_map(|key| array(&schema[key]));
        found.extend(parts.flat_map(|part| self.alternatives(part)));
        found
    }
}

fn object(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

pub(super) fn array(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}
