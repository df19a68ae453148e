use std::error::Error;
use std::fmt;

use crate::Failure;

pub type TaskerResult<T> = Result<T, TaskerError>;

/// An error from a [`StepHandler`](super::StepHandler). Each variant that holds text is a retryable
/// `handler_error`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum TaskerError {
    WorkerError(String),
    ValidationError(String),
    ConfigurationError(String),
    DatabaseError(String),
    /// What `?` makes of a [`Failure`], or of any error.
    Failure(Failure),
}

impl TaskerError {
    pub(super) fn into_failure(self) -> Failure {
        match self {
            Self::Failure(failure) => failure,
            other => Failure::retryable(other).with_type("handler_error"),
        }
    }
}

// It is not an `Error` itself, or this would overlap with `From<T> for T`.
impl<E: Into<Box<dyn Error + Send + Sync>>> From<E> for TaskerError {
    fn from(error: E) -> Self {
        Self::Failure(Failure::from(error))
    }
}

impl From<Failure> for TaskerError {
    fn from(failure: Failure) -> Self {
        Self::Failure(failure)
    }
}

impl fmt::Display for TaskerError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WorkerError(message) => write!(f, "Worker error: {message}"),
            Self::ValidationError(message) => write!(f, "Validation error: {message}"),
            Self::ConfigurationError(message) => write!(f, "Configuration error: {message}"),
            Self::DatabaseError(message) => write!(f, "Database error: {message}"),
            Self::Failure(failure) => f.write_str(failure.message()),
        }
    }
}
