//! How a step starts. One with expressions first waits for their evaluation, which is done outside any commit.

use super::TaskEdit;
use crate::template::Role;
use crate::workflow::evaluate::is_evaluated;
use crate::workflow::task::{
    Due, Failure, Marks, Outcome, Payload, Step, StepId, StepState, TaskFlags, TaskId,
};

/// What a step's expressions came to.
#[derive(Clone, Debug)]
pub(crate) enum Evaluation {
    /// `when` was false.
    Skip,
    Fail(Failure),
    /// The items of its `for_each`.
    Expand(Vec<Payload>),
    /// It starts, with this as its `input`. For a step that repeats, that is its next round.
    Start(Option<Payload>, Start),
    /// `until` held for this result, or this is the task's output.
    Finish(Payload),
}

/// How a step starts, as far as its settings say.
#[derive(Clone, Debug)]
pub(crate) enum Start {
    /// As it would without expressions.
    Plain,
    Sleep {
        ends: Due,
        times_out: bool,
    },
    AwaitKey(String),
    /// The same commit must create the child.
    Child {
        task: TaskId,
        waits: bool,
    },
}

impl Evaluation {
    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Expand(items) => items.iter().map(|item| item.as_str().len() + 256).sum(),
            Self::Start(Some(json), _) | Self::Finish(json) => json.as_str().len(),
            _ => 0,
        }
    }
}

impl TaskEdit {
    /// Nothing holds the step back any more: not a dependency, a batch's parallelism, or a timer.
    pub(super) fn make_ready(&mut self, id: StepId) {
        let step = self.step(id);
        if self.has(TaskFlags::DELAYED) {
            // The task's start will find it.
        } else if self.task().has_halted(id) {
            self.end_stopped(id);
        } else if self.is_overtaken(id) {
            self.overtaken.insert(id);
        } else if step.rounds > 0 {
            self.judge_until(id);
        } else if !step.has(Marks::PREPARED) && is_evaluated(&self.task().header.revision, id) {
            self.set(id, Step { child: None, ..step.moved_to(StepState::Pending) }.with(Marks::EVALUATING));
        } else {
            self.start(id, Start::Plain);
        }
    }

    /// `rounds` is the step's count when the evaluation began. Returns false if the step no longer waits for it.
    pub(crate) fn record_evaluation(&mut self, id: StepId, rounds: u32, evaluation: Evaluation) -> bool {
        let Some(step) = self.task().evaluating(id, rounds) else { return false };
        if self.must_stop(id) {
            self.end_stopped(id);
            return false;
        }
        match evaluation {
            Evaluation::Skip => {
                self.complete_without_result(id, step.moved_to(StepState::Skipped));
            }
            Evaluation::Fail(failure) => self.fail_step(id, Step { chosen: true, ..step }, failure.into()),
            Evaluation::Expand(items) => self.expand(id, items),
            Evaluation::Start(input, start) => {
                // A wait that is reset reads its settings again, since it is not sent them.
                let marks = Marks::PREPARED.only_if(self.definition(id).wait.is_none());
                self.set(id, step.with(marks)).input = input;
                self.start(id, start);
            }
            Evaluation::Finish(result) => {
                // An output stays out of sight, unless it has been shown as failed.
                let is_hidden = self.definition(id).role == Role::Output && !step.chosen;
                let state = if is_hidden { StepState::Dropped } else { StepState::Complete };
                let change = self.complete_without_result(id, step.moved_to(state));
                (change.outcome, change.is_outcome_copied) = (Some(Outcome::from(result).into()), true);
            }
        }
        true
    }

    fn start(&mut self, id: StepId, start: Start) {
        let definition = self.definition(id);
        match (start, definition.wait) {
            _ if definition.flow.repeat.is_some() && id.round() == 0 => self.begin_round(id),
            (Start::Plain, None) => {
                self.ready.insert(id);
            }
            (Start::Plain, Some(wait)) => self.begin_plain_wait(id, wait),
            (Start::Sleep { ends, times_out }, _) => {
                self.begin_wait(id, Marks::TIMES_OUT.only_if(times_out), Some(ends));
            }
            (Start::AwaitKey(key), _) => self.await_key(id, key),
            (Start::Child { task, waits }, _) => self.start_child(id, task, waits),
        }
    }
}
