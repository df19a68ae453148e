//! A workflow's graph, and the questions that can be answered from the graph alone.

mod expression;
mod step;

use std::rc::Rc;

use serde_json::{Value, json};

pub(crate) use self::expression::Expression;
pub(crate) use self::step::{Definition, Handler, Kind, Limit, Repeat, Results, Role};
use crate::support::with;

/// The engine loads a task whole if its template has no more steps than this.
pub(crate) const SMALL_TASK: usize = 32;

pub(crate) struct Template {
    pub name: String,
    /// Those of `finally` too.
    pub steps: Vec<Rc<Definition>>,
    pub on_failure: Option<OnFailure>,
    pub output: Option<Vec<Expression>>,
    pub has_tags: bool,
    /// Its expressions read ancestors beyond a step's dependencies.
    pub reads_far: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnFailure {
    Block,
    Fail,
}

impl Template {
    pub(crate) fn get(&self, name: &str) -> &Definition {
        self.steps.iter().find(|step| step.name == name).unwrap()
    }

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Rc<Definition>> {
        self.steps.iter().filter(move |step| step.role == role)
    }

    pub(crate) fn dependencies(&self, step: &Definition) -> impl Iterator<Item = &Definition> {
        step.dependencies.iter().map(|name| self.get(name))
    }

    pub(crate) fn is_below(&self, step: &Definition, ancestor: &Definition) -> bool {
        self.dependencies(step).any(|parent| parent.name == ancestor.name || self.is_below(parent, ancestor))
    }

    pub(crate) fn is_dynamic(&self, step: &Definition) -> bool {
        step.kind == Kind::BatchWorker
            || self.dependencies(step).any(|parent| parent.kind == Kind::Decision || self.is_dynamic(parent))
    }

    /// Whether `step` is `top`, or depends on it alone.
    pub(crate) fn hangs_on(&self, step: &Definition, top: &Definition) -> bool {
        step.name == top.name
            || (!step.dependencies.is_empty() && self.dependencies(step).all(|it| self.hangs_on(it, top)))
    }

    /// What `decision` may name.
    pub(crate) fn choices(&self, decision: &Definition) -> Vec<String> {
        let allowed =
            self.steps.iter().filter(|it| it.kind != Kind::BatchWorker && self.governs(decision, it));
        allowed.map(|step| step.name.clone()).collect()
    }

    /// Whether some path leads from `decision` to `step` with no other decision on the way.
    fn governs(&self, decision: &Definition, step: &Definition) -> bool {
        self.dependencies(step).any(|parent| match parent.kind {
            Kind::Decision => parent.name == decision.name,
            _ => self.governs(decision, parent),
        })
    }

    /// The batch workers that belong to `batchable`, in the template's order.
    pub(crate) fn workers(&self, batchable: &Definition) -> Vec<String> {
        let workers = self.steps.iter().filter(|step| step.kind == Kind::BatchWorker);
        workers.filter(|it| it.dependencies.contains(&batchable.name)).map(|it| it.name.clone()).collect()
    }

    pub(crate) fn has_clean_up(&self) -> bool {
        self.steps.iter().any(|step| step.compensate.is_some() || step.role == Role::Finally)
    }

    pub(crate) fn unwinds_on_failure(&self) -> bool {
        self.on_failure.map_or(self.has_clean_up(), |policy| policy == OnFailure::Fail)
    }

    /// This template, and those of the tasks that it can lead to.
    pub(crate) fn with_descendants(&self) -> Vec<&Self> {
        let handlers = self.steps.iter().flat_map(|step| [step].into_iter().chain(&step.compensate));
        let children = handlers.filter_map(|step| match &step.handler {
            Handler::Child { template, .. } => template.as_deref(),
            _ => None,
        });
        children.flat_map(Self::with_descendants).chain([self]).collect()
    }

    pub(crate) fn to_json(&self) -> Value {
        let steps = |role| self.with_role(role).map(|step| step.to_json()).collect::<Value>();
        // Longer than the test lasts, and shorter than a stall.
        let limits = ["steps_in_process", "waiting_for_retry", "waiting_for_dependencies"];
        let limits = limits.iter().map(|state| (format!("max_{state}_minutes"), 600)).collect();
        json!({
            "name": self.name,
            "steps": steps(Role::Main),
            "finally": steps(Role::Finally),
            "on_failure": self.on_failure.map(|it| if it == OnFailure::Fail { "fail" } else { "block" }),
            "output": self.output.as_deref().map(Expression::list_to_json),
            "tags": self.has_tags.then_some(["${task.name}:${context.yes}", "${context.words}"]),
            "lifecycle": with(limits, json!({ "staleness_action": "error" })),
        })
    }
}
