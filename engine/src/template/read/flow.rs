//! Reads the fields that say when, how often and with what a step runs. `validate` checks their expressions.

use serde_json::Value;

use super::field::Field;
use super::step::{handler, retry};
use crate::template::compile::DEFAULT_BASE_MS;
use crate::template::findings::Code;
use crate::template::model::limits::MAX_ROUNDS;
use crate::template::model::{Compensation, FailureLimit, Repeat, parse_duration};

pub(super) fn for_each(field: Field) -> Option<Value> {
    match field.is_list() || field.is_text() {
        true => field.exact_json(),
        false => field.expected("a list, or an expression that gives one, such as context.items"),
    }
}

pub(super) fn max_failures(field: Field) -> Option<Value> {
    let written = field.clone().json().filter(|written| FailureLimit::of(written).is_some());
    written.or_else(|| field.expected(r#"a whole number, or a percentage up to 100, such as "2%""#))
}

pub(super) fn repeat(field: Field) -> Option<Repeat> {
    field.object(|fields| Repeat {
        until: fields.require("until", "the expression that ends the loop, such as result.done", Field::text),
        every: fields.get("every", duration),
        max_rounds: fields.require("max_rounds", "the most times that the step may run", |field| {
            field.integer(1..=MAX_ROUNDS)
        }),
    })
}

pub(super) fn compensation(field: Field) -> Option<Compensation> {
    if field.is_text() {
        return Some(Compensation { handler: handler(field)?, ..Compensation::default() });
    }
    field.object(|fields| Compensation {
        handler: fields.require("handler", "the \"callable\" that undoes the step", handler),
        input: fields.get("input", Field::settings),
        retry: fields.get_or_default("retry", |field| retry(field, Some(DEFAULT_BASE_MS))),
        timeout_seconds: fields.get("timeout_seconds", Field::count),
    })
}

pub(super) fn results(field: Field) -> Option<Value> {
    match field.as_str() {
        Some(word @ ("all" | "direct" | "none")) => Some(word.into()),
        _ if field.is_list() => field.list(Field::text).map(Value::from),
        _ => field.expected("all, direct, none, or a list of steps"),
    }
}

fn duration(field: Field) -> Option<String> {
    let text = field.clone().text()?;
    if let Err(error) = parse_duration(&text) {
        field.report(Code::InvalidField, error.to_string());
    }
    Some(text)
}
