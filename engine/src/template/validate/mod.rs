//! The checks that look at more than one step.

mod builtins;
mod expressions;
mod fields;
mod flow;
mod graph_error;

use std::borrow::Cow;
use std::collections::HashSet;

use serde_json::{Map, Value};

use self::fields::{step_fields, written_step_fields};
use self::graph_error::GraphError;
use crate::template::compile::Graph;
use crate::template::findings::NameSuggester;
use crate::template::model::{
    Environment, MAX_BYTES, MAX_DEPENDENCIES, Step, StepKind, WORKER_TEMPLATE_NAME,
};
use crate::template::read::{DEPENDENCIES, Field, UnvalidatedTemplate};

pub(super) fn validate(UnvalidatedTemplate { template, source }: &UnvalidatedTemplate) {
    let mut steps = Cow::from(&template.steps);
    if !template.finally.is_empty() {
        steps.to_mut().extend_from_slice(&template.finally);
    }
    let steps = &*steps;
    let listed = steps.iter().map(|step| step.dependencies.len()).sum();
    if listed > MAX_DEPENDENCIES {
        return GraphError::TooManyDependencies(listed).report(&source.at(&["steps"]));
    }

    let validator = Validator::new(steps, template.steps.len(), source);
    for index in 0..steps.len() {
        validator.check_unique_name(index);
        validator.check_dependencies(index);
        validator.check_step_kind(index);
        validator.check_batch_settings(index);
        validator.check_flow(index);
        validator.check_expressions(index);
    }
    validator.check_added_steps(template, source);
    validator.check_task_expressions(source);
    validator.check_cycles();
    builtins::check(template, source);
    for (name, field) in source.child(&["environments"]).iter().flat_map(Field::entries) {
        if let Some(environment) = template.environments.get(name) {
            validator.check_environment(environment, &field);
        }
    }
}

struct Validator<'a> {
    /// The template's `steps`, and then its `finally`.
    steps: &'a [Step],
    /// The position of the first step of `finally`.
    finally_from: usize,
    /// Where each step was written.
    fields: Vec<Field<'a>>,
    graph: Graph<'a>,
    dependents: Vec<Vec<usize>>,
    below_a_choice: Vec<bool>,
    batchable: Vec<usize>,
    step_names: NameSuggester<'a>,
    worker_names: NameSuggester<'a>,
}

impl<'a> Validator<'a> {
    fn new(steps: &'a [Step], finally_from: usize, template: &Field<'a>) -> Self {
        let graph = Graph::with_implied(steps);
        let workers = graph.of_kind(StepKind::BatchWorker).map(|index| &steps[index]);
        Self {
            steps,
            finally_from,
            fields: written_step_fields(template).collect(),
            dependents: graph.dependents(),
            below_a_choice: graph.below_a_choice(),
            batchable: graph.of_kind(StepKind::Batchable).collect(),
            step_names: NameSuggester::new(steps.iter().map(|step| step.name.as_str())),
            worker_names: NameSuggester::new(workers.map(|step| step.name.as_str())),
            graph,
        }
    }

