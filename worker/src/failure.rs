use std::error::Error;
use std::fmt::Display;
use std::iter;
use std::time::Duration;

use tasker_protocol::v1;

/// More than orchestration keeps, and far less than a message may hold.
const MAX_TEXT_BYTES: usize = 64 << 10;

/// Why a step failed, and whether to try it again. Any error becomes a retryable one through `?`.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure(v1::Failure);

impl Failure {
    /// The step runs again, if its template allows another attempt.
    pub fn retryable(message: impl Display) -> Self {
        Self::new("retryable_error", message, true)
    }

    /// The step does not run again.
    pub fn permanent(message: impl Display) -> Self {
        Self::new("permanent_error", message, false)
    }

    pub fn with_type(mut self, error_type: impl Display) -> Self {
        self.0.error_type = bounded(error_type);
        self
    }

    pub fn with_code(mut self, error_code: impl Display) -> Self {
        self.0.error_code = Some(bounded(error_code));
        self
    }

    /// Replaces the template's backoff for this retry, up to an hour. It grants no extra attempt.
    pub fn retry_after(mut self, delay: Duration) -> Self {
        self.0.retry_after_ms = Some(delay.as_millis().try_into().unwrap_or(u64::MAX));
        self
    }

    pub(crate) fn into_wire(self) -> v1::Failure {
        self.0
    }

    fn new(error_type: &str, message: impl Display, retryable: bool) -> Self {
        Self(v1::Failure {
            message: bounded(message),
            error_type: error_type.into(),
            retryable,
            ..Default::default()
        })
    }
}

impl<E: Into<Box<dyn Error + Send + Sync>>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error: Box<dyn Error + Send + Sync> = error.into();
        let causes = iter::successors(Some(&*error as &dyn Error), |&error| error.source());
        Self::new("handler_error", causes.map(ToString::to_string).collect::<Vec<_>>().join(": "), true)
    }
}

fn bounded(text: impl Display) -> String {
    let mut text = text.to_string();
    text.truncate(text.floor_char_boundary(MAX_TEXT_BYTES));
    text
}
