//! Reads a document into a [`Template`], and reports every error that can be found by checking a single field.
//!
//! Only this module knows the alternative spellings of fields, their legacy forms and the shorthands. An invalid
//! field is reported and left at its default, so the result is usable only if there was no error.

mod field;
mod flow;
mod names;
mod object;
mod step;

use std::collections::BTreeMap;

use serde_json::Value;

pub(super) use self::field::Field;
pub(super) use self::step::DEPENDENCIES;
use crate::template::compile::{BadSchema, CompiledSchema};
use crate::template::findings::Code;
use crate::template::model::{
    DomainEvent, Environment, KIND, Lifecycle, MAX_STEPS, Metadata, SystemDependencies, Template,
};

/// A template that may still have errors, and the map that it was read from.
pub(super) struct UnvalidatedTemplate<'a> {
    pub template: Template,
    pub source: Field<'a>,
}

/// `None` if there is no template to validate: the document is of another kind, or an error has been reported.
pub(super) fn document(root: Field<'_>) -> Option<UnvalidatedTemplate<'_>> {
    let has = |name| root.child(&[name]).is_some();
    let text = |name| root.child(&[name]).and_then(|field| field.as_str());
    let is_ours = text("api_version").is_some_and(|version| version.starts_with("tasker.dev/"));
    let has_spec_steps = root.child(&["spec"]).is_some_and(|spec| spec.child(&["steps"]).is_some());
    match text("kind") {
        Some(kind) if kind.eq_ignore_ascii_case(KIND) => root.clone().object(|manifest| {
            for name in ["api_version", "kind", "metadata", "status"] {
                manifest.get(name, Some);
            }
            let Some(spec) = manifest.get("spec", Some) else {
                root.report_missing(
                    "spec",
                    Code::NoSteps,
                    "the manifest has no steps; add a spec that lists them",
                );
                return None;
            };
            template(spec.into_root(), root.child(&["metadata"]))
        })?,
        // Other kinds are skipped silently. That must not happen to a manifest with a misspelt `kind`, or to a bare
        // template with a stray `kind` key.
        Some(_) if is_ours && has_spec_steps => root.at(&["kind"]).expected(KIND),
        Some(_) if has("api_version") || !has("steps") => None,
        _ if !root.is_map() => root.expected("a template: a map with a name and steps"),
        _ => template(root, None),
    }
}

/// `resource` is a manifest's `metadata`, which supplies the default name and namespace.
fn template<'a>(source: Field<'a>, resource: Option<Field<'a>>) -> Option<UnvalidatedTemplate<'a>> {
    check_step_count(&source)?;
    let inherit = |name| resource.as_ref()?.child(&[name]);
    let template = source.clone().object(|fields| {
        let name = match inherit("name") {
            Some(inherited) => names::template(fields.get("name", Some).unwrap_or(inherited)),
            None => fields
                .require("name", "the name that tasks will ask for", |name| names::template(name).map(Some)),
        };
        let namespace =
            fields.get_any(&["namespace", "namespace_name"], Some).or_else(|| inherit("namespace"));
        fields.ignore("task_handler", "each step names its own handler");
        Template {
            name,
            namespace: namespace.map_or_else(|| Some("default".to_owned()), names::namespace),
            version: fields.get("version", Some).map_or_else(|| Some("1.0.0".to_owned()), names::version),
            description: fields.get("description", Field::text),
            metadata: fields.get_or_default("metadata", metadata),
            input_schema: fields.get("input_schema", schema),
            identity_strategy: fields.get("identity_strategy", Field::keyword),
            steps: fields.get_or_default("steps", |steps| steps.list(step::step)),
            finally: fields.get_or_default("finally", |steps| steps.list(step::step)),
            on_failure: fields.get("on_failure", Field::keyword),
            output: fields.get("output", Field::exact_json),
            tags: fields.get_or_default("tags", texts),
            lifecycle: fields.get_or_default("lifecycle", lifecycle),
            environments: fields.get_or_default("environments", environments),
            system_dependencies: fields.get_or_default("system_dependencies", system_dependencies),
            domain_events: fields.get_or_default("domain_events", |events| events.list(domain_event)),
        }
    })?;
    Some(UnvalidatedTemplate { template, source })
}

/// `None` if there are too many steps to read.
fn check_step_count(template: &Field) -> Option<()> {
    let no_steps = "the template has no steps; add at least one, with a name and a handler";
    match template.child(&["steps"]).map(|steps| (steps.items().len(), steps)) {
        None if template.is_map() => template.report_missing("steps", Code::NoSteps, no_steps),
        Some((0, steps)) if steps.is_list() => steps.report(Code::NoSteps, no_steps),
        Some((count, steps)) if count > MAX_STEPS => {
            let message = format!(
                "found {count} steps, and the limit is {MAX_STEPS}; split the template, or use batches"
            );
            steps.report(Code::LimitExceeded, message);
            return None;
        }
        _ => {}
    }
    Some(())
}

fn metadata(field: Field) -> Option<Metadata> {
    field.object(|fields| Metadata {
        author: fields.get("author", Field::text),
        tags: fields.get_or_default("tags", texts),
        documentation_url: fields.get("documentation_url", Field::text),
        created_at: fields.get("created_at", Field::text),
        updated_at: fields.get("updated_at", Field::text),
        extra: fields
            .rest()
            .into_iter()
            .filter_map(|(key, field)| field.without_nul(key).zip(field.json()))
            .collect(),
    })
}

fn lifecycle(field: Field) -> Option<Lifecycle> {
    field.object(|fields| Lifecycle {
        max_steps_in_process_minutes: fields.get("max_steps_in_process_minutes", Field::positive),
        max_waiting_for_retry_minutes: fields.get("max_waiting_for_retry_minutes", Field::positive),
        max_waiting_for_dependencies_minutes: fields
            .get("max_waiting_for_dependencies_minutes", Field::positive),
        max_duration_minutes: fields.get("max_duration_minutes", Field::positive),
        staleness_action: fields.get("staleness_action", Field::keyword),
        auto_fail_on_timeout: fields.get("auto_fail_on_timeout", Field::boolean),
        auto_dlq_on_timeout: fields.get("auto_dlq_on_timeout", Field::boolean),
    })
}

fn environments(field: Field) -> Option<BTreeMap<String, Environment>> {
    if !field.is_map() {
        return field.expected("a map from the names of environments to their overrides");
    }
    let named = field.fields(|_| true);
    Some(named.filter_map(|(name, field)| field.without_nul(name).zip(environment(field))).collect())
}

fn environment(field: Field) -> Option<Environment> {
    field.object(|fields| Environment {
        steps: fields.get_or_default("steps", |steps| steps.list(step::step_override)),
    })
}

fn system_dependencies(field: Field) -> Option<SystemDependencies> {
    field.object(|fields| SystemDependencies {
        primary: fields.get("primary", Field::text),
        secondary: fields.get_or_default("secondary", texts),
    })
}

fn domain_event(field: Field) -> Option<DomainEvent> {
    field.object(|fields| DomainEvent {
        name: fields.require("name", "a name such as \"order.shipped\"", names::event),
        description: fields.get("description", Field::text),
        schema: fields.get("schema", schema),
    })
}

fn texts(field: Field) -> Option<Vec<String>> {
    field.list(Field::text)
}

fn schema(field: Field) -> Option<Value> {
    let schema = field.clone().json()?;
    match CompiledSchema::new(&schema) {
        Ok(_) => {}
        Err(error @ BadSchema::Invalid { .. }) => field.report(Code::InvalidSchema, error.to_string()),
        Err(error @ BadSchema::TooManyTargets(_)) => field.report(Code::LimitExceeded, error.to_string()),
    }
    Some(schema)
}