    fn name(&self, index: usize) -> &'a str {
        &self.steps[index].name
    }

    fn is_finally(&self, index: usize) -> bool {
        index >= self.finally_from
    }

    fn check_unique_name(&self, index: usize) {
        let step = self.name(index);
        if let Some(first) = self.graph.find(step).filter(|&first| first != index) {
            GraphError::RepeatedName { step, first, second: index }.report(&self.fields[index].at(&["name"]));
        }
    }

    fn check_dependencies(&self, index: usize) {
        let step = self.name(index);
        let converges = self.steps[index].is(StepKind::DeferredConvergence);
        let mut seen = HashSet::new();
        for (dependency, field) in self.listed_dependencies(index) {
            let error = if !seen.insert(dependency) {
                GraphError::RepeatedDependency { step, dependency }
            } else if self.graph.find(dependency).is_none() {
                GraphError::UnknownDependency {
                    step,
                    dependency,
                    nearest: self.step_names.nearest(dependency),
                }
            } else if dependency == step {
                GraphError::DependsOnItself { step }
            } else if self
                .graph
                .find(dependency)
                .is_some_and(|it| self.is_finally(it) != self.is_finally(index))
            {
                GraphError::DependsAcrossFinally { step, dependency }
            } else if !converges && self.graph.find_worker(dependency).is_some() {
                GraphError::DependsOnWorker { step, dependency }
            } else {
                continue;
            };
            error.report(&field);
        }
    }

    fn listed_dependencies(&self, index: usize) -> impl Iterator<Item = (&'a str, Field<'a>)> {
        let items = self.fields[index].child(DEPENDENCIES).into_iter().flat_map(|list| list.items());
        items.filter_map(|field| Some((field.as_str()?, field)))
    }

    /// Checks that the step has the dependencies and dependents that its type needs.
    fn check_step_kind(&self, index: usize) {
        let (step, dependents) = (self.name(index), &self.dependents[index]);
        let is_worker = |&index: &usize| self.steps[index].is(StepKind::BatchWorker);
        let error = match self.steps[index].kind.unwrap_or_default() {
            StepKind::Decision if dependents.is_empty() => GraphError::NoBranches { step },
            StepKind::DeferredConvergence if !self.below_a_choice[index] => {
                GraphError::NothingToConverge { step }
            }
            StepKind::Batchable if !dependents.iter().any(is_worker) => GraphError::NoWorker { step },
            StepKind::BatchWorker => {
                let owners: Vec<_> = self.graph.owners(index).map(|owner| self.name(owner)).collect();
                match owners.len() {
                    0 => GraphError::NoOwner { step },
                    1 => return,
                    _ => GraphError::SeveralOwners { step, owners },
                }
            }
            _ => return,
        };
        error.report(&self.fields[index]);
    }

    fn check_batch_settings(&self, index: usize) {
        let (step, field) = (&self.steps[index], &self.fields[index]);
        if step.batch_config.is_some() && !step.is(StepKind::Batchable) && !step.is(StepKind::BatchWorker) {
            GraphError::UnusedBatchConfig.report(&field.at(&["batch_config"]));
        }
        if let Some(named) = step.worker_template()
            && self.graph.find_worker(named).is_none()
        {
            let error = GraphError::NotAWorker { named, nearest: self.worker_names.nearest(named) };
            error.report(&field.at(&["batch_config", "worker_template"]));
        }
        self.check_worker_in_settings(index, &step.handler.initialization, field);
    }

    /// Only warns, since the settings are free-form and the handler may mean something else by the key.
    fn check_worker_in_settings(&self, index: usize, settings: &Map<String, Value>, field: &Field) {
        let is_its_own = |worker| self.dependents[index].binary_search(&worker).is_ok();
        if self.steps[index].is(StepKind::Batchable)
            && let Some(named) = settings.get(WORKER_TEMPLATE_NAME).and_then(Value::as_str)
            && !self.graph.find_worker(named).is_some_and(is_its_own)
        {
            let nearest = self.worker_names.nearest(named).filter(|&nearest| nearest != named);
            let error = GraphError::NotItsWorker { step: self.name(index), named, nearest };
            error.report(&field.at(&["handler", "initialization", WORKER_TEMPLATE_NAME]));
        }
    }

    fn check_cycles(&self) {
        for cycle in self.graph.cycles() {
            let names: Vec<_> = cycle.iter().map(|&index| self.name(index)).collect();
            // An implied dependency has no position in the source, so the finding then points at the step.
            let first_edge = self.listed_dependencies(cycle[0]).find(|&(name, _)| name == names[1]);
            GraphError::Cycle(names)
                .report(first_edge.as_ref().map_or(&self.fields[cycle[0]], |(_, field)| field));
        }
    }

    fn check_environment(&self, environment: &Environment, field: &Field) {
        // An override for `ALL` is copied to every step, so it has the same size limit as alias expansion.
        let for_all = environment.steps.iter().filter(|change| change.is_for_all());
        let bytes_per_step: usize = for_all.flat_map(serde_json::to_vec).map(|json| json.len()).sum();
        let added = bytes_per_step.saturating_mul(self.steps.len());
        if added > MAX_BYTES {
            GraphError::OverridesTooLarge(added).report(field);
        }

        for (change, field) in environment.steps.iter().zip(step_fields(field)) {
            let (step, settings) = (change.name.as_str(), &change.handler.initialization);
            if change.is_for_all() {
                // A worker has only one owner, so the name is wrong for at least one of any two batchable steps.
                // Checking two is enough.
                for &index in self.batchable.iter().take(2) {
                    self.check_worker_in_settings(index, settings, &field);
                }
            } else if let Some(index) = self.graph.find(step) {
                self.check_worker_in_settings(index, settings, &field);
            } else if !step.is_empty() {
                let error = GraphError::UnknownOverride { step, nearest: self.step_names.nearest(step) };
                error.report(&field.at(&["name"]));
            }
        }
    }
}
