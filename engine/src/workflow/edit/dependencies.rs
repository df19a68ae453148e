//! What follows from a step being done: dynamic steps are created or dropped, and others become ready.
//!
//! Each step counts down two things. `unsettled` is the dependencies that could yet change whether it is
//! created, and `unmet` is those that it would still have to wait for. A step with instances counts for them
//! all, and is done when they all are, so a step below it has one dependency and not thousands.

use super::changes::StepChange;
use super::{MAX_STEPS, TaskEdit};
use crate::template::{Role, StepIndex};
use crate::workflow::policy::{Choice, InvalidChoice};
use crate::workflow::task::{Marks, Payload, Step, StepId, StepState, branching};

/// The change that a step passes on to its dependents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Progress {
    Created,
    Dropped,
    Done,
}

impl TaskEdit {
    pub(super) fn read_choice(&self, id: StepId, result: Option<&Payload>) -> Result<Choice, InvalidChoice> {
        match Choice::read(&self.task().header.revision, id.index(), result)? {
            Choice::Batches(batches) if !self.has_room_for(batches.instances.len()) => {
                Err(format!("would give the task more than {MAX_STEPS} steps; make the batches larger"))
            }
            choice => Ok(choice),
        }
    }

    pub(super) fn has_room_for(&self, steps: usize) -> bool {
        self.task().counts.total as usize + steps <= MAX_STEPS
    }

    /// Moves a step to a state that counts as done, and applies what it chose.
    pub(super) fn complete_step(&mut self, id: StepId, done: Step, choice: Choice) -> &mut StepChange {
        self.set_and_count(id, done);
        if !self.task().has_halted(id) {
            match choice {
                Choice::None => {}
                Choice::Branches(named) => named.into_iter().for_each(|step| self.choose(step)),
                Choice::Batches(batches) => self.create_batch(batches),
            }
            self.pass_on(id);
        }
        self.set(id, self.step(id))
    }

    /// Like [`Self::complete_step`], for a step with no result. It chooses no branches, or no batches.
    pub(super) fn complete_without_result(&mut self, id: StepId, done: Step) -> &mut StepChange {
        let choice = Choice::read(&self.task().header.revision, id.index(), None).unwrap_or(Choice::None);
        self.complete_step(id, done, choice)
    }

    /// Lets whatever waits for the step go on: its next round, its batch, its dependents, or other undos.
    pub(super) fn pass_on(&mut self, id: StepId) {
        let was_passed_over = self.step(id).has(Marks::PASSED_OVER);
        if let Role::Undo(undone) = self.definition(id).role {
            self.end_undo(id, undone);
        } else if id.round() > 0 {
            self.end_round(id);
        } else if id.position().is_some() {
            let batch = self.batch(id.index());
            batch.note_done();
            if was_passed_over {
                batch.note_repaired();
            }
            self.advance_instances(id.index());
        } else if !was_passed_over {
            self.propagate_done(id.index());
        }
    }

    pub(super) fn choose(&mut self, index: StepIndex) {
        self.set(index.into(), Step { chosen: true, ..self.step(index.into()) });
    }

    pub(super) fn propagate_done(&mut self, from: StepIndex) {
        let revision = self.revision();
        let mut to_visit = vec![(from, Progress::Done)];
        while let Some((parent, progress)) = to_visit.pop() {
            if progress == Progress::Done {
                self.overtake(&revision.step(parent).flow.skips);
            }
            for child in &revision.step(parent).dependents {
                to_visit.extend(
                    self.update_dependent(*child, parent, progress)
                        .into_iter()
                        .flatten()
                        .map(|progress| (*child, progress)),
                );
            }
        }
    }

    /// Returns the change that this step passes on to its own dependents.
    fn update_dependent(
        &mut self,
        index: StepIndex,
        parent: StepIndex,
        progress: Progress,
    ) -> [Option<Progress>; 2] {
        let (revision, mut step) = (&self.task().header.revision, self.step(index.into()));
        let awaits_outcome = branching::awaits_outcome(revision, parent, index);
        let settles = progress == Progress::Dropped || awaits_outcome == (progress == Progress::Done);
        let meets = progress != Progress::Created;
        // A step that was finished by hand before it was ready no longer counts its dependencies.
        let is_counting =
            matches!(step.state, StepState::Undecided | StepState::Pending | StepState::Batched);
        if !is_counting || !(settles || meets) {
            return [None, None];
        }

        step.unmet -= u32::from(meets);
        let mut decided = None;
        if settles {
            step.chosen = step.chosen
                || (progress != Progress::Dropped && branching::leads_to(revision, parent, index));
            step.unsettled -= 1;
            if step.unsettled == 0 {
                (step.state, decided) = match (step.chosen, &revision.step(index).batch) {
                    (false, _) => (StepState::Dropped, Some(Progress::Dropped)),
                    (true, Some(_)) => (StepState::Batched, Some(Progress::Created)),
                    (true, None) => (StepState::Pending, Some(Progress::Created)),
                };
            }
        }
        self.set(index.into(), step);

        if step.state == StepState::Pending && step.unmet == 0 {
            self.make_ready(index.into());
        }
        let is_finished_batch = step.state == StepState::Batched && self.advance_batch(index);
        [decided, is_finished_batch.then_some(Progress::Done)]
    }
}
