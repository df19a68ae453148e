//! Sleeps and signals. An open one is `in_progress` with no worker, and at most a timer.

use std::time::Duration;

use super::TaskEdit;
use super::changes::StepData;
use crate::template::Wait;
use crate::workflow::request::CommandRefused;
use crate::workflow::task::{Failure, Outcome, Payload, Step, StepId, StepState};

impl TaskEdit {
    pub(super) fn begin_wait(&mut self, id: StepId, wait: Wait) {
        let step = self.step(id);
        let lasts = match wait {
            Wait::Sleep(duration) => Some(duration),
            // Completing it here could start steps that are not loaded, so a zero timer leaves that to the next commit.
            Wait::Signal => step.signalled.then_some(Duration::ZERO),
        };
        let timer = lasts
            .into_iter()
            .chain(self.time_limit(id).map(|seconds| Duration::from_secs(seconds.into())))
            .min();
        self.set(id, Step { attempts: step.attempts + 1, ..step.moved_to(StepState::InProgress) }).timer =
            timer;
    }

    /// A step's timer is due. `signal` is the one that came early, if one did.
    pub(crate) fn fire_timer(&mut self, id: StepId, signal: Option<Payload>) {
        if self.changes.steps.contains_key(&id) {
            return;
        }
        let limit = self.time_limit(id);
        let within_limit =
            |duration| limit.is_none_or(|seconds| duration <= Duration::from_secs(seconds.into()));
        let outcome = match (self.task().header.revision.step(id.index()).wait, signal) {
            (None, _) => return self.make_ready(id),
            (Some(Wait::Sleep(duration)), _) if within_limit(duration) => {
                Outcome { duration, ..Payload::empty().into() }
            }
            (Some(Wait::Signal), Some(signal)) => signal.into(),
            _ => Failure::wait_timed_out(limit.unwrap_or_default()).into(),
        };
        self.end_attempt(id, self.step(id), outcome, 0.0);
    }

    pub(super) fn signal(&mut self, id: StepId, body: Payload) -> Result<(), CommandRefused> {
        let step = self.task().step(id).ok_or(CommandRefused::UnknownStep)?;
        let definition = self.task().header.revision.step(id.index());
        let is_instance = id.position().is_some();
        if definition.wait != Some(Wait::Signal) || definition.batch.is_some() != is_instance {
            return Err(CommandRefused::TakesNoSignal);
        }
        let is_early = match step.state {
            _ if self.task().state().is_final() => {
                return Err(CommandRefused::NotAwaited("the task has ended"));
            }
            _ if step.signalled => {
                return Err(CommandRefused::NotAwaited("the step has had its signal already"));
            }
            StepState::InProgress => false,
            StepState::Pending if is_instance => {
                return Err(CommandRefused::NotAwaited("this batch has not started yet"));
            }
            StepState::Pending | StepState::Undecided => true,
            StepState::Dropped => {
                return Err(CommandRefused::NotAwaited("the step is on a branch that was not chosen"));
            }
            _ => return Err(CommandRefused::NotAwaited("the step has ended")),
        };
        self.read_choice(id, Some(&body)).map_err(CommandRefused::InvalidOutcome)?;
        if is_early {
            self.set(id, Step { signalled: true, ..step });
            self.changes.data.push(StepData { step: id, batch_id: None, value: body });
        } else {
            self.end_attempt(id, step, body.into(), 0.0);
        }
        Ok(())
    }

    /// A worker's default limit does not apply to a wait.
    fn time_limit(&self, id: StepId) -> Option<u32> {
        self.task().header.revision.step(id.index()).timeout_seconds.filter(|seconds| *seconds > 0)
    }
}
