//! Merges a user's `podTemplate` over a generated one.
//!
//! Objects merge key by key, and containers by name. A variable, volume, mount, port or probe replaces the
//! one of the same name entirely, since a mix of the two could be invalid. Any other list is replaced.

use k8s_openapi::api::core::v1::PodTemplateSpec;
use serde_json::{Value, json};
use tasker_crds::worker_pool::PodOverlay;

use super::pod::SECRETS_HASH;
use crate::pool::model::{Labels, PoolError};

/// A `podTemplate` in which every field exists and has the right type.
pub(super) struct Overlay {
    field: String,
    json: Value,
}

pub(crate) struct MergedTemplate {
    pub template: PodTemplateSpec,
    pub warnings: Vec<String>,
}

impl Overlay {
    pub(super) fn check(field: String, written: &PodOverlay) -> Result<Self, PoolError> {
        let mut json = Value::Object(written.clone());
        drop_nulls(&mut json);
        // k8s-openapi ignores unknown fields, so they are found by what is missing after a round trip.
        let round_tripped = json!(parse(&field, &json)?);
        match unknown_field(&json, &round_tripped) {
            Some(path) => Err(PoolError::invalid(field + &path, "a pod template has no such field")),
            None => Ok(Self { field, json }),
        }
    }
}

/// The first container of `generated` is Tasker's. No overlay can change its command or the `selector`
/// labels.
pub(super) fn merge(
    generated: &PodTemplateSpec,
    selector: &Labels,
    overlays: &[Overlay],
) -> Result<MergedTemplate, PoolError> {
    let mut merged = MergedTemplate { template: generated.clone(), warnings: Vec::new() };
    let generated = json!(generated);
    let reserved = (selector.keys().map(|label| ("/metadata/labels", label.as_str()))).chain([
        ("/metadata/annotations", SECRETS_HASH),
        ("/spec/containers/0", "command"),
        ("/spec/containers/0", "args"),
    ]);
    for overlay in overlays {
        let mut json = json!(merged.template);
        merge_value(&mut json, &overlay.json);
        for (parent, key) in reserved.clone() {
            if restore(&mut json, &generated, parent, key) {
                merged
                    .warnings
                    .push(format!("{}: `{key}` is ignored, as the pool sets its own", overlay.field));
            }
        }
        merged.template = parse(&overlay.field, &json)?;
    }
    Ok(merged)
}

fn parse(field: &str, json: &Value) -> Result<PodTemplateSpec, PoolError> {
    serde_path_to_error::deserialize(json).map_err(|error| PoolError::wrong_type(field, &error))
}

fn merge_value(base: &mut Value, overlay: &Value) {
    let (Value::Object(fields), Value::Object(changes)) = (&mut *base, overlay) else {
        return base.clone_from(overlay);
    };
    for (key, change) in changes {
        let field = fields.entry(key).or_insert(Value::Null);
        match key.as_str() {
            "containers" | "initContainers" => merge_list(field, change, "name", merge_value),
            "env" | "volumes" | "ports" => merge_list(field, change, "name", Value::clone_from),
            "volumeMounts" => merge_list(field, change, "mountPath", Value::clone_from),
            "startupProbe" | "livenessProbe" | "readinessProbe" => field.clone_from(change),
            _ => merge_value(field, change),
        }
    }
}

/// Combines the items that agree on `key`, and appends the rest.
fn merge_list(base: &mut Value, overlay: &Value, key: &str, combine: fn(&mut Value, &Value)) {
    let (Value::Array(items), Value::Array(changes)) = (&mut *base, overlay) else {
        return base.clone_from(overlay);
    };
    for change in changes {
        match items.iter_mut().find(|item| item.get(key).is_some_and(|name| *name == change[key])) {
            Some(item) => combine(item, change),
            None => items.push(change.clone()),
        }
    }
}

/// Puts one field back as it was generated, and returns whether it had changed.
fn restore(merged: &mut Value, generated: &Value, parent: &str, key: &str) -> bool {
    let Some(Value::Object(fields)) = merged.pointer_mut(parent) else { return false };
    let ours = generated.pointer(parent).and_then(|parent| parent.get(key));
    let theirs = match ours {
        Some(ours) => fields.insert(key.into(), ours.clone()),
        None => fields.remove(key),
    };
    theirs.as_ref() != ours
}

/// A null field is an absent one, as in the rest of the resource.
fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

/// The path of the first field that is in `written` and not in `understood`.
fn unknown_field(written: &Value, round_tripped: &Value) -> Option<String> {
    match written {
        Value::Object(fields) => fields.iter().find_map(|(key, field)| match round_tripped.get(key) {
            Some(kept) => unknown_field(field, kept).map(|rest| format!(".{key}{rest}")),
            None => Some(format!(".{key}")),
        }),
        Value::Array(items) => (items.iter().enumerate()).find_map(|(index, item)| {
            unknown_field(item, &round_tripped[index]).map(|rest| format!("[{index}]{rest}"))
        }),
        _ => None,
    }
}
