//! One step of a template.

use std::rc::Rc;

use serde_json::{Value, json};

use super::{Expression, Template};
use crate::support::with;

/// Every wait is this long, so that it ends only when the scenario makes time pass.
const AN_HOUR: &str = "1h";

#[derive(Clone, Default)]
pub(crate) struct Definition {
    pub name: String,
    pub role: Role,
    pub kind: Kind,
    pub handler: Handler,
    pub dependencies: Vec<String>,
    pub retryable: bool,
    pub max_attempts: u32,
    /// For a wait.
    pub times_out: bool,
    pub when: Option<Expression>,
    /// These go in a list, under one key.
    pub input: Option<Vec<Expression>>,
    pub results: Option<Results>,
    pub for_each: Option<Expression>,
    /// For `for_each`, or a batch worker.
    pub parallelism: Option<usize>,
    pub max_failures: Option<Limit>,
    pub repeat: Option<Repeat>,
    pub skip_after: Option<String>,
    /// `on_failure: continue`.
    pub continues: bool,
    pub compensate: Option<Rc<Definition>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Role {
    #[default]
    Main,
    Undo,
    Finally,
    Output,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Kind {
    #[default]
    Standard,
    Decision,
    Convergence,
    Batchable,
    BatchWorker,
}

#[derive(Clone, Default)]
pub(crate) enum Handler {
    #[default]
    Offered,
    /// No worker has it, so its step stays in the queue.
    Missing,
    Signal {
        key: Option<&'static str>,
        has_schema: bool,
    },
    Sleep,
    SleepUntil {
        has_passed: bool,
    },
    /// With no template, it names one that does not exist.
    Child {
        template: Option<Rc<Template>>,
        waits: bool,
    },
}

#[derive(Clone)]
pub(crate) enum Results {
    All,
    Direct,
    None,
    Named(Vec<String>),
}

#[derive(Clone, Copy)]
pub(crate) enum Limit {
    Count(usize),
    Percent(usize),
}

#[derive(Clone)]
pub(crate) struct Repeat {
    pub until: Expression,
    pub pauses: bool,
    pub max_rounds: usize,
}

impl Definition {
    /// An undo has another key than its step, so that it can be seen to get both.
    fn input_key(&self) -> &'static str {
        if self.role == Role::Undo { "undone" } else { "read" }
    }

    /// Every task's context. A child's also has the `input` of the step that started it.
    pub(crate) fn context() -> Value {
        let words = ["a", "b", "c"];
        json!({ "yes": true, "no": false, "none": [], "words": words, "many": Vec::from_iter(0..8) })
    }

    pub(crate) fn initialization(&self) -> Value {
        match &self.handler {
            // `input` overrides the first, and the second is never evaluated.
            Handler::Offered => json!({ self.input_key(): "as written", "kept": "${context.yes}" }),
            Handler::Signal { has_schema: true, .. } => json!({ "schema": { "required": ["stamp"] } }),
            Handler::Sleep => json!({ "duration": AN_HOUR }),
            Handler::Child { template, waits } => {
                json!({ "name": template.as_ref().map_or("absent", |template| &template.name), "wait": waits })
            }
            Handler::Missing | Handler::Signal { .. } | Handler::SleepUntil { .. } => json!({}),
        }
    }

    /// The whole `input`, with `read` in the place of its list, and `until` in that of a sleep's end.
    pub(crate) fn input_with(&self, read: &Value, until: &str) -> Option<Value> {
        let read = self.input.as_ref().map(|_| json!({ self.input_key(): read }));
        let own = read.clone().unwrap_or(json!({}));
        match self.handler {
            Handler::Signal { key: Some(key), .. } => Some(with(own, json!({ "key": key }))),
            Handler::SleepUntil { .. } => Some(with(own, json!({ "until": until }))),
            Handler::Child { .. } => Some(json!({ "context": with(Self::context(), own) })),
            _ => read,
        }
    }

    pub(crate) fn to_json(&self) -> Value {
        let kind = match self.kind {
            Kind::Standard => "standard",
            Kind::Decision => "decision",
            Kind::Convergence => "deferred_convergence",
            Kind::Batchable => "batchable",
            Kind::BatchWorker => "batch_worker",
        };
        let is_batch = self.kind == Kind::BatchWorker;
        let flow = json!({
            "name": self.name,
            "type": kind,
            "dependencies": self.dependencies,
            "when": self.when.as_ref().map(Expression::to_json),
            "results": self.results.as_ref().map(|results| match results {
                Results::All => json!("all"),
                Results::Direct => json!("direct"),
                Results::None => json!("none"),
                Results::Named(names) => json!(names),
            }),
            "for_each": self.for_each.as_ref().map(Expression::to_json),
            "parallelism": self.parallelism.filter(|_| !is_batch),
            "batch_config": self.parallelism.filter(|_| is_batch).map(|it| json!({ "parallelism": it })),
            "max_failures": self.max_failures.map(|limit| match limit {
                Limit::Count(count) => json!(count),
                Limit::Percent(percent) => json!(format!("{percent}%")),
            }),
            "repeat": self.repeat.as_ref().map(|Repeat { until, pauses, max_rounds }| {
                json!({ "until": until.to_json(), "every": pauses.then_some(AN_HOUR), "max_rounds": max_rounds })
            }),
            "skip_after": self.skip_after,
            "on_failure": self.continues.then_some("continue"),
            "compensate": self.compensate.as_ref().map(|undo| undo.call_to_json()),
        });
        let mut step = with(flow, self.call_to_json());
        step.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        step
    }

    /// The fields that `compensate` has too.
    fn call_to_json(&self) -> Value {
        let callable = match self.handler {
            Handler::Offered => "raw",
            Handler::Missing => "missing",
            Handler::Signal { .. } => "builtin.signal",
            Handler::Sleep | Handler::SleepUntil { .. } => "builtin.sleep",
            Handler::Child { .. } => "builtin.task",
        };
        let sign = if matches!(self.handler, Handler::SleepUntil { has_passed: true }) { '-' } else { '+' };
        let until = format!("${{timestamp(task.created_at) {sign} duration('{AN_HOUR}')}}");
        let read = Expression::list_to_json(self.input.as_deref().unwrap_or_default());
        json!({
            "handler": { "callable": callable, "initialization": self.initialization() },
            "input": self.input_with(&read, &until),
            "retry": { "retryable": self.retryable, "max_attempts": self.max_attempts, "backoff": "none" },
            "timeout_seconds": self.times_out.then_some(3600),
        })
    }
}
