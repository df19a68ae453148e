//! Why a call failed, and the HTTP status or gRPC code that each cause gets.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use tasker_engine::workflow::{CommandRefused, InvalidRequest, TaskId};
use tasker_engine::{orchestrator, store};
use tasker_serving::ApiError;
use tonic::Status;

/// The `Retry-After` when too many callers are waiting for tasks.
const OVERLOADED_RETRY_SECONDS: u32 = 15;

const BUSY_RETRY_SECONDS: u32 = 1;

pub(crate) type Result<T> = std::result::Result<T, CallError>;

/// The cause is kept until the reply is written, because REST and gRPC report some causes with different codes.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CallError {
    #[error(transparent)]
    Engine(#[from] orchestrator::Error),
    #[error("task {0} has no such step; it is a step of another task")]
    StepOfAnotherTask(TaskId),
    #[error(transparent)]
    Api(#[from] ApiError),
}

impl From<InvalidRequest> for CallError {
    fn from(error: InvalidRequest) -> Self {
        Self::Engine(error.into())
    }
}

impl From<CallError> for ApiError {
    fn from(error: CallError) -> Self {
        use orchestrator::Error::*;
        let error = match error {
            CallError::Engine(error) => error,
            CallError::StepOfAnotherTask(_) => return Self::not_found(error),
            CallError::Api(error) => return error,
        };
        match error {
            UnknownTemplate { .. }
            | UnknownTask(_)
            | UnknownDeadLetter(_)
            | Refused(CommandRefused::UnknownStep) => Self::not_found(error),
            Duplicate
            | NoOutput(..)
            | Superseded
            | SecondPendingDeadLetter
            | Refused(CommandRefused::NotAwaited(_)) => Self::conflict(error),
            Invalid(_) | Refused(_) | OutputTooLarge => Self::bad_request(error),
            Unstorable(_) => Self::internal(error),
            Store(store::Error::FeatureBlocked { .. }) => Self::conflict(error),
            // Unlike other internal errors, its message is shown, because it names the fix.
            Store(store::Error::RevisionTooNew { .. }) => {
                Self::new(StatusCode::INTERNAL_SERVER_ERROR, "INTERNAL_ERROR", error)
            }
            Store(ref cause) if cause.is_caused_by_data() => Self::internal(error),
            Store(store::Error::Busy) => {
                Self::backpressure("too many calls are waiting for the database", BUSY_RETRY_SECONDS)
            }
            Store(store::Error::HeavyRead | store::Error::TaskLocked(_)) => Self::unavailable(error),
            Overloaded => Self::backpressure(error, OVERLOADED_RETRY_SECONDS),
            Backpressure(cause) => Self::backpressure(cause, cause.retry_after_seconds()),
            CircuitOpen => Self::new(StatusCode::SERVICE_UNAVAILABLE, "CIRCUIT_BREAKER_OPEN", error),
            Unavailable(_) | Store(_) => {
                tracing::warn!(%error, "a request was turned away");
                Self::unavailable("the database cannot be used just now; try again shortly")
            }
        }
    }
}

impl IntoResponse for CallError {
    fn into_response(self) -> Response {
        ApiError::from(self).into_response()
    }
}

impl From<CallError> for Status {
    fn from(error: CallError) -> Self {
        match error {
            CallError::StepOfAnotherTask(_) => ApiError::bad_request(error).into(),
            CallError::Engine(orchestrator::Error::NoOutput(..)) => {
                Self::failed_precondition(error.to_string())
            }
            _ => ApiError::from(error).into(),
        }
    }
}
