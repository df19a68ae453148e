//! Which of a task's steps the rules may read when one step changes.

use super::{StepId, Task, branching, undone_by};
use crate::template::{StepIndex, StepKind};

impl Task {
    /// The steps to load before `id` can change, or `None` if that takes all of them. If it may end, they include all
    /// that this could touch.
    pub(crate) fn steps_to_load(&self, id: StepId, ends: bool) -> Option<Vec<StepId>> {
        if self.is_fully_loaded || !self.in_template(id) {
            return Some(Vec::new());
        }
        let revision = &self.header.revision;
        // The end of an undo may let the dependents of the step that it undid run.
        let undone = undone_by(revision, id);
        let source = undone.unwrap_or(id).index();
        let mut touched = vec![source];
        if ends {
            touched.extend(self.reached_by(source));
            let may_skip = |index: &StepIndex| {
                let step = revision.step(*index);
                let has_ended_here = *index == source || step.batch.is_some();
                (has_ended_here && !step.flow.skips.is_empty())
                    || (*index != source && step.flow.is_skippable)
            };
            if touched.iter().any(may_skip) {
                return None;
            }
        }
        let own = [id].into_iter().chain(undone).flat_map(|id| [id, id.in_round(0), id.index().into()]);
        let round = self.steps.get(&id).map(|step| id.in_round(step.rounds.max(id.round())));
        let mut missing: Vec<_> = touched.into_iter().map(StepId::from).chain(own).chain(round).collect();
        missing.retain(|id| !self.steps.contains_key(id));
        missing.sort_unstable();
        missing.dedup();
        Some(missing)
    }

    /// The steps that may change when this one is done.
    fn reached_by(&self, index: StepIndex) -> Vec<StepIndex> {
        let revision = &self.header.revision;
        let step = revision.step(index);
        // A batch whose instances were all finished by hand is done as soon as it is reached.
        let reaches_batch = step.dependents.iter().any(|dependent| revision.step(*dependent).batch.is_some());
        match reaches_batch || matches!(step.kind, StepKind::Decision | StepKind::Batchable) {
            true => branching::descendants(revision, index).collect(),
            false => step.dependents.clone(),
        }
    }
}
