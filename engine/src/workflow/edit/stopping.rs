//! Steps that are ended from outside. Those that `skip_after` overtakes are skipped, and their dependents run. Those of
//! a task that unwinds are cancelled.

use std::collections::HashSet;

use super::TaskEdit;
use crate::template::{Role, StepIndex};
use crate::workflow::task::{Marks, StepId, StepState, StepTable, TaskFlags};

impl TaskEdit {
    /// The step that these were to be skipped after is done. The task is fully loaded.
    ///
    /// One that still waits for a dependency is skipped only when it would have started, so that its own dependents
    /// never run ahead of their ancestors.
    pub(super) fn overtake(&mut self, steps: &[StepIndex]) {
        let mut started = HashSet::new();
        for &index in steps {
            let (id, step) = (index.into(), self.step(index.into()));
            if step.is_final() || step.state == StepState::Dropped || step.has(Marks::OVERTAKEN) {
                continue;
            }
            self.set(id, step.with(Marks::OVERTAKEN));
            if step.unmet == 0 {
                started.insert(index);
            }
        }
        if started.is_empty() {
            return;
        }
        for (id, _) in self.task().existing().into_iter().filter(|(id, _)| started.contains(&id.index())) {
            let step = self.step(id);
            // A group ends with its members, and a pending instance is skipped when its turn comes.
            let is_idle_group = step.has(Marks::GROUP) && !step.is_active();
            if step.awaited_child().is_some() {
                self.stop_child(id, Marks::empty());
            } else if step.state == StepState::Error && !step.is_final() {
                self.end_stopped(id);
            } else if self.is_under_way(id) && !is_idle_group {
                self.overtaken.insert(id);
            }
        }
    }

    pub(super) fn is_overtaken(&self, id: StepId) -> bool {
        self.definition(id).flow.is_skippable && self.step(id.index().into()).has(Marks::OVERTAKEN)
    }

    pub(super) fn must_stop(&self, id: StepId) -> bool {
        self.task().has_halted(id) || self.is_overtaken(id)
    }

    /// Ends the steps that were about to start, and now may not.
    pub(super) fn stop_ready_steps(&mut self) {
        while let Some(&id) = self.overtaken.first() {
            self.end_stopped(id);
        }
        if self.has(TaskFlags::UNWINDING) {
            let halted: Vec<_> =
                self.ready.iter().copied().filter(|id| self.task().has_halted(*id)).collect();
            halted.into_iter().for_each(|id| self.end_stopped(id));
        }
    }

    /// Stops every main step of a task that unwinds. Returns whether they have all ended, and so have the undos of
    /// tolerated failures. The task is fully loaded.
    pub(super) fn stop_main_steps(&mut self) -> bool {
        let awaits_confirmation = self.task().header.revision.has_clean_up();
        let mut have_ended = true;
        for (id, step) in self.task().existing() {
            have_ended &= !(step.has(Marks::EARLY_UNDO) && self.is_under_way(id));
            if self.definition(id).role != Role::Main || step.is_final() || step.state == StepState::Error {
                continue;
            }
            let is_on_a_worker = step.table() == Some(StepTable::Claims);
            if step.has(Marks::STOPPING) || (is_on_a_worker && !self.has(TaskFlags::STOPS_ATTEMPTS)) {
                // It ends when its worker or its child says so.
            } else if step.awaited_child().is_some() {
                self.stop_child(id, Marks::empty());
            } else if is_on_a_worker && awaits_confirmation {
                self.set(id, self.with_unknown_effect(id, step).with(Marks::STOPPING));
            } else {
                self.end_stopped(id);
                continue;
            }
            have_ended = false;
        }
        have_ended
    }

    pub(super) fn end_stopped(&mut self, id: StepId) {
        let step = self.step(id);
        if self.task().has_halted(id) {
            self.set(id, step.moved_to(StepState::Cancelled));
        } else {
            self.complete_without_result(id, step.moved_to(StepState::Skipped));
        }
    }
}
