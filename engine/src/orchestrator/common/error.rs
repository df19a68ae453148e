use uuid::Uuid;

use crate::orchestrator::protection::Backpressure;
use crate::store;
use crate::workflow::{CommandRefused, InvalidRequest, TaskId, TaskState};

/// Why a call to the engine failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Invalid(#[from] InvalidRequest),
    #[error(
        "no template {name:?}{} is registered in namespace {namespace:?}; apply it first, or correct the name",
        version.as_ref().map(|version| format!(" at version {version:?}")).unwrap_or_default()
    )]
    UnknownTemplate { namespace: String, name: String, version: Option<String> },
    #[error("there is no task {0}")]
    UnknownTask(TaskId),
    #[error("there is no dead-letter entry {0}")]
    UnknownDeadLetter(Uuid),
    #[error("the task has another entry that is pending; close that one first")]
    SecondPendingDeadLetter,
    #[error(transparent)]
    Refused(#[from] CommandRefused),
    #[error(
        "a task with this identity already exists: it has the same template, and the same key or else the same \
         context. To run it again, give a new `idempotency_key` (--idempotency-key on the command line)"
    )]
    Duplicate,
    #[error("task {0} has no output, because it is {1}; only a complete task has one")]
    NoOutput(TaskId, TaskState),
    #[error(
        "the output is over 64 MiB; read the steps' results one by one, or give the template an `output`"
    )]
    OutputTooLarge,
    #[error("the change could not be stored: {0}")]
    Unstorable(String),
    #[error("too many requests are waiting")]
    Overloaded,
    #[error(transparent)]
    Backpressure(#[from] Backpressure),
    #[error("the database is failing, and its circuit breaker is open; try again shortly")]
    CircuitOpen,
    #[error("{0}")]
    Unavailable(String),
    #[error("a newer connection of this worker holds its lease")]
    Superseded,
    #[error(transparent)]
    Store(#[from] store::Error),
}
