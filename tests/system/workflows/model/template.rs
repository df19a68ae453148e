//! A workflow's graph, and the questions that can be answered from the graph alone.

use serde_json::{Value, json};

#[derive(Clone)]
pub(crate) struct Template(pub Vec<Definition>);

#[derive(Clone)]
pub(crate) struct Definition {
    pub name: String,
    pub kind: Kind,
    pub handler: Handler,
    pub dependencies: Vec<String>,
    pub retryable: bool,
    pub max_attempts: u32,
    /// For a batch worker.
    pub parallelism: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Standard,
    Decision,
    Convergence,
    Batchable,
    BatchWorker,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Handler {
    Offered,
    /// No worker has it, so its step stays in the queue.
    Missing,
    Signal,
}

impl Template {
    pub(crate) fn get(&self, name: &str) -> &Definition {
        self.0.iter().find(|step| step.name == name).unwrap()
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

    /// What `decision` may name.
    pub(crate) fn choices(&self, decision: &Definition) -> Vec<String> {
        let allowed = |step: &&Definition| step.kind != Kind::BatchWorker && self.governs(decision, step);
        self.0.iter().filter(allowed).map(|step| step.name.clone()).collect()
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
        let belongs = |step: &&Definition| {
            step.kind == Kind::BatchWorker && step.dependencies.contains(&batchable.name)
        };
        self.0.iter().filter(belongs).map(|step| step.name.clone()).collect()
    }
}

impl Definition {
    pub(crate) fn to_json(&self) -> Value {
        let kind = match self.kind {
            Kind::Standard => "standard",
            Kind::Decision => "decision",
            Kind::Convergence => "deferred_convergence",
            Kind::Batchable => "batchable",
            Kind::BatchWorker => "batch_worker",
        };
        let callable = match self.handler {
            Handler::Offered => "raw",
            Handler::Missing => "missing",
            Handler::Signal => "builtin.signal",
        };
        json!({
            "name": self.name,
            "type": kind,
            "handler": { "callable": callable },
            "dependencies": self.dependencies,
            "retry": { "retryable": self.retryable, "max_attempts": self.max_attempts, "backoff": "none" },
            "batch_config": self.parallelism.map(|limit| json!({ "parallelism": limit })),
        })
    }
}
