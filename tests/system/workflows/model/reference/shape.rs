//! Which steps a task has, given what its decisions and batchable steps have said so far.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::{Member, Step, Task};
use crate::workflows::model::event::{Outcome, Output};
use crate::workflows::model::template::{Definition, Kind, Role, Template};

/// The batch that stands in when there are none.
const PLACEHOLDER: &str = "000";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fate {
    Open,
    Created,
    Dropped,
}

impl Task {
    pub(crate) fn fate(&self, step: &Definition) -> Fate {
        if !self.template.is_dynamic(step) {
            return Fate::Created;
        }
        let mut created = vec![];
        for parent in self.template.dependencies(step) {
            let has_a_say = parent.kind == Kind::Decision
                || (parent.kind, step.kind) == (Kind::Batchable, Kind::BatchWorker);
            match self.fate(parent) {
                Fate::Open => return Fate::Open,
                Fate::Created if has_a_say && self.done(parent).is_none() => return Fate::Open,
                Fate::Created => created.push(parent),
                Fate::Dropped => {}
            }
        }
        let wanted = match step.kind {
            Kind::BatchWorker => !self.batch_ids(step).is_empty(),
            _ if self.is_named(step) => true,
            Kind::Convergence => !created.is_empty(),
            _ => created.iter().any(|parent| self.continues_path(parent, step)),
        };
        if wanted { Fate::Created } else { Fate::Dropped }
    }

    pub(super) fn create_steps(&mut self) -> bool {
        let called_for = |step: &Rc<Definition>| match step.kind {
            Kind::BatchWorker => {
                self.batch_ids(step).into_iter().map(|id| Step::new(step, Member::Batch(id))).collect()
            }
            _ if self.fate(step) == Fate::Created => vec![Step::new(step, Member::Whole)],
            _ => vec![],
        };
        let absent =
            self.template.with_role(Role::Main).filter(|it| self.made_from(&it.name).next().is_none());
        let new: Vec<_> = absent.flat_map(called_for).collect();
        self.steps.extend_from_slice(&new);
        !new.is_empty()
    }

    /// The step of a definition, or the instances of a batch worker.
    pub(crate) fn made_from(&self, definition: &str) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(move |step| step.group.is_none() && step.definition.name == definition)
    }

    pub(crate) fn parents(&self, step: &Step) -> impl Iterator<Item = &Step> {
        step.definition.dependencies.iter().flat_map(|name| self.made_from(name))
    }

    pub(crate) fn is_named(&self, step: &Definition) -> bool {
        let names = |decision: &Step| match decision.outcome() {
            Some(Outcome::Branches(names)) => names.contains(&step.name),
            _ => false,
        };
        self.steps.iter().any(names)
    }

    fn continues_path(&self, parent: &Definition, step: &Definition) -> bool {
        let mut decisions = self.template.dependencies(step).filter(|listed| listed.kind == Kind::Decision);
        self.template.is_dynamic(parent)
            && parent.kind != Kind::Decision
            && decisions.all(|decision| self.template.is_below(parent, decision))
    }

    fn batch_ids(&self, worker: &Definition) -> Vec<String> {
        let owner = self.template.dependencies(worker).find(|parent| parent.kind == Kind::Batchable).unwrap();
        let is_first = self.template.workers(owner)[0] == worker.name;
        match self.done(owner).map(Step::outcome) {
            None => vec![],
            Some(Some(Outcome::Batches { worker: used, .. })) if *used != worker.name => vec![],
            Some(Some(Outcome::Batches { ids, .. })) if !ids.is_empty() => ids.clone(),
            Some(Some(Outcome::Batches { .. })) => vec![PLACEHOLDER.into()],
            Some(_) if is_first => vec![PLACEHOLDER.into()],
            Some(_) => vec![],
        }
    }

    fn done(&self, step: &Definition) -> Option<&Step> {
        self.step(&step.name).filter(|step| self.has_passed(step))
    }
}

impl Step {
    pub(crate) fn is_placeholder(&self) -> bool {
        matches!(&self.member, Member::Batch(id) if id == PLACEHOLDER)
    }

    fn outcome(&self) -> Option<&Outcome> {
        self.outcome.as_ref()
    }
}

impl Output {
    /// Whether `step` may complete with this.
    pub(crate) fn suits(&self, step: &Definition, template: &Template) -> bool {
        match (step.kind, &self.outcome) {
            (Kind::Decision, Outcome::NoBranches) | (Kind::Batchable, Outcome::NoBatches) => true,
            (Kind::Decision, Outcome::Branches(names)) => {
                names.iter().all(|name| template.choices(step).contains(name))
            }
            (Kind::Batchable, Outcome::Batches { worker, ids }) => {
                template.workers(step).contains(worker) && BTreeSet::from_iter(ids).len() == ids.len()
            }
            (Kind::Decision | Kind::Batchable, _) => false,
            _ => true,
        }
    }
}
