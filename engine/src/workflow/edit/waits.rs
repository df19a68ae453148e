//! Sleeps and signals. An open one is `in_progress` with no worker, and at most a timer.

use std::time::Duration;

use super::TaskEdit;
use super::changes::{StepChange, StepData};
use crate::template::Wait;
use crate::workflow::request::{CommandRefused, admits_signal};
use crate::workflow::task::{
    Due, Failure, Marks, Notice, Outcome, Payload, Step, StepId, StepState, does_the_work,
};

impl TaskEdit {
    /// Begins a wait whose settings are all in its template.
    pub(super) fn begin_plain_wait(&mut self, id: StepId, wait: Wait) {
        let lasts = match wait {
            Wait::Sleep(duration) => Some(duration),
            // Completing it here could start steps that are not loaded, so a zero timer leaves that to the next commit.
            Wait::Signal | Wait::Task => self.step(id).signalled.then_some(Duration::ZERO),
        };
        let timer = lasts.into_iter().chain(self.definition(id).wait_limit()).min();
        self.begin_wait(id, Marks::empty(), timer.map(Due::After));
    }

    pub(super) fn await_key(&mut self, id: StepId, key: String) {
        self.begin_plain_wait(id, Wait::Signal);
        if !self.step(id).signalled {
            self.set(id, self.step(id).with(Marks::KEYED)).signal_key = Some(key);
            self.send(self.task().header.id, Notice::Check(id), None);
        }
    }

    pub(super) fn begin_wait(&mut self, id: StepId, marks: Marks, timer: Option<Due>) -> &mut StepChange {
        let step = self.step(id);
        let waiting = step.moved_to(StepState::InProgress).with(marks);
        let change = self.set(id, Step { attempts: step.attempts + 1, ..waiting });
        change.timer = timer;
        change
    }

    /// A step's timer is due. `signal` is the one that came early, if one did.
    pub(crate) fn fire_timer(&mut self, id: StepId, signal: Option<Payload>) {
        if self.changes.steps.contains_key(&id) {
            return;
        }
        let (step, limit) = (self.step(id), self.definition(id).wait_limit());
        let within_limit =
            |duration| !step.has(Marks::TIMES_OUT) && limit.is_none_or(|limit| duration <= limit);
        let outcome = match (self.definition(id).wait.filter(|_| !step.has(Marks::PAUSING)), signal) {
            (None, _) => return self.make_ready(id),
            (Some(Wait::Task), _) => return self.stop_child(id, Marks::TIMES_OUT),
            (Some(Wait::Sleep(duration)), _) if within_limit(duration) => {
                Outcome { duration, ..Payload::empty().into() }
            }
            (Some(Wait::Signal), Some(signal)) => signal.into(),
            _ => self.timed_out(id).into(),
        };
        self.end_attempt(id, step, outcome, 0.0);
    }

    pub(super) fn timed_out(&self, id: StepId) -> Failure {
        Failure::wait_timed_out(self.definition(id).timeout_seconds.unwrap_or_default())
    }

    /// Completes a step with a signal that was kept for its key, if it still waits.
    pub(crate) fn record_kept_signal(&mut self, id: StepId, body: Payload) {
        if let Some(step) = self.task().step(id).filter(|step| step.has(Marks::KEYED)) {
            self.end_attempt(id, step, body.into(), 0.0);
        }
    }

    pub(super) fn signal(&mut self, id: StepId, body: Payload) -> Result<(), CommandRefused> {
        let named = self.task().step(id).ok_or(CommandRefused::UnknownStep)?;
        // A step that repeats passes the signal to its current round.
        let id = if named.rounds > 0 { id.in_round(named.rounds) } else { id };
        let (step, definition) = (self.step(id), self.definition(id));
        let is_member = id != id.index().into();
        if definition.wait != Some(Wait::Signal) || (definition.batch.is_some() && !is_member) {
            return Err(CommandRefused::TakesNoSignal);
        }
        let is_early = match step.state {
            _ if self.task().state().is_final() => Err("the task has ended"),
            _ if self.task().has_halted(id) => Err("the task is unwinding"),
            _ if step.signalled => Err("the step has had its signal already"),
            _ if definition.flow.for_each.is_some() && !is_member => {
                Err("the step has an instance for each item; name one, as in NAME[0]")
            }
            StepState::InProgress => Ok(false),
            StepState::Pending | StepState::Undecided if definition.batch.is_some() => {
                Err("this batch has not started yet")
            }
            StepState::Pending | StepState::Undecided
                if is_member || !does_the_work(&self.revision(), id) =>
            {
                Err("this instance or round has not started yet; give the step a `key` to have signals kept")
            }
            StepState::Pending | StepState::Undecided => Ok(true),
            StepState::Dropped => Err("the step is on a branch that was not chosen"),
            _ => Err("the step has ended"),
        };
        let is_early = is_early.map_err(CommandRefused::NotAwaited)?;
        admits_signal(&self.revision(), id, &body)?;
        if is_early {
            self.set(id, Step { signalled: true, ..step });
            self.changes.data.push(StepData { step: id, batch_id: None, value: body });
        } else {
            self.end_attempt(id, step, body.into(), 0.0);
        }
        Ok(())
    }
}
