use serde_json::{Value, json};
use uuid::Uuid;

use super::StepExecutionResult;
use crate::Decision;

/// What goes under `decision_point_outcome`, for a handler that builds its own result.
#[derive(Clone, Debug)]
pub struct DecisionPointOutcome(Decision);

impl DecisionPointOutcome {
    pub fn create_steps(step_names: Vec<String>) -> Self {
        Self(Decision::route(step_names))
    }

    pub fn no_branches() -> Self {
        Self(Decision::skip())
    }

    pub fn to_value(&self) -> Value {
        json!(self.0)["decision_point_outcome"].take()
    }
}

/// Makes the results of a `decision` step.
pub trait DecisionCapable {
    fn decision_success(
        &self,
        step_uuid: Uuid,
        step_names: Vec<String>,
        routing_context: Option<Value>,
        elapsed_ms: i64,
    ) -> StepExecutionResult {
        StepExecutionResult::success(step_uuid, json!(Decision::route(&step_names)), elapsed_ms, None)
            .with_result_key("steps_created", Some(step_names.into()))
            .with_result_key("routing_context", routing_context)
    }

    /// The reason is under `reason`, as in the SDKs, and under `skip_reason`, where upstream's Rust has it.
    fn skip_branches(
        &self,
        step_uuid: Uuid,
        reason: &str,
        routing_context: Option<Value>,
        elapsed_ms: i64,
    ) -> StepExecutionResult {
        StepExecutionResult::success(step_uuid, json!(Decision::skip()), elapsed_ms, None)
            .with_result_key("reason", Some(reason.into()))
            .with_result_key("skip_reason", Some(reason.into()))
            .with_result_key("routing_context", routing_context)
    }

    /// Not retried.
    fn decision_failure(
        &self,
        step_uuid: Uuid,
        message: &str,
        error_type: &str,
        elapsed_ms: i64,
    ) -> StepExecutionResult {
        let (code, error_type) = (Some("DECISION_ERROR".into()), Some(error_type.into()));
        StepExecutionResult::failure(step_uuid, message.into(), code, error_type, false, elapsed_ms, None)
    }
}
