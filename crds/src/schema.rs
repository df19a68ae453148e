//! The parts of the schemas that cannot be derived.

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{CustomResourceDefinition, JSON};
use schemars::transform::transform_subschemas;
use schemars::{Schema, SchemaGenerator, json_schema};
use serde_json::json;

/// An object whose keys the API server keeps without checking them.
pub(crate) fn open_object(_: &mut SchemaGenerator) -> Schema {
    json_schema!({ "type": "object", "x-kubernetes-preserve-unknown-fields": true })
}

pub(crate) fn any_json(_: &mut SchemaGenerator) -> Schema {
    json_schema!({ "x-kubernetes-preserve-unknown-fields": true })
}

/// Bounds the integers of a Kubernetes type, so that the schema accepts no value that serde would reject.
pub(crate) fn bound_integers(schema: &mut Schema) {
    if schema.get("format").is_some_and(|format| format == "int32") {
        schema.insert("minimum".into(), 0.into());
        schema.insert("maximum".into(), i32::MAX.into());
    }
    transform_subschemas(&mut bound_integers, schema);
}

/// Adds a CEL rule to the part of a derived schema that is at this JSON pointer.
pub(crate) fn add_rule(schema: &mut Schema, pointer: &str, rule: &str, message: &str) {
    let part = schema.pointer_mut(pointer).expect("the schema has this part");
    let mut rules = part["x-kubernetes-validations"].as_array().cloned().unwrap_or_default();
    rules.push(json!({ "rule": rule, "message": message }));
    part["x-kubernetes-validations"] = rules.into();
}

/// Gives new resources `observedGeneration: -1`, since Flux treats a resource with no status as healthy.
pub(crate) fn with_unobserved_status(mut definition: CustomResourceDefinition) -> CustomResourceDefinition {
    let statuses = definition.spec.versions.iter_mut().filter_map(|version| {
        version.schema.as_mut()?.open_api_v3_schema.as_mut()?.properties.as_mut()?.get_mut("status")
    });
    for status in statuses {
        status.default = Some(JSON(json!({ "observedGeneration": -1 })));
        status.nullable = None;
    }
    definition
}
