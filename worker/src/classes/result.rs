use std::collections::HashMap;
use std::time::Duration;

use serde_json::{Value, json};
use uuid::Uuid;

use crate::handlers::Outcome;
use crate::{Checkpoint, Failure, Output, Progress, Success, payloads};

/// How a call of a [`StepHandler`](super::StepHandler) ended, or how an ancestor did.
#[derive(Clone, Debug)]
pub struct StepExecutionResult {
    pub step_uuid: Uuid,
    pub success: bool,
    pub result: Value,
    pub error: Option<Failure>,
    pub metadata: StepExecutionMetadata,
    checkpoint: Option<Checkpoint>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepExecutionMetadata {
    /// As the handler gave it, and 0 for an ancestor. What is recorded is the worker's own measurement.
    pub execution_time_ms: i64,
    pub custom: HashMap<String, Value>,
}

impl StepExecutionResult {
    pub fn success(
        step_uuid: Uuid,
        result: Value,
        elapsed_ms: i64,
        metadata: Option<HashMap<String, Value>>,
    ) -> Self {
        let metadata =
            StepExecutionMetadata { execution_time_ms: elapsed_ms, custom: metadata.unwrap_or_default() };
        Self { step_uuid, success: true, result, error: None, metadata, checkpoint: None }
    }

    /// With no `error_type`, it is a `retryable_error` or a `permanent_error`.
    pub fn failure(
        step_uuid: Uuid,
        message: String,
        error_code: Option<String>,
        error_type: Option<String>,
        retryable: bool,
        elapsed_ms: i64,
        context: Option<HashMap<String, Value>>,
    ) -> Self {
        let mut failure = if retryable { Failure::retryable(message) } else { Failure::permanent(message) };
        if let Some(error_code) = error_code {
            failure = failure.with_code(error_code);
        }
        if let Some(error_type) = error_type {
            failure = failure.with_type(error_type);
        }
        let error = Some(failure.with_context(context));
        Self { success: false, error, ..Self::success(step_uuid, json!({}), elapsed_ms, None) }
    }

    /// Saves the checkpoint, and has the handler called again with it.
    pub fn checkpoint_yield(step_uuid: Uuid, checkpoint: Checkpoint, elapsed_ms: i64) -> Self {
        Self { checkpoint: Some(checkpoint), ..Self::success(step_uuid, json!({}), elapsed_ms, None) }
    }

    /// For a failure, [`Failure::retry_after`].
    pub fn retry_after(self, delay: Duration) -> Self {
        self.map_failure(|failure| failure.retry_after(delay))
    }

    pub fn is_success(&self) -> bool {
        self.success
    }

    pub(super) fn of_ancestor(step_uuid: &str, result: payloads::Value) -> Result<Self, Failure> {
        let metadata = result.metadata.map(serde_json::from_str).transpose()?;
        Ok(Self::success(step_uuid.parse()?, serde_json::from_str(result.json)?, 0, metadata))
    }

    /// Adds a key to the result, if there is a value for it.
    pub(super) fn with_result_key(mut self, key: &str, value: Option<Value>) -> Self {
        if let Some(value) = value {
            self.result[key] = value;
        }
        self
    }

    pub(super) fn map_failure(self, change: impl FnOnce(Failure) -> Failure) -> Self {
        Self { error: self.error.map(change), ..self }
    }

    pub(super) fn into_outcome(self, version: &str) -> Outcome {
        let custom = self.metadata.custom;
        match (self.error, self.checkpoint) {
            (Some(failure), _) => Err(failure.with_metadata(custom)),
            (None, _) if !self.success => Err(Failure::permanent("The handler failed, and gave no error")),
            (None, Some(checkpoint)) => Ok(Progress::Yield(checkpoint)),
            (None, None) => Success::new(self.result)
                .with_metadata(custom)
                .with_version(Some(version.into()))
                .into_progress(),
        }
    }
}
