use std::error::Error;
use std::fmt::Display;
use std::iter;
use std::time::{Duration, SystemTime};

use serde::Serialize;
use tasker_protocol::{MAX_RESULT_BYTES, v1};

use super::metadata::{ResultMetadata, to_json_object};
use super::retry_hint;

/// More than orchestration stores, and far below the limit of a gRPC message.
const MAX_TEXT_BYTES: usize = 64 << 10;

/// Why a step failed, and whether to try it again. Any error becomes a retryable one through `?`.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure(Box<FailureFields>);

#[derive(Clone, Debug, PartialEq)]
struct FailureFields {
    wire: v1::Failure,
    result_metadata: ResultMetadata,
}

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
        self.0.wire.error_type = truncated(error_type);
        self
    }

    pub fn with_code(mut self, error_code: impl Display) -> Self {
        self.0.wire.error_code = Some(truncated(error_code));
        self
    }

    /// The status of the HTTP reply that caused it.
    pub fn with_status_code(mut self, status_code: u16) -> Self {
        self.0.wire.status_code = Some(status_code.into());
        self
    }

    /// A map of up to 1 MiB, kept as the envelope's `error.context`.
    pub fn with_context(mut self, context: impl Serialize) -> Self {
        self.0.wire.context_json = to_json_object(context);
        self
    }

    /// A map of up to 1 MiB, kept as the envelope's `metadata.custom`. It may hold a retry hint.
    pub fn with_metadata(mut self, metadata: impl Serialize) -> Self {
        self.0.result_metadata.custom_json = to_json_object(metadata);
        self
    }

    /// Replaces the template's backoff for this retry, up to an hour. It grants no extra attempt.
    pub fn retry_after(mut self, delay: Duration) -> Self {
        self.0.wire.retry_after_ms = Some(milliseconds(delay));
        self
    }

    pub fn message(&self) -> &str {
        &self.0.wire.message
    }

    pub fn error_type(&self) -> &str {
        &self.0.wire.error_type
    }

    pub fn is_retryable(&self) -> bool {
        self.0.wire.retryable
    }

    pub(crate) fn with_version(mut self, version: Option<String>) -> Self {
        self.0.result_metadata.set_version(version.map(truncated));
        self
    }

    /// A long trace loses its middle, because languages differ on which end has the cause.
    pub(crate) fn with_backtrace(mut self, trace: &str) -> Self {
        let (head, rest) = trace.split_at(trace.floor_char_boundary(MAX_TEXT_BYTES));
        let tail = &rest[rest.floor_char_boundary(rest.len().saturating_sub(MAX_TEXT_BYTES))..];
        self.0.wire.backtrace = head.lines().chain(tail.lines()).map(Into::into).collect();
        self
    }

    pub(crate) fn into_wire(self) -> (v1::Failure, ResultMetadata) {
        let FailureFields { mut wire, result_metadata } = *self.0;
        wire.retry_after_ms = wire.retry_after_ms.or_else(|| {
            let metadata = serde_json::from_str(result_metadata.custom_json.as_ref()?).ok()?;
            retry_hint::in_metadata(&metadata, SystemTime::now()).map(milliseconds)
        });
        (wire, result_metadata)
    }

    fn new(error_type: &str, message: impl Display, retryable: bool) -> Self {
        let (message, error_type) = (truncated(message), error_type.into());
        let wire = v1::Failure { message, error_type, retryable, ..Default::default() };
        Self(Box::new(FailureFields { wire, result_metadata: ResultMetadata::default() }))
    }
}

/// The failures that the runtime reports, rather than a handler.
impl Failure {
    pub(crate) fn timed_out(limit: Duration) -> Self {
        Self::new("handler_timeout", format!("Handler timed out after {}ms", limit.as_millis()), true)
    }

    pub(crate) fn panicked(message: &str) -> Self {
        Self::new("handler_panic", format!("Handler panicked: {message}"), false)
    }

    /// `how` completes the sentence "The handler's process …".
    pub(crate) fn crashed(how: &str) -> Self {
        Self::new("handler_crashed", format!("The handler's process {how}"), true)
    }

    pub(crate) fn interrupted() -> Self {
        Self::new("worker_lost", "The worker stopped before the handler finished", true)
            .retry_after(Duration::ZERO)
    }

    pub(crate) fn is_timeout(&self) -> bool {
        self.error_type() == "handler_timeout"
    }

    /// For a result of over `limit` bytes.
    pub(crate) fn too_large(limit: usize) -> Self {
        let or_else = match limit {
            MAX_RESULT_BYTES => {
                ", or give orchestration object storage (--object-store), which takes up to 256 MiB"
            }
            _ => "",
        };
        let advice = format!("store large data elsewhere and return its address{or_else}");
        Self::new(
            "unstorable_result",
            format!("The result is over the limit of {} MiB; {advice}", limit >> 20),
            false,
        )
    }

    pub(crate) fn checkpoint_too_large() -> Self {
        let message =
            "The checkpoint is over the limit of 8 MiB; store large data elsewhere and keep its address";
        Self::new("unstorable_result", message, false)
    }

    pub(crate) fn input_too_large() -> Self {
        let message = "The results that this step would be given at once come to more than 256 MiB; name only those \
                       that it needs in `results`, or have them store large data elsewhere and return its address";
        Self::new("input_too_large", message, false)
    }

    pub(crate) fn misconfigured(message: impl Display) -> Self {
        Self::new("configuration_error", message, false)
    }
}

impl<E: Into<Box<dyn Error + Send + Sync>>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error: Box<dyn Error + Send + Sync> = error.into();
        let causes = iter::successors(Some(&*error as &dyn Error), |&error| error.source());
        Self::new("handler_error", causes.map(ToString::to_string).collect::<Vec<_>>().join(": "), true)
            .with_context(serde_json::json!({ "exception_class": std::any::type_name::<E>() }))
    }
}

fn truncated(text: impl Display) -> String {
    let mut text = text.to_string();
    text.truncate(text.floor_char_boundary(MAX_TEXT_BYTES));
    text
}

fn milliseconds(delay: Duration) -> u64 {
    delay.as_millis().try_into().unwrap_or(u64::MAX)
}
