//! Checks that the steps with built-in handlers can run, in every environment.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::fields::{step_fields, written_step_fields};
use crate::template::compile::{Builtin, DEFAULT_METHOD, undo_step};
use crate::template::expression::{JsonTemplate, Piece, TextStyle, has_expression};
use crate::template::findings::{Code, quoted};
use crate::template::model::{Step, StepOverride, Template};
use crate::template::read::Field;

const RESOLVER: &str = "explicit_mapping";

pub(super) fn check(template: &Template, source: &Field) {
    let overridden = OverriddenSettings::of(template);
    let (mut by_name, mut first_of_each) = (HashMap::new(), BTreeMap::new());
    for (step, field) in template.written_steps().zip(written_step_fields(source)) {
        if let Some(undo) = step.compensate.as_ref().map(|compensation| undo_step(step, compensation))
            && let Some(builtin) = Builtin::named(&undo.handler.callable)
        {
            check_step(&undo, builtin, &OverriddenSettings(HashSet::new()), &field.at(&["compensate"]));
        }
        let Some(builtin) = Builtin::named(&step.handler.callable) else { continue };
        check_step(step, builtin, &overridden, &field);
        by_name.insert(step.name.as_str(), builtin);
        first_of_each.entry(builtin.callable).or_insert((step.name.as_str(), builtin));
    }

    for (name, field) in source.child(&["environments"]).iter().flat_map(Field::entries) {
        let changes = template.environments.get(name).into_iter().flat_map(|environment| &environment.steps);
        for (change, field) in changes.zip(step_fields(&field)) {
            if change.is_for_all() {
                first_of_each
                    .values()
                    .for_each(|(step, builtin)| check_override(change, step, builtin, &field));
            } else if let Some(builtin) = by_name.get(change.name.as_str()) {
                check_override(change, &change.name, builtin, &field);
            }
        }
    }
}

fn check_step(step: &Step, builtin: &Builtin, overridden: &OverriddenSettings, field: &Field) {
    let (handler, callable) = (&step.handler, builtin.callable);
    for setting in builtin.settings {
        // A URL or a command may be left to the environments. Registering warns if the one in use lacks it.
        let is_left_to_environments = builtin.runs_on_a_worker && overridden.has(&step.name, setting.key);
        if !is_left_to_environments && let Some(problem) = setting.problem_in(step) {
            setting_field(field, setting.key).report(Code::InvalidField, problem);
        }
    }
    if callable == "builtin.signal" && step.input.iter().filter_map(|it| it.get("schema")).any(has_expression)
    {
        let message = "a signal's schema is not evaluated; move it to \"handler.initialization\"";
        setting_field(field, "schema").report(Code::InvalidField, message);
    }
    let url = step
        .input
        .as_ref()
        .and_then(|input| input.get("url")?.as_str())
        .filter(|_| callable == "builtin.http");
    if url.is_some_and(begins_with_an_encoded_value) {
        let message = "a value in a longer \"url\" is percent-encoded, so it cannot be the start of one; \
                       make the whole of it one expression, as in ${context.base + \"/orders\"}";
        setting_field(field, "url").report(Code::InvalidField, message);
    }
    for (key, advice) in builtin.absent_settings {
        if handler.initialization.contains_key(*key) {
            let message = format!("{callable} has no setting {key:?}, and passes it on as data; {advice}");
            setting_field(field, key).report(Code::UnknownKey, message);
        }
    }
    for (key, given, only) in
        [("method", &handler.method, DEFAULT_METHOD), ("resolver", &handler.resolver, RESOLVER)]
    {
        if let Some(given) = given.as_deref().filter(|given| builtin.runs_on_a_worker && *given != only) {
            let given = quoted(given);
            let message = format!("{callable} has no {key} {given}; its settings go in \"initialization\"");
            field.at(&["handler", key]).report(Code::InvalidField, message);
        }
    }
}

fn begins_with_an_encoded_value(url: &str) -> bool {
    let parsed = JsonTemplate::parse(&url.into(), TextStyle::Url, false);
    let is_scheme = |piece: &Piece| matches!(piece, Piece::Literal(text) if text.starts_with("://"));
    matches!(parsed, Ok(JsonTemplate::Text(pieces, _)) if url.starts_with("${") && !pieces.iter().any(is_scheme))
}

fn check_override(change: &StepOverride, step: &str, builtin: &Builtin, field: &Field) {
    let settings = &change.handler.initialization;
    for setting in builtin.settings.iter().filter(|setting| settings.contains_key(setting.key)) {
        if let Some(problem) = setting.problem(step, |key| settings.get(key)) {
            setting_field(field, setting.key).report(Code::InvalidField, problem);
        }
    }
}

fn setting_field<'a>(step: &Field<'a>, key: &str) -> Field<'a> {
    let in_input = step.child(&["input"]).and_then(|input| input.child(&[key]));
    in_input.unwrap_or_else(|| step.at(&["handler", "initialization", key]))
}

/// The keys that some environment sets, each with its step's name, or `None` if it is set for all steps.
struct OverriddenSettings<'a>(HashSet<(Option<&'a str>, &'a str)>);

impl<'a> OverriddenSettings<'a> {
    fn of(template: &'a Template) -> Self {
        let changes = template.environments.values().flat_map(|environment| &environment.steps);
        let keys = changes.flat_map(|change| {
            let step = (!change.is_for_all()).then_some(change.name.as_str());
            change.handler.initialization.keys().map(move |key| (step, key.as_str()))
        });
        Self(keys.collect())
    }

    fn has(&self, step: &str, key: &str) -> bool {
        self.0.contains(&(Some(step), key)) || self.0.contains(&(None, key))
    }
}
