//! The checks that look at more than one step.

use std::collections::HashSet;

use serde_json::{Map, Value};

use super::finding::Code;
use super::graph::Graph;
use super::keyword::StepKind;
use super::limits::{MAX_BYTES, MAX_DEPENDENCIES};
use super::model::{Environment, Step, WORKER_TEMPLATE_NAME};
use super::read::{DEPENDENCIES, Draft, Field};
use super::wording::{Speller, advice, name, quoted};

pub(super) fn validate(Draft { template, source }: &Draft) {
    let steps = &template.steps;
    let listed: usize = steps.iter().map(|step| step.dependencies.len()).sum();
    if listed > MAX_DEPENDENCIES {
        let message = format!(
            "found {listed} dependencies, and the limit is {MAX_DEPENDENCIES}; join wide layers through one step"
        );
        return source.at(&["steps"]).report(Code::LimitExceeded, message);
    }

    let graph = Graph::with_implied(steps);
    let mut validator = Validator {
        steps,
        fields: source.at(&["steps"]).items().map(Field::into_step).collect(),
        step_names: Speller::new(steps.iter().map(|step| step.name.as_str())),
        worker_names: Speller::new(
            graph.of_kind(StepKind::BatchWorker).map(|index| steps[index].name.as_str()),
        ),
        dependents: graph.dependents(),
        below_a_choice: graph.below_a_choice(),
        graph,
    };
    for index in 0..steps.len() {
        validator.unique_name(index);
        validator.dependencies(index);
        validator.role(index);
        validator.batch_settings(index);
    }
    validator.cycles();
    for (name, field) in source.child(&["environments"]).iter().flat_map(Field::entries) {
        if let Some(environment) = template.environments.get(name) {
            validator.environment(environment, &field);
        }
    }
}

struct Validator<'a> {
    steps: &'a [Step],
    /// Where each step was written.
    fields: Vec<Field<'a>>,
    graph: Graph<'a>,
    dependents: Vec<Vec<usize>>,
    below_a_choice: Vec<bool>,
    step_names: Speller<'a>,
    worker_names: Speller<'a>,
}

