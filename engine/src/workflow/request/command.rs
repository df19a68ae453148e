use serde::{Deserialize, Serialize};

use super::{InvalidRequest, check_text};
use crate::template::Revision;
use crate::workflow::policy::{Choice, StaleReport};
use crate::workflow::task::{Failure, Payload, StepId, StepState, TaskState};

/// Something done to a task from outside, and not by a worker.
#[derive(Clone, Debug)]
pub(crate) enum Command {
    Cancel,
    /// Cancels with no undo and no `finally`.
    ForceCancel,
    /// Unwinds the task, with this as its failure's message.
    Fail(String),
    Act(StepId, ManualAction),
    Signal(StepId, Payload),
    MarkStale(StaleReport),
    /// Stops a task on which a rule panicked, with this failure.
    SetAside(Failure),
}

#[derive(Clone, Debug)]
pub struct ManualAction {
    pub note: AuditNote,
    /// What `complete_manually` completes the step with.
    pub result: Option<Payload>,
}

/// Who did what to a step, and why. It is kept in the audit trail.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AuditNote {
    pub action_type: ActionKind,
    pub by: String,
    pub reason: String,
    pub metadata: Option<Box<serde_json::value::RawValue>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ActionKind {
    ResetForRetry,
    ResolveManually,
    CompleteManually,
}

/// Why a command changed nothing.
#[derive(Clone, Debug, thiserror::Error)]
pub enum CommandRefused {
    #[error("the task is {0} already, so it cannot be cancelled")]
    NotCancellable(TaskState),
    #[error("the task has no such step")]
    UnknownStep,
    #[error("the step is {0}, and only one in error can be reset")]
    NotResettable(StepState),
    #[error("the step is {0}, which is final")]
    StepIsFinal(StepState),
    #[error("the result {0}")]
    InvalidOutcome(String),
    #[error("the step's handler is not builtin.signal, so it takes no signal")]
    TakesNoSignal,
    #[error("{0}")]
    NotAwaited(&'static str),
    #[error("the signal does not fit the step's schema: {}", .0.join("; "))]
    SignalSchema(Vec<String>),
    #[error("{0}")]
    NotPossible(&'static str),
}

impl ActionKind {
    /// The field in which a request names who acts.
    pub fn actor_field(self) -> &'static str {
        match self {
            Self::ResetForRetry => "reset_by",
            Self::ResolveManually => "resolved_by",
            Self::CompleteManually => "completed_by",
        }
    }

    pub fn leads_to(self) -> StepState {
        match self {
            Self::ResetForRetry => StepState::Pending,
            Self::ResolveManually => StepState::ResolvedManually,
            Self::CompleteManually => StepState::Complete,
        }
    }
}

impl ManualAction {
    pub(crate) fn check(&self) -> Result<(), InvalidRequest> {
        let AuditNote { action_type, by, reason, .. } = &self.note;
        for (field, text) in [(action_type.actor_field(), by), ("reason", reason)] {
            if text.trim().is_empty() {
                return Err(InvalidRequest::Empty(field));
            }
            check_text(field, text)?;
        }
        Ok(())
    }
}

impl Command {
    /// The one step that it can complete, or `None` if it may touch any.
    pub(crate) fn only_step(&self) -> Option<StepId> {
        match self {
            Self::Act(step, _) | Self::Signal(step, _) => Some(*step),
            _ => None,
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Signal(_, body) => body.as_str().len(),
            Self::Act(_, ManualAction { note, result }) => {
                result.as_ref().map_or(0, |json| json.as_str().len())
                    + note.metadata.as_ref().map_or(0, |json| json.get().len())
            }
            _ => 0,
        }
    }
}

/// Whether a step that waits for a signal can complete with this body.
pub(crate) fn admits_signal(revision: &Revision, step: StepId, body: &Payload) -> Result<(), CommandRefused> {
    revision.step(step.index()).check_signal(body.as_str()).map_err(CommandRefused::SignalSchema)?;
    Choice::read(revision, step.index(), Some(body)).map(drop).map_err(CommandRefused::InvalidOutcome)
}
