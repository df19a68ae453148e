//! The steps of a template as an indexed graph. Every walk is linear, and none recurses.
//!
//! The steps need not be valid: a repeated name refers to the first step that has it, and a dependency on an
//! unknown step or on the step itself adds no edge.

use std::collections::{HashMap, HashSet, VecDeque};

use serde_json::Value;

use crate::template::model::{Step, StepKind, WORKER_TEMPLATE_NAME};

pub(crate) struct Graph<'a> {
    steps: &'a [Step],
    by_name: HashMap<&'a str, usize>,
    /// For each step, those that it waits for: once each, in the order listed.
    pub dependencies: Vec<Vec<usize>>,
}

impl<'a> Graph<'a> {
    /// The graph of the dependencies that the steps list.
    pub(super) fn as_listed(steps: &'a [Step]) -> Self {
        let named = steps.iter().enumerate().filter(|(_, step)| !step.name.is_empty());
        let by_name: HashMap<_, _> = named.rev().map(|(index, step)| (step.name.as_str(), index)).collect();
        let edges = |(index, step): (usize, &Step)| {
            let mut seen = HashSet::from([index]);
            let known = step.dependencies.iter().filter_map(|name| by_name.get(name.as_str()).copied());
            known.filter(|&dependency| seen.insert(dependency)).collect()
        };
        let dependencies = steps.iter().enumerate().map(edges).collect();
        Self { steps, by_name, dependencies }
    }

    /// The listed dependencies, plus the implied ones: a batch worker depends on each batchable step that names it.
    pub(crate) fn with_implied(steps: &'a [Step]) -> Self {
        let mut graph = Self::as_listed(steps);
        let mut owned: HashSet<_> = graph
            .of_kind(StepKind::BatchWorker)
            .flat_map(|worker| graph.owners(worker).map(move |owner| (owner, worker)))
            .collect();
        for owner in graph.of_kind(StepKind::Batchable) {
            let step = &steps[owner];
            let in_settings = step.handler.initialization.get(WORKER_TEMPLATE_NAME).and_then(Value::as_str);
            for name in step.worker_template().into_iter().chain(in_settings) {
                if let Some(worker) = graph.find_worker(name)
                    && owned.insert((owner, worker))
                {
                    graph.dependencies[worker].push(owner);
                }
            }
        }
        graph
    }

    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    pub(crate) fn find_worker(&self, name: &str) -> Option<usize> {
        self.find(name).filter(|&index| self.steps[index].is(StepKind::BatchWorker))
    }

    pub(crate) fn of_kind(&self, kind: StepKind) -> impl Iterator<Item = usize> + use<'a> {
        let steps = self.steps;
        (0..steps.len()).filter(move |&index| steps[index].is(kind))
    }

    /// The batchable steps that a batch worker belongs to. In a valid template there is exactly one.
    pub(crate) fn owners(&self, worker: usize) -> impl Iterator<Item = usize> {
        self.dependencies[worker].iter().copied().filter(|&index| self.steps[index].is(StepKind::Batchable))
    }

    /// For each step, those that wait for it, in file order.
    pub(crate) fn dependents(&self) -> Vec<Vec<usize>> {
        let mut dependents = vec![Vec::new(); self.steps.len()];
        for (step, dependencies) in self.dependencies.iter().enumerate() {
            for &dependency in dependencies {
                dependents[dependency].push(step);
            }
        }
        dependents
    }

    /// For each step, whether a decision or a batch worker is among its ancestors.
    pub(crate) fn below_a_choice(&self) -> Vec<bool> {
        let dependents = self.dependents();
        let mut below = vec![false; self.steps.len()];
        let mut pending: Vec<_> =
            self.of_kind(StepKind::Decision).chain(self.of_kind(StepKind::BatchWorker)).collect();
        while let Some(step) = pending.pop() {
            for &dependent in &dependents[step] {
                if !std::mem::replace(&mut below[dependent], true) {
                    pending.push(dependent);
                }
            }
        }
        below
    }

    /// The step, and those whose every path from a root passes through it. `dependents` is [`Self::dependents`].
    pub(crate) fn hanging_on(&self, step: usize, dependents: &[Vec<usize>]) -> Vec<usize> {
        let (mut found, mut met, mut visited) = (vec![step], HashMap::<_, usize>::new(), 0);
        while let Some(&parent) = found.get(visited) {
            visited += 1;
            for &child in dependents[parent].iter().filter(|&&child| child != step) {
                let count = met.entry(child).or_default();
                *count += 1;
                found.extend((*count == self.dependencies[child].len()).then_some(child));
            }
        }
        found
    }

    /// Whether `ancestor` is among the step's dependencies, or theirs. It searches the nearest first.
    pub(crate) fn is_below(&self, step: usize, ancestor: usize) -> bool {
        let (mut seen, mut unvisited) = (HashSet::new(), VecDeque::from([step]));
        while let Some(next) = unvisited.pop_front() {
            if self.dependencies[next].contains(&ancestor) {
                return true;
            }
            unvisited.extend(self.dependencies[next].iter().filter(|&&parent| seen.insert(parent)));
        }
        false
    }

    /// Finds cycles that have no step in common. Each starts at the step that comes first in the file, and each
    /// step in it depends on the next.
    pub(crate) fn cycles(&self) -> Vec<Vec<usize>> {
        #[derive(Clone, Copy)]
        enum Mark {
            Unseen,
            OnPath { depth: usize },
            Done,
        }

        let mut marks = vec![Mark::Unseen; self.steps.len()];
        let mut unexplored: Vec<_> = self.dependencies.iter().map(|edges| edges.iter().copied()).collect();
        let mut starts = 0..self.steps.len();
        let mut path: Vec<usize> = Vec::new();
        let mut cycles = Vec::new();
        loop {
            let next = match path.last() {
                Some(&step) => unexplored[step].next(),
                None => starts.next(),
            };
            match next.map(|step| (step, marks[step])) {
                Some((step, Mark::Unseen)) => {
                    marks[step] = Mark::OnPath { depth: path.len() };
                    path.push(step);
                }
                Some((_, Mark::OnPath { depth })) => {
                    let mut cycle = path.split_off(depth);
                    for &step in &cycle {
                        marks[step] = Mark::Done;
                    }
                    let first = (0..cycle.len()).min_by_key(|&at| cycle[at]).unwrap_or_default();
                    cycle.rotate_left(first);
                    cycles.push(cycle);
                }
                Some((_, Mark::Done)) => {}
                None => match path.pop() {
                    Some(step) => marks[step] = Mark::Done,
                    None => return cycles,
                },
            }
        }
    }
}
