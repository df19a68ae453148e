//! What follows from a step being done: dynamic steps are created or dropped, and others become ready.
//!
//! Each step counts down two things. `unsettled` is the dependencies that could yet change whether it is
//! created, and `unmet` is those that it would still have to wait for. A batch worker counts for all its
//! instances, and is done when they all are, so a step below it has one dependency and not thousands.

use super::TaskEdit;
use super::changes::{StepChange, StepData};
use crate::template::StepIndex;
use crate::workflow::policy::{Batches, Choice, InvalidChoice};
use crate::workflow::task::{Batch, Payload, Step, StepId, StepState, branching};

/// Cancelling a task writes a row for each step in one statement, which must meet its deadline.
const MAX_STEPS: usize = 150_000;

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
            Choice::Batches(batches)
                if self.task().counts.total as usize + batches.instances.len() > MAX_STEPS =>
            {
                Err(format!("would give the task more than {MAX_STEPS} steps; make the batches larger"))
            }
            choice => Ok(choice),
        }
    }

    /// Moves a step to a state that counts as done, and applies what it chose.
    pub(super) fn complete_step(&mut self, id: StepId, done: Step, choice: Choice) -> &mut StepChange {
        self.set_and_count(id, done);
        match choice {
            Choice::None => {}
            Choice::Branches(named) => named.into_iter().for_each(|step| self.choose(step)),
            Choice::Batches(batches) => self.create_instances(batches),
        }
        match id.position() {
            Some(_) => self.advance_batch_of(id),
            None => self.propagate(id.index(), Progress::Done),
        }
        self.set(id, done)
    }

    /// Like `set`, and also updates the batch's counts if the step is an instance that is stopping or being reset.
    pub(super) fn set_and_count(&mut self, id: StepId, after: Step) -> &mut StepChange {
        let before = self.step(id).state;
        if let Some(position) = id.position()
            && !after.state.is_active()
        {
            let batch = self.batch(id.index());
            match before {
                StepState::Pending => batch.remove_pending(position),
                _ if before.is_active() => batch.note_stopped(),
                _ => {}
            }
            match after.state {
                StepState::Pending => batch.add_pending(position),
                state if state.is_done() => batch.note_done(),
                _ => {}
            }
        }
        self.set(id, after)
    }

    pub(super) fn advance_batch_of(&mut self, id: StepId) {
        if id.position().is_some() && self.advance_batch(id.index()) {
            self.propagate(id.index(), Progress::Done);
        }
    }

    /// Starts the instances that can start. Returns whether the batch has just become done, which manual actions can
    /// cause before any instance has started.
    fn advance_batch(&mut self, worker: StepIndex) -> bool {
        self.start_instances(worker);
        self.step(worker.into()).state == StepState::Batched && self.batch(worker).close()
    }

    pub(super) fn start_instances(&mut self, worker: StepIndex) {
        if self.step(worker.into()).unmet > 0 {
            return;
        }
        let parallelism =
            self.task().header.revision.step(worker).batch.as_ref().and_then(|batch| batch.parallelism);
        while let Some(position) = self.batch(worker).start_next(parallelism) {
            // Pending instances all have the same state, so this one need not be read.
            let id = StepId::instance(worker, position);
            self.changes.task.put_step(id, Step::INSTANCE, None);
            self.make_ready(id);
        }
    }

    fn choose(&mut self, index: StepIndex) {
        self.set(index.into(), Step { chosen: true, ..self.step(index.into()) });
    }

    fn create_instances(&mut self, Batches { worker, instances, shared_result }: Batches) {
        self.choose(worker);
        let task = &mut self.changes.task;
        task.batches.insert(worker, Batch::new(instances.len() as u32));
        task.counts.total += instances.len() as i32;

        let shared = shared_result.map(|value| StepData { step: worker.into(), batch_id: None, value });
        let own = (0..).zip(instances).map(|(position, (batch_id, value))| StepData {
            step: StepId::instance(worker, position),
            batch_id: Some(batch_id),
            value,
        });
        self.changes.data.extend(shared.into_iter().chain(own));
    }

    /// A batch is stored with its worker's step, so this marks that step as changed.
    fn batch(&mut self, worker: StepIndex) -> &mut Batch {
        self.set(worker.into(), self.step(worker.into()));
        self.changes.task.batches.get_mut(&worker).expect("a worker that has instances has a batch")
    }

    fn propagate(&mut self, from: StepIndex, progress: Progress) {
        let revision = self.task().header.revision.clone();
        let mut to_visit = vec![(from, progress)];
        while let Some((parent, progress)) = to_visit.pop() {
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
