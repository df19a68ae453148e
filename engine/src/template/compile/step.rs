//! A step as the engine reads it, with everything that follows from the graph worked out once.

use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use super::event::CompiledEvent;
use super::graph::Graph;
use super::resolve::{DEFAULT_METHOD, RetryPolicy};
use super::revision::StepIndex;
use super::wait::Wait;
use crate::template::model::{FailureStrategy, Feature, Step, StepKind, WORKER_TEMPLATE_NAME};

#[derive(Debug)]
pub struct CompiledStep {
    pub name: String,
    pub description: Option<String>,
    pub kind: StepKind,
    pub callable: String,
    pub method: String,
    pub resolver: Option<String>,
    /// A JSON object, serialized once for all the tasks that will send it.
    pub initialization: Box<RawValue>,
    /// Set if the engine runs the step itself.
    pub wait: Option<Wait>,
    pub retry: RetryPolicy,
    /// `None` leaves the limit to the worker, and 0 lifts it.
    pub timeout_seconds: Option<u32>,
    pub result_schema: Option<Value>,
    /// Each once, implied ones included.
    pub dependencies: Vec<StepIndex>,
    pub dependents: Vec<StepIndex>,
    /// It is a batch worker, or lies below one or below a decision, so a task may never create it.
    pub dynamic: bool,
    /// Set on a batch worker.
    pub batch: Option<BatchSettings>,
    /// Set on a batchable step: the worker that runs once when there are no batches.
    pub placeholder: Option<StepIndex>,
    pub events: Vec<CompiledEvent>,
    /// The features that a worker must announce before it is sent this step.
    pub worker_features: Vec<&'static str>,
}

#[derive(Debug)]
pub struct BatchSettings {
    pub cursor_field: String,
    pub failure_strategy: FailureStrategy,
    pub parallelism: Option<u32>,
}

impl CompiledStep {
    /// `steps` must be resolved, so that each lists its implied dependencies and has its defaults.
    pub(crate) fn all(steps: &[Step]) -> Vec<Self> {
        let graph = Graph::as_listed(steps);
        let (dependents, below_a_choice) = (graph.dependents(), graph.below_a_choice());
        let index_of = |&position: &usize| StepIndex(position as u32);
        let compile = |(position, step): (usize, &Step)| Self {
            name: step.name.clone(),
            description: step.description.clone(),
            kind: step.kind.unwrap_or_default(),
            callable: step.handler.callable.clone(),
            method: step.handler.method.as_deref().unwrap_or(DEFAULT_METHOD).to_owned(),
            resolver: step.handler.resolver.clone(),
            initialization: to_raw_value(&step.handler.initialization).expect("a JSON object serializes"),
            wait: Wait::of(step),
            retry: step.retry.policy(),
            timeout_seconds: step.timeout_seconds,
            result_schema: step.result_schema.clone(),
            dependencies: graph.dependencies[position].iter().map(index_of).collect(),
            dependents: dependents[position].iter().map(index_of).collect(),
            dynamic: below_a_choice[position] || step.is(StepKind::BatchWorker),
            batch: BatchSettings::of(step),
            placeholder: placeholder(step, &dependents[position], steps).map(index_of),
            events: CompiledEvent::all(step),
            worker_features: Feature::needed_by_worker(step),
        };
        steps.iter().enumerate().map(compile).collect()
    }
}

impl BatchSettings {
    fn of(step: &Step) -> Option<Self> {
        let config = step.batch_config.clone().filter(|_| step.is(StepKind::BatchWorker))?;
        Some(Self {
            cursor_field: config.cursor_field.unwrap_or_default(),
            failure_strategy: config.failure_strategy.unwrap_or_default(),
            parallelism: config.parallelism,
        })
    }
}

/// The worker that a batchable step names, or else its first.
fn placeholder<'a>(step: &Step, dependents: &'a [usize], steps: &[Step]) -> Option<&'a usize> {
    let workers = || dependents.iter().filter(|&&dependent| steps[dependent].is(StepKind::BatchWorker));
    let in_settings = step.handler.initialization.get(WORKER_TEMPLATE_NAME).and_then(Value::as_str);
    let mut names = step.worker_template().into_iter().chain(in_settings);
    let named = names.find_map(|name| workers().find(|&&worker| steps[worker].name == name));
    named.or_else(|| workers().next()).filter(|_| step.is(StepKind::Batchable))
}
