//! The instances of a batch worker, and of a step with `for_each`. A batch worker vanishes behind its own, but a
//! `for_each` step stays, as a group that is done when they all are.

use super::changes::{StepChange, StepData};
use super::{MAX_STEPS, TaskEdit};
use crate::template::{Role, StepIndex};
use crate::workflow::policy::Batches;
use crate::workflow::task::{Batch, Carried, Failure, Marks, Payload, Step, StepId, StepState, TaskFlags};

impl TaskEdit {
    pub(super) fn create_batch(&mut self, Batches { worker, instances, shared_result }: Batches) {
        self.choose(worker);
        let shared = shared_result.map(|value| StepData { step: worker.into(), batch_id: None, value });
        self.changes.data.extend(shared);
        self.create_instances(worker, instances);
    }

    /// Gives a `for_each` step an instance for each item.
    pub(super) fn expand(&mut self, id: StepId, items: Vec<Payload>) {
        if !self.has_room_for(items.len()) {
            return self.fail_step(id, self.step(id), too_many_steps().into());
        }
        self.set(id, self.step(id).moved_to(StepState::InProgress).with(Marks::GROUP));
        let named = items.into_iter().enumerate().map(|(position, item)| (position.to_string(), item));
        self.create_instances(id.index(), named.collect());
        self.advance_instances(id.index());
    }

    fn create_instances(&mut self, index: StepIndex, instances: Vec<(String, Payload)>) {
        let task = &mut self.changes.task;
        task.batches.insert(index, Batch::new(instances.len() as u32));
        task.counts.total += instances.len() as i32;
        self.changes.data.extend((0..).zip(instances).map(|(position, (batch_id, value))| StepData {
            step: StepId::instance(index, position),
            batch_id: Some(batch_id),
            value,
        }));
    }

    /// Like `set`, and also updates the batch's counts if the step is an instance that is stopping or being reset.
    pub(super) fn set_and_count(&mut self, id: StepId, after: Step) -> &mut StepChange {
        if let Some(position) = self.counted_position(id) {
            let (was_under_way, before) = (self.is_under_way(id), self.step(id).state);
            let batch = self.batch(id.index());
            if was_under_way {
                batch.note_stopped();
            } else if before == StepState::Pending {
                batch.remove_pending(position);
            }
            if after.state == StepState::Pending {
                batch.add_pending(position, Carried { marks: after.marks, rounds: after.rounds });
            }
        }
        self.set(id, after)
    }

    /// The step's position, if it is an instance that its batch still counts. Undos count theirs in `undo`.
    pub(super) fn counted_position(&self, id: StepId) -> Option<u32> {
        id.position().filter(|_| {
            let is_undo = matches!(self.definition(id).role, Role::Undo(_));
            id.round() == 0
                && !is_undo
                && !self.task().has_halted(id)
                && !self.step(id).has(Marks::PASSED_OVER)
        })
    }

    pub(super) fn advance_batch_of(&mut self, id: StepId) {
        if self.counted_position(id).is_some() {
            self.advance_instances(id.index());
        }
    }

    pub(super) fn advance_instances(&mut self, index: StepIndex) {
        match self.advance_batch(index) {
            true if self.step(index.into()).has(Marks::GROUP) => self.end_for_each(index.into()),
            true => self.propagate_done(index),
            false if self.task().batches[&index].has_only_failures_left() => self.pass_over(index.into()),
            false => {}
        }
    }

    /// Starts the instances that can start. Returns whether the batch has just become done, which manual actions can
    /// cause before any instance has started.
    pub(super) fn advance_batch(&mut self, index: StepIndex) -> bool {
        self.start_instances(index);
        let step = self.step(index.into());
        (step.state == StepState::Batched || step.has(Marks::GROUP)) && self.batch(index).close()
    }

    pub(super) fn start_instances(&mut self, index: StepIndex) {
        if self.step(index.into()).unmet > 0 || self.has(TaskFlags::DELAYED) {
            return;
        }
        let parallelism = self.parallelism(index);
        while let Some((position, Carried { marks, rounds })) = self.batch(index).start_next(parallelism) {
            let id = StepId::instance(index, position);
            self.changes.task.put_step(id, Step { marks, rounds, ..Step::INSTANCE }, None);
            self.make_ready(id);
        }
    }

    pub(super) fn parallelism(&self, index: StepIndex) -> Option<u32> {
        let definition = self.definition(index.into());
        definition.batch.as_ref().map_or(definition.flow.parallelism, |batch| batch.parallelism)
    }

    /// How many instances have failed and been tolerated, and how many `max_failures` allows.
    pub(super) fn failures_among(&self, index: StepIndex) -> (u32, u32) {
        let batch = &self.task().batches[&index];
        let limit = self.definition(index.into()).flow.max_failures;
        (batch.tolerated, limit.map_or(0, |limit| limit.among(batch.size())))
    }

    /// Its result is not stored. Whoever reads it gathers those of its instances.
    fn end_for_each(&mut self, id: StepId) {
        let (step, (failed, allowed)) = (self.step(id), self.failures_among(id.index()));
        if step.has(Marks::OVERTAKEN) {
            self.complete_without_result(id, step.moved_to(StepState::Skipped));
        } else if failed > allowed {
            let size = self.task().batches[&id.index()].size();
            let problem = format!("{failed} of its {size} instances failed for good, and {allowed} may");
            self.fail_step(id, step, Failure::of_step("instances_failed", problem).into());
            self.set(id, self.step(id)).is_outcome_copied = true;
        } else {
            self.complete_without_result(id, step.moved_to(StepState::Complete));
        }
    }

    /// A batch is stored with its template's step, so this marks that step as changed.
    pub(super) fn batch(&mut self, index: StepIndex) -> &mut Batch {
        self.set(index.into(), self.step(index.into()));
        self.changes.task.batches.get_mut(&index).expect("a step that has instances has a batch")
    }
}

pub(super) fn too_many_steps() -> Failure {
    let problem =
        format!("the task would have more than {MAX_STEPS} steps; give part of the work to child tasks");
    Failure::of_step("too_many_steps", problem)
}
