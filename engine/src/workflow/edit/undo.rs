//! `compensate`. Whatever took effect gets an undo, with the same position and round in its id.
//!
//! A step's undos start once those of all its descendants have ended. Its instances are undone side by side, within
//! its `parallelism`, and the rounds of each from the last to the first.

use std::collections::{BTreeMap, HashSet};

use super::TaskEdit;
use crate::template::{Revision, StepIndex};
use crate::workflow::task::{
    Batch, Carried, Marks, Step, StepId, StepState, TaskFlags, does_the_work, undone_by,
};

/// For each position of one step, the last round that needs an undo and has none.
type LastRounds = BTreeMap<Option<u32>, u32>;

impl TaskEdit {
    /// Starts the undos whose turn it is. Returns whether none is left to wait for. The task is fully loaded.
    pub(super) fn start_undos(&mut self) -> bool {
        let revision = self.revision();
        let (mut due, mut busy) = (BTreeMap::<StepIndex, LastRounds>::new(), HashSet::new());
        for (id, step) in self.task().existing() {
            if let Some(undone) = undone_by(&revision, id) {
                busy.extend(self.is_under_way(id).then_some(undone.index()));
            } else if self.undo_of(id).is_some_and(|undo| !self.step(undo).state.exists())
                && does_the_work(&revision, id)
                && (step.state == StepState::Complete || step.has(Marks::EFFECT_UNKNOWN))
            {
                let last = due.entry(id.index()).or_default().entry(id.position()).or_default();
                *last = id.round().max(*last);
            }
        }
        let held = ancestors(&revision, due.keys().chain(&busy).copied().collect());
        let have_ended = due.is_empty() && busy.is_empty();
        for (index, rounds) in
            due.into_iter().filter(|(index, _)| !held.contains(index) && !busy.contains(index))
        {
            self.undo_step(index, rounds);
        }
        have_ended
    }

    /// Undoes a failure that is tolerated, while its task runs on.
    pub(super) fn undo_early(&mut self, id: StepId) {
        self.undo_of(id).into_iter().for_each(|undo| self.start_undo(undo, Marks::EARLY_UNDO));
    }

    /// The undo is done, or has failed for good.
    pub(super) fn end_undo(&mut self, id: StepId, undone: StepIndex) {
        let step = self.step(id);
        if step.has(Marks::EARLY_UNDO) && !self.has(TaskFlags::UNWINDING) {
            let failed = id.of_step(undone).in_round(0);
            self.complete_without_result(failed, self.step(failed).without(Marks::AWAITS_UNDO));
        } else if step.has(Marks::EARLY_UNDO | Marks::PASSED_OVER) {
            self.must_advance = true;
        } else if id.round() > 1 {
            self.start_undo(id.in_round(id.round() - 1), Marks::empty());
        } else if id.position().is_some() {
            let batch = self.batch(id.index());
            batch.note_stopped();
            batch.note_done();
            self.must_advance |= batch.close();
            self.start_undo_instances(id.index(), undone);
        } else {
            self.must_advance = true;
        }
    }

    fn undo_step(&mut self, index: StepIndex, rounds: LastRounds) {
        let Some(undo) = self.undo_of(index.into()) else { return };
        if let Some(&round) = rounds.get(&None) {
            return self.start_undo(undo.in_round(round), Marks::empty());
        }
        let instances = rounds
            .into_iter()
            .filter_map(|(at, rounds)| Some((at?, Carried { rounds, ..Carried::default() })));
        self.changes.task.batches.insert(undo.index(), Batch::of(instances));
        self.set(undo, Step::UNMADE.moved_to(StepState::Batched));
        self.start_undo_instances(undo.index(), index);
    }

    fn start_undo_instances(&mut self, undo: StepIndex, undone: StepIndex) {
        let parallelism = self.parallelism(undone);
        while let Some((position, Carried { rounds, .. })) = self.batch(undo).start_next(parallelism) {
            self.start_undo(StepId::instance(undo, position).in_round(rounds), Marks::empty());
        }
    }

    fn start_undo(&mut self, id: StepId, marks: Marks) {
        self.add_step(id, marks);
        self.make_ready(id);
    }

    fn undo_of(&self, id: StepId) -> Option<StepId> {
        self.definition(id).flow.undo.map(|undo| id.of_step(undo))
    }
}

/// Every step that one of these depends on, at any distance.
fn ancestors(revision: &Revision, mut unvisited: Vec<StepIndex>) -> HashSet<StepIndex> {
    let mut found = HashSet::new();
    while let Some(step) = unvisited.pop() {
        unvisited.extend(revision.step(step).dependencies.iter().filter(|parent| found.insert(**parent)));
    }
    found
}
