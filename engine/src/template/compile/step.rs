//! A step as the engine reads it, with everything that follows from the graph worked out once.

use std::time::Duration;

use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use super::event::CompiledEvent;
use super::flow::{Flow, Role};
use super::footprint::Footprint;
use super::graph::Graph;
use super::resolve::{DEFAULT_METHOD, RetryPolicy};
use super::revision::StepIndex;
use super::roles::lay_out;
use super::schema::CompiledSchema;
use super::wait::Wait;
use crate::template::expression::{BadExpression, JsonTemplate, TextStyle};
use crate::template::model::{
    FailureStrategy, Feature, Step, StepKind, Template, WORKER_TEMPLATE_NAME, WORKFLOWS,
};

#[derive(Debug)]
pub struct CompiledStep {
    pub name: String,
    pub description: Option<String>,
    pub kind: StepKind,
    pub role: Role,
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
    /// A task may never create it: it is a batch worker, lies below one or below a decision, or is not a main step.
    pub dynamic: bool,
    /// Set on a batch worker.
    pub batch: Option<BatchSettings>,
    /// Set on a batchable step: the worker that runs once when there are no batches.
    pub placeholder: Option<StepIndex>,
    pub events: Vec<CompiledEvent>,
    /// The features that a worker must announce before it is sent this step.
    pub worker_features: Vec<&'static str>,
    pub(crate) flow: Flow,
    /// Set on a wait whose settings are read as it starts, and not from [`Self::wait`].
    pub(crate) has_late_settings: bool,
    /// What the body of its signal must fit.
    signal_schema: Option<Box<CompiledSchema>>,
}

#[derive(Debug)]
pub struct BatchSettings {
    pub cursor_field: String,
    pub failure_strategy: FailureStrategy,
    pub parallelism: Option<u32>,
}

impl CompiledStep {
    /// `template` must be resolved, so that each step lists its implied dependencies and has its defaults.
    pub(super) fn all(template: &Template, has_workflows: bool) -> Result<Vec<Self>, BadExpression> {
        let (steps, roles) = lay_out(template);
        let steps = &*steps;
        let graph = Graph::as_listed(steps);
        let (dependents, below_a_choice) = (graph.dependents(), graph.below_a_choice());
        let index_of = |&position: &usize| StepIndex(position as u32);
        let compile = |(position, step): (usize, &Step)| {
            let (role, wait) = (roles[position], Wait::of(step, has_workflows));
            let setting = |key| step.setting(key).filter(|_| has_workflows);
            let mut worker_features = Feature::needed_by_worker(step);
            if role != Role::Main && !worker_features.contains(&WORKFLOWS.name) {
                worker_features.push(WORKFLOWS.name);
            }
            Ok(Self {
                role,
                flow: Flow::of(step, role, &graph)?,
                has_late_settings: match wait {
                    Some(Wait::Sleep(_)) => setting("until").is_some(),
                    Some(Wait::Signal) => setting("key").is_some(),
                    other => other.is_some(),
                },
                signal_schema: setting("schema")
                    .filter(|_| wait == Some(Wait::Signal))
                    .and_then(|schema| CompiledSchema::new(schema).ok().map(Box::new)),
                name: step.name.clone(),
                description: step.description.clone(),
                kind: step.kind.unwrap_or_default(),
                callable: step.handler.callable.clone(),
                method: step.handler.method.as_deref().unwrap_or(DEFAULT_METHOD).to_owned(),
                resolver: step.handler.resolver.clone(),
                initialization: to_raw_value(&step.handler.initialization).expect("a JSON object serializes"),
                wait,
                retry: step.retry.policy(),
                timeout_seconds: step.timeout_seconds,
                result_schema: step.result_schema.clone(),
                dependencies: graph.dependencies[position].iter().map(index_of).collect(),
                dependents: dependents[position].iter().map(index_of).collect(),
                dynamic: below_a_choice[position] || step.is(StepKind::BatchWorker) || role != Role::Main,
                batch: BatchSettings::of(step),
                placeholder: placeholder(step, &dependents[position], steps).map(index_of),
                events: CompiledEvent::all(step),
                worker_features,
            })
        };
        let mut compiled: Vec<_> = steps.iter().enumerate().map(compile).collect::<Result<_, _>>()?;

        for (position, step) in steps.iter().enumerate() {
            if let Role::Undo(undone) = roles[position] {
                compiled[undone.0 as usize].flow.undo = Some(index_of(&position));
            }
            if let Some(awaited) = step.skip_after.as_deref().and_then(|name| graph.find(name)) {
                let skipped = graph.hanging_on(position, &dependents);
                skipped.iter().for_each(|&step| compiled[step].flow.is_skippable = true);
                compiled[awaited].flow.skips.extend(skipped.iter().map(index_of));
            }
        }
        if let Some((output, last)) = template.output.as_ref().zip(compiled.last_mut()) {
            last.flow.input = Some(JsonTemplate::parse(output, TextStyle::Json, true)?);
        }
        compiled.shrink_to_fit();
        Ok(compiled)
    }

    /// False for a wait, and for the output.
    pub fn needs_worker(&self) -> bool {
        self.wait.is_none() && self.role != Role::Output
    }

    /// Whether it runs once for each item of a list.
    pub fn has_for_each(&self) -> bool {
        self.flow.for_each.is_some()
    }

    #[cfg(feature = "runtime")]
    pub(crate) fn has_instances(&self) -> bool {
        self.has_for_each() || self.batch.is_some()
    }

    pub fn repeats(&self) -> bool {
        self.flow.repeat.is_some()
    }

    /// Whether it has `when`.
    pub fn is_conditional(&self) -> bool {
        self.flow.when.is_some()
    }

    /// The time limit of a wait. A worker's default limit does not apply to one.
    pub(crate) fn wait_limit(&self) -> Option<Duration> {
        self.timeout_seconds.filter(|seconds| *seconds > 0).map(|seconds| Duration::from_secs(seconds.into()))
    }

    /// Each fault reads like `body/approved: 1 is not of type "boolean"`.
    pub(crate) fn check_signal(&self, body: &str) -> Result<(), Vec<String>> {
        let Some(schema) = &self.signal_schema else { return Ok(()) };
        schema.check("body", &serde_json::from_str(body).map_err(|error| vec![error.to_string()])?)
    }
}

impl Footprint for CompiledStep {
    fn heap_bytes(&self) -> usize {
        let names = self.name.heap_bytes() + self.callable.heap_bytes() + self.method.heap_bytes();
        let texts =
            self.description.heap_bytes() + self.resolver.heap_bytes() + self.initialization.get().len();
        let edges = self.dependencies.heap_bytes() + self.dependents.heap_bytes();
        let schemas =
            self.result_schema.heap_bytes() + self.signal_schema.as_ref().map_or(0, |it| it.bytes());
        names + texts + edges + schemas + self.events.heap_bytes() + self.flow.heap_bytes()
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
