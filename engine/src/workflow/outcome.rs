use std::fmt::Display;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Payload;

const MAX_MESSAGE_BYTES: usize = 16 << 10;
const MAX_LABEL_BYTES: usize = 256;

/// How one attempt of a step ended.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub result: Result<Payload, Failure>,
    pub duration: Duration,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    pub message: String,
    pub error_type: String,
    pub error_code: Option<String>,
    pub retryable: bool,
    /// The delay that the handler asked for, in place of the template's backoff.
    pub retry_after_ms: Option<u64>,
}

/// The failures that the engine itself finds.
impl Failure {
    const UNSTORABLE: &str = "unstorable_result";

    /// `fault` completes the sentence "The result …".
    pub fn unstorable(fault: impl Display) -> Self {
        Self::new(Self::UNSTORABLE, format!("The result {fault}"), false)
    }

    pub(crate) fn is_unstorable(&self) -> bool {
        self.error_type == Self::UNSTORABLE
    }

    pub(crate) fn input_too_large(limit_bytes: usize) -> Self {
        let message = format!(
            "The results of this step's ancestors come to more than {} MiB; \
             have them store large data elsewhere and return its address",
            limit_bytes >> 20
        );
        Self::new("input_too_large", message, false)
    }

    pub(crate) fn worker_lost() -> Self {
        Self::new("worker_lost", "The worker stopped renewing its lease while it ran this step".into(), true)
    }

    fn new(error_type: &str, message: String, retryable: bool) -> Self {
        Self { message, error_type: error_type.into(), error_code: None, retryable, retry_after_ms: None }
    }
}

impl From<Failure> for Outcome {
    fn from(failure: Failure) -> Self {
        Self { result: Err(failure), duration: Duration::ZERO }
    }
}

impl Outcome {
    /// Cuts a failure's text to size and replaces NUL, since a failure must never fail to be stored.
    pub(crate) fn made_storable(mut self) -> Self {
        if let Err(failure) = &mut self.result {
            tidy(&mut failure.message, MAX_MESSAGE_BYTES);
            tidy(&mut failure.error_type, MAX_LABEL_BYTES);
            failure.error_code.iter_mut().for_each(|code| tidy(code, MAX_LABEL_BYTES));
        }
        self
    }

    pub(crate) fn bytes(&self) -> usize {
        self.result.as_ref().map_or_else(|failure| failure.message.len(), |json| json.as_str().len())
    }
}

fn tidy(text: &mut String, max_bytes: usize) {
    *text = text[..text.floor_char_boundary(max_bytes)].replace('\0', "\u{fffd}");
}
