//! Applies an environment's overrides and fills in every default, so that equivalent templates have the same hash,
//! and a stored revision keeps its meaning if a default ever changes.

use std::collections::HashMap;
use std::mem;
use std::time::Duration;

use super::graph::Graph;
use crate::template::model::{
    Backoff, BatchConfig, Environment, Retry, Step, StepKind, StepOverride, TaskFailurePolicy, Template,
};

pub(crate) const DEFAULT_METHOD: &str = "call";
pub(crate) const DEFAULT_BASE_MS: u64 = 1_000;
const DEFAULT_CAP_MS: u64 = 30_000;
const DEFAULT_ATTEMPTS: u32 = 3;

/// A step's `retry`, with its defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RetryPolicy {
    pub retryable: bool,
    /// The total number of attempts, as written. The first always happens, so 0 means the same as 1.
    pub max_attempts: u32,
    pub backoff: Backoff,
    pub base: Duration,
    /// The longest delay. It applies even if it is less than `base`.
    pub cap: Duration,
}

impl Retry {
    pub(super) fn policy(&self) -> RetryPolicy {
        let base_ms = self.backoff_base_ms.unwrap_or(DEFAULT_BASE_MS);
        RetryPolicy {
            retryable: self.retryable.unwrap_or(true),
            max_attempts: self.max_attempts.unwrap_or(DEFAULT_ATTEMPTS),
            backoff: self.backoff.unwrap_or_default(),
            base: Duration::from_millis(base_ms),
            cap: Duration::from_millis(self.max_backoff_ms.unwrap_or(DEFAULT_CAP_MS.max(base_ms))),
        }
    }

    /// These fields, and those of `fallback` where they are absent.
    fn or(&self, fallback: &Self) -> Self {
        Self {
            retryable: self.retryable.or(fallback.retryable),
            max_attempts: self.max_attempts.or(fallback.max_attempts),
            backoff: self.backoff.or(fallback.backoff),
            backoff_base_ms: self.backoff_base_ms.or(fallback.backoff_base_ms),
            max_backoff_ms: self.max_backoff_ms.or(fallback.max_backoff_ms),
        }
    }
}

impl From<RetryPolicy> for Retry {
    fn from(policy: RetryPolicy) -> Self {
        Self {
            retryable: Some(policy.retryable),
            max_attempts: Some(policy.max_attempts),
            backoff: Some(policy.backoff),
            backoff_base_ms: policy.base.as_millis().try_into().ok(),
            max_backoff_ms: policy.cap.as_millis().try_into().ok(),
        }
    }
}

pub(super) fn resolve(mut template: Template, environment: &str) -> Template {
    // Dependencies are made explicit before overrides apply. An override may change the setting that names a batch
    // worker, and the graph must remain the one that was validated.
    normalize_graph(&mut template.steps);
    normalize_graph(&mut template.finally);
    if let Some(environment) = mem::take(&mut template.environments).get(environment) {
        apply_environment(environment, &mut template.steps);
        apply_environment(environment, &mut template.finally);
    }
    template.identity_strategy.get_or_insert_default();
    template.lifecycle.staleness_action.get_or_insert_default();
    template.system_dependencies.primary.get_or_insert_with(|| "default".to_owned());
    if !template.finally.is_empty() || template.steps.iter().any(|step| step.compensate.is_some()) {
        template.on_failure.get_or_insert(TaskFailurePolicy::Fail);
    }
    template.steps.iter_mut().chain(&mut template.finally).for_each(fill_defaults);
    template
}

/// Lists each dependency once, implied ones included. A batch worker with no `batch_config` inherits that of its
/// batchable step.
fn normalize_graph(steps: &mut [Step]) {
    let graph = Graph::with_implied(steps);
    let inherited: Vec<_> = graph
        .of_kind(StepKind::BatchWorker)
        .map(|worker| (worker, graph.owners(worker).find_map(|owner| steps[owner].batch_config.clone())))
        .collect();
    for (step, dependencies) in graph.dependencies.into_iter().enumerate() {
        steps[step].dependencies = dependencies.into_iter().map(|index| steps[index].name.clone()).collect();
    }
    for (worker, config) in inherited {
        let config = BatchConfig { worker_template: None, ..config.unwrap_or_default() };
        steps[worker].batch_config.get_or_insert(config);
    }
}

fn apply_environment(environment: &Environment, steps: &mut [Step]) {
    let by_name: HashMap<_, _> = steps.iter().map(|step| step.name.clone()).zip(0..).collect();
    for change in &environment.steps {
        if change.is_for_all() {
            steps.iter_mut().for_each(|step| apply_override(change, step));
        } else if let Some(&index) = by_name.get(&change.name) {
            apply_override(change, &mut steps[index]);
        }
    }
}

fn apply_override(change: &StepOverride, step: &mut Step) {
    step.timeout_seconds = change.timeout_seconds.or(step.timeout_seconds);
    step.retry = change.retry.or(&step.retry);
    step.handler.initialization.extend(change.handler.initialization.clone());
}

fn fill_defaults(step: &mut Step) {
    step.kind.get_or_insert_default();
    step.handler.method.get_or_insert_with(|| DEFAULT_METHOD.to_owned());
    step.retry = step.retry.policy().into();
    if let Some(undo) = &mut step.compensate {
        undo.handler.method.get_or_insert_with(|| DEFAULT_METHOD.to_owned());
        undo.retry = undo.retry.policy().into();
    }
    if let Some(config) = &mut step.batch_config {
        config.cursor_field.get_or_insert_with(|| "id".to_owned());
        config.failure_strategy.get_or_insert_default();
        config.batch_size.get_or_insert(1_000);
    }
    for event in &mut step.publishes_events {
        event.condition.get_or_insert_default();
        event.delivery_mode.get_or_insert_default();
    }
}
