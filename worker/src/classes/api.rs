use serde_json::{Value, json};
use uuid::Uuid;

use super::StepExecutionResult;

/// Whether a request that got an HTTP status should be retried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorClassification {
    Success,
    PermanentError,
    RateLimited,
    TransientError,
    /// There was no proper status.
    NetworkError,
}

impl ErrorClassification {
    pub fn is_retryable(&self) -> bool {
        !matches!(self, Self::Success | Self::PermanentError)
    }
}

/// Makes results of HTTP replies, from whichever client the handler uses.
pub trait APICapable {
    /// The result is `{"data", "status_code"}`, and `headers` if they are given.
    fn api_success(
        &self,
        step_uuid: Uuid,
        data: Value,
        status: u16,
        headers: Option<Value>,
        elapsed_ms: i64,
    ) -> StepExecutionResult {
        let reply = json!({ "data": data, "status_code": status });
        StepExecutionResult::success(step_uuid, reply, elapsed_ms, None).with_result_key("headers", headers)
    }

    /// Retried if [`Self::classify_status_code`] says so.
    fn api_failure(
        &self,
        step_uuid: Uuid,
        message: &str,
        status: u16,
        error_type: &str,
        elapsed_ms: i64,
    ) -> StepExecutionResult {
        let retryable = self.classify_status_code(status).is_retryable();
        let (code, error_type) = (Some(format!("HTTP_{status}")), Some(error_type.into()));
        StepExecutionResult::failure(step_uuid, message.into(), code, error_type, retryable, elapsed_ms, None)
            .map_failure(|failure| failure.with_status_code(status))
    }

    fn classify_status_code(&self, status: u16) -> ErrorClassification {
        match status {
            200..300 => ErrorClassification::Success,
            429 => ErrorClassification::RateLimited,
            408 | 500 | 502..=504 => ErrorClassification::TransientError,
            300..600 => ErrorClassification::PermanentError,
            _ => ErrorClassification::NetworkError,
        }
    }
}