impl Validator<'_> {
    fn quoted(&self, index: usize) -> String {
        quoted(&self.steps[index].name)
    }

    fn unique_name(&self, index: usize) {
        if let Some(first) = self.graph.find(&self.steps[index].name).filter(|&first| first != index) {
            let step = self.quoted(index);
            let message =
                format!("step {step} is defined twice, as steps[{first}] and steps[{index}]; rename one");
            self.fields[index].at(&["name"]).report(Code::DuplicateStepName, message);
        }
    }

    fn dependencies(&mut self, index: usize) {
        let step = self.quoted(index);
        let converges = self.steps[index].is(StepKind::DeferredConvergence);
        let mut seen = HashSet::new();
        for field in self.fields[index].child(DEPENDENCIES).iter().flat_map(Field::items) {
            let Some(listed) = field.as_str() else { continue };
            let (code, problem) = match self.graph.find(listed) {
                _ if !seen.insert(listed) => (Code::DuplicateDependency, " twice, which counts once; remove one".to_owned()),
                None => {
                    let advice = advice(self.step_names.nearest(listed), "add that step, or remove the dependency");
                    (Code::MissingDepRef, format!(", which does not exist; {advice}"))
                }
                Some(_) if listed == self.steps[index].name => (Code::SelfDependency, ", which is itself; remove the dependency".to_owned()),
                Some(dependency) if self.steps[dependency].is(StepKind::BatchWorker) && !converges => (
                    Code::DependsOnBatchWorker,
                    ", which is a batch_worker; only a step of type deferred_convergence can wait for its batches".to_owned(),
                ),
                Some(_) => continue,
            };
            field.report(code, format!("step {step} depends on {}{problem}", quoted(listed)));
        }
    }

    /// Whether the step has the neighbours that its type needs.
    fn role(&self, index: usize) {
        let dependents = &self.dependents[index];
        let (code, problem) = match self.steps[index].kind.unwrap_or_default() {
            StepKind::Decision if dependents.is_empty() => (
                Code::DecisionWithoutBranches,
                "is a decision that nothing depends on, so it has nothing to choose; make its branches depend on it".to_owned(),
            ),
            StepKind::DeferredConvergence if !self.below_a_choice[index] => (
                Code::NothingToConverge,
                "has no decision or batch_worker above it, so it acts as a standard step; remove its type".to_owned(),
            ),
            StepKind::Batchable if !dependents.iter().any(|&step| self.steps[step].is(StepKind::BatchWorker)) => (
                Code::BatchWithoutWorker,
                "is batchable but has no worker; add a step of type batch_worker that depends on it".to_owned(),
            ),
            StepKind::BatchWorker => match self.graph.owners(index).map(|owner| self.quoted(owner)).collect::<Vec<_>>()[..] {
                [_] => return,
                [] => (Code::BatchWorkerOwner, "is a batch_worker that belongs to no batchable step; make it depend on one".to_owned()),
                ref owners => (
                    Code::BatchWorkerOwner,
                    format!("is a batch_worker that belongs to {}; give each its own worker", owners.join(" and ")),
                ),
            },
            _ => return,
        };
        self.fields[index].report(code, format!("step {} {problem}", self.quoted(index)));
    }

    fn batch_settings(&mut self, index: usize) {
        let (step, field) = (&self.steps[index], self.fields[index].clone());
        if step.batch_config.is_some() && !step.is(StepKind::Batchable) && !step.is(StepKind::BatchWorker) {
            let message =
                "only a batchable or batch_worker step uses this; set the step's type, or remove it";
            field.at(&["batch_config"]).report(Code::UnusedBatchConfig, message);
        }
        if let Some(worker) = step.worker_template().filter(|worker| self.graph.find_worker(worker).is_none())
        {
            let advice = advice(self.worker_names.nearest(worker), "name a step of that type");
            let message = format!("{} is not a batch_worker step; {advice}", quoted(worker));
            field.at(&["batch_config", "worker_template"]).report(Code::BadWorkerTemplate, message);
        }
        self.worker_name(index, &step.handler.initialization, &field);
    }

    /// Only a warning, since the settings are free-form and the handler may mean something else by the key.
    fn worker_name(&mut self, index: usize, settings: &Map<String, Value>, field: &Field) {
        let Some(named) = settings.get(WORKER_TEMPLATE_NAME).and_then(Value::as_str) else { return };
        let is_its_own = |worker| self.dependents[index].binary_search(&worker).is_ok();
        if self.steps[index].is(StepKind::Batchable) && !self.graph.find_worker(named).is_some_and(is_its_own)
        {
            let nearest = self.worker_names.nearest(named).filter(|&nearest| nearest != named);
            let advice = advice(nearest, "name one that depends on it");
            let message =
                format!("{} is not a batch_worker of step {}; {advice}", quoted(named), self.quoted(index));
            field
                .at(&["handler", "initialization", WORKER_TEMPLATE_NAME])
                .report(Code::UnknownWorkerName, message);
        }
    }

    fn cycles(&self) {
        for cycle in self.graph.cycles() {
            let names: Vec<_> =
                cycle.iter().chain(cycle.first()).map(|&step| name(&self.steps[step].name)).collect();
            let message = format!(
                "each step waits for the next in {}, so none can start; remove one of these dependencies",
                names.join(" → ")
            );
            let (first, second) = (&self.fields[cycle[0]], &self.steps[cycle[1]]);
            let mut listed = first.child(DEPENDENCIES).into_iter().flat_map(|list| list.items());
            let edge = listed.find(|dependency| dependency.as_str() == Some(&second.name));
            edge.as_ref().unwrap_or(first).report(Code::CycleDetected, message);
        }
    }

    fn environment(&mut self, environment: &Environment, field: &Field) {
        // `ALL` multiplies like an alias, so it is held to the same limit.
        let for_all = environment.steps.iter().filter(|change| change.is_for_all());
        let each: usize = for_all.flat_map(serde_json::to_vec).map(|json| json.len()).sum();
        let added = each.saturating_mul(self.steps.len());
        if added > MAX_BYTES {
            let message = format!(
                "the overrides for ALL add {added} bytes to the steps, and the limit is {MAX_BYTES}; name the steps that need them"
            );
            return field.report(Code::LimitExceeded, message);
        }

        for (change, field) in
            environment.steps.iter().zip(field.at(&["steps"]).items().map(Field::into_step))
        {
            let changed = match self.graph.find(&change.name) {
                _ if change.is_for_all() => 0..self.steps.len(),
                Some(index) => index..index + 1,
                None if change.name.is_empty() => continue,
                None => {
                    let advice = advice(self.step_names.nearest(&change.name), "name a step, or ALL");
                    let message = format!(
                        "there is no step {}, so this override does nothing; {advice}",
                        quoted(&change.name)
                    );
                    field.at(&["name"]).report(Code::UnknownOverrideStep, message);
                    continue;
                }
            };
            for index in changed {
                self.worker_name(index, &change.handler.initialization, &field);
            }
        }
    }
}
