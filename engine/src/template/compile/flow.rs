//! A step's expressions, its loops, and what becomes of its failure.

use std::time::Duration;

use serde_json::{Map, Value};

use super::builtin::Builtin;
use super::graph::Graph;
use super::revision::StepIndex;
use crate::template::expression::{BadExpression, JsonTemplate, TextStyle};
use crate::template::model::{FailureLimit, Step, StepFailurePolicy, StepKind, parse_duration};

/// When a step runs in the life of its task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// One of the template's `steps`.
    Main,
    Finally,
    /// The `compensate` of this step.
    Undo(StepIndex),
    /// Evaluates the template's `output`. Readers see it only if that has failed.
    Output,
}

#[derive(Debug, Default)]
pub(crate) struct Flow {
    pub when: Option<JsonTemplate>,
    /// On the step of the role [`Role::Output`], the template's `output`.
    pub input: Option<JsonTemplate>,
    pub for_each: Option<JsonTemplate>,
    pub parallelism: Option<u32>,
    pub max_failures: Option<FailureLimit>,
    pub repeat: Option<Loop>,
    pub continues_on_failure: bool,
    pub results: SentResults,
    pub undo: Option<StepIndex>,
    /// The steps whose `skip_after` names this one, and those that depend only on one of them.
    pub skips: Vec<StepIndex>,
    /// It has `skip_after`, or depends only on such a step.
    pub is_skippable: bool,
}

#[derive(Debug)]
pub(crate) struct Loop {
    pub until: JsonTemplate,
    pub every: Duration,
    pub max_rounds: u32,
}

/// Which results a handler is sent.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) enum SentResults {
    #[default]
    All,
    Direct,
    Only(Vec<StepIndex>),
}

impl Flow {
    /// What follows from the step's own fields. `undo`, `skips` and `is_skippable` are left for the caller.
    pub(super) fn of(step: &Step, role: Role, graph: &Graph) -> Result<Self, BadExpression> {
        // Clean-up must not fail because what it cleans up never happened.
        let passes_null = role != Role::Main;
        let expression = |text: &String| JsonTemplate::parse_expression(text, passes_null);
        let repeat = step.repeat.as_ref().map(|repeat| {
            let every =
                repeat.every.as_deref().and_then(|text| parse_duration(text).ok()).unwrap_or_default();
            Ok(Loop { until: expression(&repeat.until)?, every, max_rounds: repeat.max_rounds })
        });
        Ok(Self {
            when: step.when.as_ref().map(expression).transpose()?,
            input: step
                .input
                .as_ref()
                .map(|it| input(it, &step.handler.callable, passes_null))
                .transpose()?,
            for_each: step.for_each.as_ref().map(|it| list(it, passes_null)).transpose()?,
            parallelism: step.parallelism,
            max_failures: step.max_failures.as_ref().and_then(FailureLimit::of),
            repeat: repeat.transpose()?,
            continues_on_failure: step.on_failure == Some(StepFailurePolicy::Continue),
            results: SentResults::of(step, graph),
            ..Self::default()
        })
    }
}

impl SentResults {
    fn of(step: &Step, graph: &Graph) -> Self {
        let has_own_data = step.input.is_some() || step.for_each.is_some();
        match &step.results {
            Some(Value::Array(names)) => {
                let found = names.iter().filter_map(|name| graph.find(name.as_str()?));
                Self::Only(found.map(|position| StepIndex(position as u32)).collect())
            }
            Some(word) if word == "direct" => Self::Direct,
            Some(word) if word == "none" => Self::Only(Vec::new()),
            // The other kinds' handlers are built on their ancestors' results.
            None if has_own_data && step.is(StepKind::Standard) => Self::Only(Vec::new()),
            _ => Self::All,
        }
    }
}

fn input(
    members: &Map<String, Value>,
    callable: &str,
    passes_null: bool,
) -> Result<JsonTemplate, BadExpression> {
    let settings = Builtin::named(callable).map_or(&[][..], |builtin| builtin.settings);
    let member = |(key, value): (&String, _)| {
        let style = settings.iter().find(|setting| setting.key == key).map(|setting| setting.style);
        // A whole list or map that an expression gives keeps its type. Only its items are made text.
        let style = style.filter(|style| *style == TextStyle::Url || !Value::is_string(value));
        Ok((key.clone(), JsonTemplate::parse(value, style.unwrap_or(TextStyle::Json), passes_null)?))
    };
    members.iter().map(member).collect::<Result<_, _>>().map(JsonTemplate::Map)
}

fn list(written: &Value, passes_null: bool) -> Result<JsonTemplate, BadExpression> {
    match written {
        Value::String(text) => JsonTemplate::parse_expression(text, passes_null),
        items => JsonTemplate::parse(items, TextStyle::Json, passes_null),
    }
}
