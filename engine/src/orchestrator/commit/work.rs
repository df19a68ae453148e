use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::Instant;

use super::workers::SessionId;
use crate::orchestrator::common::Error;
use crate::orchestrator::waiting::CachedHistory;
use crate::store::{CommitConflict, NewTask};
use crate::workflow::{
    ChildEnd, Claim, Command, Evaluation, Failure, Marks, Payload, Report, StepId, Task, TaskId,
};

/// An item's weight is its payload, plus this, plus `STEP_BYTES` for each step that it is known to write.
pub(super) const ITEM_BYTES: usize = 4 << 10;
const STEP_BYTES: usize = 256;

/// Something that changes a task.
pub(crate) enum Work {
    Create(Arc<NewTask>, Caller<Result<CachedHistory, CommitConflict>>),
    Command(CommandRequest, Caller<()>),
    Report { session: SessionId, claim: Claim, report: Report, arrived_at: Instant },
    ReleaseClaim(Claim),
    WorkerLost(Claim),
    Chore { task: TaskId, step: StepId, result: ChoreResult },
}

pub(crate) enum ChoreResult {
    /// `child` is the task to create, if the step is to start one.
    Evaluated {
        rounds: u32,
        evaluation: Evaluation,
        child: Option<Arc<NewTask>>,
    },
    ChildEnded(ChildEnd),
    Signalled(Payload),
}

impl ChoreResult {
    pub(super) fn is_awaited(&self, task: &Task, step: StepId) -> bool {
        match self {
            Self::Evaluated { rounds, .. } => task.evaluating(step, *rounds).is_some(),
            Self::ChildEnded(end) => task.heeds_child(step, end.child, end.result.is_ok()),
            Self::Signalled(_) => task.step(step).is_some_and(|step| step.has(Marks::KEYED)),
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Evaluated { evaluation, child, .. } => {
                evaluation.bytes() + child.as_deref().map_or(0, weight_of)
            }
            Self::ChildEnded(ChildEnd { result: Ok(json), .. }) | Self::Signalled(json) => {
                json.as_str().len()
            }
            Self::ChildEnded(_) => 0,
        }
    }
}

fn weight_of(task: &NewTask) -> usize {
    let tags: usize = task.labels.tags.iter().map(String::len).sum();
    task.context.as_str().len() + tags + task.header.revision.roots().len() * STEP_BYTES
}

pub(crate) struct CommandRequest {
    pub task: TaskId,
    /// Identifies the command across retries.
    pub token: i64,
    pub command: Command,
}

/// An API call that waits for its work to be committed.
pub(crate) struct Caller<T> {
    reply: oneshot::Sender<Result<T, Error>>,
    asked_at: Instant,
}

impl CommandRequest {
    pub(crate) fn new(task: TaskId, command: Command) -> Self {
        Self { task, token: rand::random(), command }
    }
}

impl<T> Caller<T> {
    pub(crate) fn new() -> (Self, impl Future<Output = Result<T, Error>>) {
        let (reply, answer) = oneshot::channel();
        let answer = async {
            answer.await.unwrap_or_else(|_| Err(Error::Unavailable("the server is stopping".into())))
        };
        (Self { reply, asked_at: Instant::now() }, answer)
    }

    pub(super) fn waited(&self) -> Duration {
        self.asked_at.elapsed()
    }

    /// If the caller has disconnected, the work still stands.
    pub(super) fn answer(self, answer: Result<T, Error>) {
        let _ = self.reply.send(answer);
    }
}

impl Work {
    pub(crate) fn report(session: SessionId, claim: Claim, report: Report) -> Self {
        Self::Report { session, claim, report, arrived_at: Instant::now() }
    }

    pub(super) fn weight(&self) -> usize {
        let payload = match self {
            Self::Create(task, _) => weight_of(task),
            Self::Chore { result, .. } => result.bytes(),
            Self::Command(request, _) => request.command.bytes(),
            Self::Report { report: Report::Finished(outcome), .. } => outcome.bytes(),
            Self::Report { report: Report::Yielded(checkpoint), .. } => checkpoint.bytes(),
            Self::ReleaseClaim(_) | Self::WorkerLost(_) => 0,
        };
        ITEM_BYTES + payload
    }

    pub(super) fn task(&self) -> TaskId {
        match self {
            Self::Create(task, _) => task.header.id,
            Self::Command(request, _) => request.task,
            Self::Chore { task, .. } => *task,
            Self::Report { claim, .. } | Self::ReleaseClaim(claim) | Self::WorkerLost(claim) => claim.task,
        }
    }

    pub(super) fn claim(&self) -> Option<Claim> {
        match self {
            Self::Create(..) | Self::Command(..) | Self::Chore { .. } => None,
            Self::Report { claim, .. } | Self::ReleaseClaim(claim) | Self::WorkerLost(claim) => Some(*claim),
        }
    }

    /// The step that it is about, unless it comes from a caller.
    pub(super) fn step(&self) -> Option<StepId> {
        if let Self::Chore { step, .. } = self { Some(*step) } else { self.claim().map(|claim| claim.step) }
    }

    pub(super) fn command(&self) -> Option<&CommandRequest> {
        if let Self::Command(request, _) = self { Some(request) } else { None }
    }

    pub(super) fn may_complete_its_step(&self) -> bool {
        matches!(self, Self::Report { report: Report::Finished(outcome), .. } if outcome.result.is_ok())
    }

    /// Returns false if it has no outcome, or only one that is a failure to store.
    pub(super) fn replace_outcome(&mut self, failure: Failure) -> bool {
        match self {
            Self::Report { report, .. } if !report.failure().is_some_and(Failure::is_unstorable) => {
                *report = Report::Finished(failure.into());
            }
            Self::Chore { result: ChoreResult::Evaluated { evaluation, child, .. }, .. }
                if !matches!(evaluation, Evaluation::Fail(_)) =>
            {
                (*evaluation, *child) = (Evaluation::Fail(failure), None);
            }
            Self::Chore { result: ChoreResult::ChildEnded(end), .. } if end.result.is_ok() => {
                end.result = Err(failure)
            }
            _ => return false,
        }
        true
    }

    /// `None` if nobody is waiting for it.
    pub(super) fn asked_at(&self) -> Option<Instant> {
        match self {
            Self::Create(_, caller) => Some(caller.asked_at),
            Self::Command(_, caller) => Some(caller.asked_at),
            _ => None,
        }
    }

    pub(super) fn fail(self, error: Error) {
        match self {
            Self::Create(_, caller) => caller.answer(Err(error)),
            Self::Command(_, caller) => caller.answer(Err(error)),
            other => {
                tracing::error!(%error, task_uuid = %other.task(), "a change to this step was not stored")
            }
        }
    }
}
