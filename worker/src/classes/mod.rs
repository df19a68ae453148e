//! Handlers as types that implement a trait, with the names and signatures of upstream Tasker's.
//!
//! ```
//! use std::sync::Arc;
//!
//! use serde_json::json;
//! use tasker_worker::Handlers;
//! use tasker_worker::classes::*;
//!
//! struct Greet;
//!
//! #[async_trait]
//! impl StepHandler for Greet {
//!     async fn call(&self, step: &TaskSequenceStep) -> TaskerResult<StepExecutionResult> {
//!         let greeting = format!("Hello, {}", step.get_input::<String>("name")?);
//!         let step_uuid = step.workflow_step.workflow_step_uuid;
//!         Ok(StepExecutionResult::success(step_uuid, json!({ "greeting": greeting }), 0, None))
//!     }
//!
//!     fn name(&self) -> &str {
//!         "greet"
//!     }
//! }
//!
//! let handlers = Handlers::new().register("greet", Arc::new(Greet));
//! ```

mod api;
mod batches;
mod decisions;
mod error;
mod result;
mod step;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use async_trait::async_trait;
use tracing::Instrument;

pub use self::api::{APICapable, ErrorClassification};
pub use self::batches::{
    BatchAggregationScenario, BatchProcessingOutcome, BatchWorkerContext, BatchableCapable, CursorConfig,
};
pub use self::decisions::{DecisionCapable, DecisionPointOutcome};
pub use self::error::{TaskerError, TaskerResult};
pub use self::result::{StepExecutionMetadata, StepExecutionResult};
pub use self::step::{
    HandlerDefinition, StepDefinition, Task, TaskForOrchestration, TaskSequenceStep, WorkflowStep,
};
use crate::Handlers;
use crate::handlers::DEFAULT_METHOD;

/// A handler as a trait object. One instance serves every call, and several calls may run at once.
#[async_trait]
pub trait StepHandler: Send + Sync + 'static {
    /// An `Err` is a retryable `handler_error`. Return [`StepExecutionResult::failure`] to choose otherwise.
    async fn call(&self, step: &TaskSequenceStep) -> TaskerResult<StepExecutionResult>;

    /// Labels what the handler logs.
    fn name(&self) -> &str;

    /// Recorded with each result, as `handler_version`.
    fn version(&self) -> &str {
        "1.0.0"
    }
}

impl Handlers {
    /// Adds a [`StepHandler`] for the steps that name `callable`.
    pub fn register(self, callable: &str, handler: Arc<dyn StepHandler>) -> Self {
        self.with_raw(callable, DEFAULT_METHOD, move |step| {
            let handler = handler.clone();
            let span = tracing::info_span!("handler", name = handler.name());
            let call = async move {
                // Upstream's type has every result in a public field, so none can wait until it is read.
                let step = TaskSequenceStep::new(&step, &step.load_all().await?)?;
                let returned = handler.call(&step).await;
                let outcome = returned
                    .map_err(TaskerError::into_failure)
                    .and_then(|it| it.into_outcome(handler.version()));
                outcome.map_err(|failure| failure.with_version(Some(handler.version().into())))
            };
            call.instrument(span)
        })
    }
}
