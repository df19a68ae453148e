//! Turns a template of JSON into JSON.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use cel::common::ast::Expr;
use cel::common::value::CowVal;
use cel::context::VariableResolver;
use cel::{Context, ExecutionError};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;

use super::bound::Bound;
use super::budget::{self, Exceeded, Limits};
use super::guards::GUARDED_LIBRARY;
use super::to_json::AsJson;
use crate::template::{BadExpression, Expression, JsonTemplate, Piece, Read, TextStyle};
use crate::workflow::task::Payload;

const MAX_CAUSE_BYTES: usize = 300;

/// Everything but the characters that mean the same in every part of a URL.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// It must have every read of the template.
pub(crate) type Bindings = HashMap<Read, Arc<Bound>>;

#[derive(Debug)]
pub(crate) enum Unevaluated {
    Failed(BadExpression),
    /// It might succeed within higher limits.
    OverLimit(BadExpression),
}

impl From<BadExpression> for Unevaluated {
    fn from(error: BadExpression) -> Self {
        Self::Failed(error)
    }
}

pub(crate) fn render(
    template: &JsonTemplate,
    bindings: &Bindings,
    limits: Limits,
) -> Result<Payload, Unevaluated> {
    // Parsing counts against memory. It takes as long as its input is large, so it does not count against time.
    let mut bytes = limits.built_bytes;
    let mut unparsed = bindings.clone();
    for expression in template.expressions().into_iter().filter(|expression| !is_path(expression)) {
        for bound in expression.reads.iter().filter_map(|read| unparsed.remove(read)) {
            bytes = bytes
                .checked_sub(bound.parsed_bytes)
                .ok_or_else(|| over(expression, Exceeded::Memory, limits))?;
            bound.value();
        }
    }
    budget::open(bytes, limits.time);

    let mut renderer = Renderer { bindings, limits, json: String::new() };
    renderer.write(template)?;
    Ok(Payload::parse(&renderer.json)
        .map_err(|problem| template.error(format!("gives a value that {problem}")))?)
}

struct Renderer<'a> {
    bindings: &'a Bindings,
    limits: Limits,
    json: String,
}

impl<'a> Renderer<'a> {
    fn write(&mut self, template: &JsonTemplate) -> Result<(), Unevaluated> {
        match template {
            JsonTemplate::Constant(value) => self.write_value(value),
            JsonTemplate::Value(expression) => {
                let value = self.evaluate(expression)?;
                check_size(self.json.len() + value.len(), expression)?;
                self.json += &value;
            }
            JsonTemplate::Text(pieces, style) => {
                let text = self.text(pieces, *style)?;
                self.write_value(&text);
            }
            JsonTemplate::List(items) => self.write_all('[', items.iter().map(|item| (None, item)), ']')?,
            JsonTemplate::Map(members) => {
                self.write_all('{', members.iter().map(|(key, it)| (Some(key), it)), '}')?
            }
        }
        Ok(())
    }

    fn write_all<'t>(
        &mut self,
        open: char,
        members: impl Iterator<Item = (Option<&'t String>, &'t JsonTemplate)>,
        close: char,
    ) -> Result<(), Unevaluated> {
        self.json.push(open);
        for (position, (key, member)) in members.enumerate() {
            self.json.extend((position > 0).then_some(','));
            if let Some(key) = key {
                self.write_value(key);
                self.json.push(':');
            }
            self.write(member)?;
        }
        self.json.push(close);
        Ok(())
    }

    fn write_value(&mut self, value: &impl Serialize) {
        self.json += Payload::of(value).as_str();
    }

    fn text(&self, pieces: &[Piece], style: TextStyle) -> Result<String, Unevaluated> {
        let mut text = String::new();
        for piece in pieces {
            let expression = match piece {
                Piece::Expression(expression) => expression,
                Piece::Literal(literal) => {
                    text += literal;
                    continue;
                }
            };
            let json = self.evaluate(expression)?;
            let value = serde_json::from_str(&json).map_or(json, Cow::Owned);
            match (style, &*value) {
                // A URL's parser reads even `%2E%2E` as the folder above.
                (TextStyle::Url, "." | "..") => {
                    return Err(expression
                        .error("gives only dots, which would change the URL's path")
                        .into());
                }
                (TextStyle::Url, value) => text.extend(utf8_percent_encode(value, RESERVED)),
                (_, value) => text += value,
            }
            check_size(self.json.len() + text.len(), expression)?;
        }
        Ok(text)
    }

    /// The expression's value, as JSON.
    fn evaluate(&self, expression: &Expression) -> Result<Cow<'a, str>, Unevaluated> {
        let reads = Reads(expression.reads.iter().map(|read| &*self.bindings[read]).collect());
        if is_path(expression) {
            return Ok(reads.0[0].json.as_ref().map_err(|lack| expression.error(lack))?.as_str().into());
        }
        let is_out_of_time = || budget::spend(0).is_err();
        let mut context = Context::with_env(GUARDED_LIBRARY.clone());
        context.set_variable_resolver(&reads);
        context.set_interrupt(&is_out_of_time);
        let value = expression.with_stack(|| context.resolve(&expression.tree));
        if let Some(exceeded) = budget::exceeded() {
            return Err(over(expression, exceeded, self.limits));
        }
        let value = value.map_err(|error| expression.error(reads.explain(&error)))?;
        Ok(serde_json::to_string(&AsJson(&value))
            .map_err(|problem| expression.error(problem.to_string()))?
            .into())
    }
}

/// The values of one expression's reads, in order.
struct Reads<'a>(Vec<&'a Bound>);

impl Reads<'_> {
    fn named(&self, variable: &str) -> Option<&Bound> {
        self.0.get(Read::position_of(variable)?).copied()
    }

    fn explain(&self, error: &ExecutionError) -> String {
        if let ExecutionError::UndeclaredReference(variable) = error
            && let Some(Bound { json: Err(lack), .. }) = self.named(variable)
        {
            return lack.clone();
        }
        let cause = error.to_string();
        let mixes_numbers = cause.contains("Int(") && cause.contains("Float(");
        let advice = if mixes_numbers { "; convert one side, as in double(n)" } else { "" };
        format!("failed: {}{advice}", &cause[..cause.floor_char_boundary(MAX_CAUSE_BYTES)])
    }
}

impl VariableResolver for Reads<'_> {
    fn resolve<'b>(&'b self, variable: &str) -> Option<CowVal<'b, 'b>> {
        Some(CowVal::Borrowed(self.named(variable)?.value()?))
    }
}

fn is_path(expression: &Expression) -> bool {
    matches!(expression.tree.expr, Expr::Ident(_)) && expression.reads.len() == 1
}

fn check_size(bytes: usize, expression: &Expression) -> Result<(), BadExpression> {
    match bytes <= Payload::MAX_BYTES {
        true => Ok(()),
        false => Err(expression.error("gives over 8 MiB; store large data elsewhere and pass its address")),
    }
}

fn over(expression: &Expression, exceeded: Exceeded, limits: Limits) -> Unevaluated {
    let limit = match exceeded {
        Exceeded::Memory => format!("{} MiB of memory", limits.built_bytes >> 20),
        Exceeded::Time => format!("{} ms", limits.time.as_millis()),
    };
    Unevaluated::OverLimit(expression.error(format!("needs more than {limit}; move the work into a handler")))
}
