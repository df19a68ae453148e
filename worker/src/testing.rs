//! Runs a handler with no server, through the same lookup, serialization and limits as a worker does.
//!
//! ```
//! use serde_json::json;
//! use tasker_worker::testing::TestStep;
//! use tasker_worker::{Handlers, Step};
//!
//! # #[tokio::main]
//! # async fn main() {
//! let double = async |step: Step| Ok(json!({ "n": 2 * step.get_dependency_field::<u64>("count", &["n"])? }));
//! let handlers = Handlers::new().with("double", double);
//!
//! let step = TestStep::new("double").dependency("count", json!({ "n": 21 }));
//! assert_eq!(step.run(&handlers).await, Ok(json!({ "n": 42 })));
//! # }
//! ```

use serde_json::Value;
use tasker_protocol::v1::{Ancestor, Assignment};
use uuid::Uuid;

use crate::executor::check_size;
use crate::handlers::DEFAULT_METHOD;
use crate::{Checkpoint, Failure, Handlers, Progress, Step};

/// A step for a test. By default it is attempt 1 of 3, with no inputs and no ancestors.
#[derive(Clone, Debug)]
pub struct TestStep(Assignment);

impl TestStep {
    pub fn new(callable: &str) -> Self {
        let uuid = || Uuid::now_v7().to_string();
        Self(Assignment {
            task_uuid: uuid(),
            step_uuid: uuid(),
            correlation_id: uuid(),
            namespace: "default".into(),
            task_name: "test".into(),
            task_version: "1.0.0".into(),
            step_name: "test".into(),
            callable: callable.into(),
            method: DEFAULT_METHOD.into(),
            attempt: 1,
            max_attempts: 3,
            context_json: "{}".into(),
            initialization_json: "{}".into(),
            ..Default::default()
        })
    }

    pub fn method(self, method: &str) -> Self {
        Self(Assignment { method: method.into(), ..self.0 })
    }

    /// The task's context.
    pub fn input(self, context: Value) -> Self {
        Self(Assignment { context_json: context.to_string(), ..self.0 })
    }

    /// The template's `handler.initialization`.
    pub fn config(self, initialization: Value) -> Self {
        Self(Assignment { initialization_json: initialization.to_string(), ..self.0 })
    }

    /// A batch worker's inputs, such as `{"cursor": {…}, "is_no_op": false}`.
    pub fn step_inputs(self, inputs: Value) -> Self {
        Self(Assignment { inputs_json: Some(inputs.to_string()), ..self.0 })
    }

    /// Adds an ancestor.
    pub fn dependency(mut self, step: &str, result: Value) -> Self {
        let (step_uuid, result_json) = (Uuid::now_v7().to_string(), result.to_string());
        self.0.ancestors.insert(step.into(), Ancestor { step_uuid, result_json, ..Default::default() });
        self
    }

    /// `attempt` is 1 on the first run.
    pub fn attempt(self, attempt: u32, max_attempts: u32) -> Self {
        Self(Assignment { attempt, max_attempts, ..self.0 })
    }

    /// As if the handler had yielded this.
    pub fn checkpoint(self, Checkpoint(saved): Checkpoint) -> Self {
        let results = saved.accumulated_results_json.as_deref().unwrap_or("null");
        let (cursor, items) = (&saved.cursor_json, saved.items_processed);
        let json =
            format!(r#"{{"cursor":{cursor},"items_processed":{items},"accumulated_results":{results}}}"#);
        Self(Assignment { checkpoint_json: Some(json), ..self.0 })
    }

    /// Calls the handler once. A panic is not caught, so it fails the test.
    pub async fn call(&self, handlers: &Handlers) -> Result<Progress<Value>, Failure> {
        let step = Step::new(self.0.clone());
        Ok(match check_size(handlers.call(step.clone()).await?, &step)? {
            Progress::Done(success) => Progress::Done(serde_json::from_str(&success.result)?),
            Progress::Yield(checkpoint) => Progress::Yield(checkpoint),
        })
    }

    /// Runs the attempt to its end, calling the handler again with each checkpoint that it yields.
    pub async fn run(mut self, handlers: &Handlers) -> Result<Value, Failure> {
        loop {
            match self.call(handlers).await? {
                Progress::Done(result) => return Ok(result),
                Progress::Yield(checkpoint) => self = self.checkpoint(checkpoint),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    async fn sum(step: Step) -> Result<Progress<u64>, Failure> {
        let (next, sum) = (step.checkpoint_cursor()?.unwrap_or(1), step.accumulated_results()?.unwrap_or(0));
        if next > step.get_input::<u64>("until")? {
            return Ok(Progress::Done(sum));
        }
        Ok(Progress::Yield(Checkpoint::new(next + 1, next)?.with_results(sum + next)?))
    }

    #[tokio::test]
    async fn a_run_follows_checkpoints_and_a_call_stops_at_the_first() {
        let (handlers, step) =
            (Handlers::new().with("sum", sum), TestStep::new("sum").input(json!({ "until": 4 })));
        let first = Checkpoint::new(2, 1).unwrap().with_results(1).unwrap();

        assert!(matches!(step.call(&handlers).await, Ok(Progress::Yield(yielded)) if yielded == first));
        assert_eq!(step.run(&handlers).await, Ok(json!({ "result": 10 })));
    }

    #[tokio::test]
    async fn what_a_worker_would_refuse_is_refused() {
        let handlers =
            Handlers::new().with("vast", async |_| Ok("x".repeat(tasker_protocol::MAX_RESULT_BYTES)));
        let refusal = async |step: TestStep| step.run(&handlers).await.unwrap_err().error_type().to_owned();

        assert_eq!(refusal(TestStep::new("vast")).await, "unstorable_result");
        assert_eq!(refusal(TestStep::new("vast").method("refund")).await, "handler_not_found");
    }
}
