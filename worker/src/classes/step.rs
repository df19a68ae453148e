use std::collections::HashMap;
use std::fmt::Display;

use serde::de::{DeserializeOwned, Error as _};
use serde_json::{Error, Value};
use tasker_protocol::v1::MissingResults;
use uuid::Uuid;

use super::StepExecutionResult;
use crate::handlers::missing_results;
use crate::payloads::Loaded;
use crate::{Failure, Step};

/// One attempt of one step, with everything that its handler may read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TaskSequenceStep {
    pub task: TaskForOrchestration,
    pub workflow_step: WorkflowStep,
    /// By name, for ancestors up to 50 edges away.
    pub dependency_results: HashMap<String, StepExecutionResult>,
    pub step_definition: StepDefinition,
    missing_results: Vec<MissingResults>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TaskForOrchestration {
    pub task: Task,
    pub task_name: String,
    pub task_version: String,
    pub namespace_name: String,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Task {
    pub task_uuid: Uuid,
    pub correlation_id: Uuid,
    pub context: Option<Value>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WorkflowStep {
    /// The same on every attempt, so it serves as an idempotency key.
    pub workflow_step_uuid: Uuid,
    pub name: String,
    pub inputs: Option<Value>,
    /// The number of attempts before this one.
    pub attempts: Option<i32>,
    pub max_attempts: Option<i32>,
    pub checkpoint: Option<Value>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepDefinition {
    pub handler: HandlerDefinition,
    pub timeout_seconds: Option<u32>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HandlerDefinition {
    pub callable: String,
    pub initialization: HashMap<String, Value>,
}

impl TaskSequenceStep {
    pub(super) fn new(step: &Step, loaded: &Loaded) -> Result<Self, Failure> {
        let ancestors = (step.results_in(loaded)).map(|(name, it, result)| {
            Ok((name.into(), StepExecutionResult::of_ancestor(&it.step_uuid, result)?))
        });
        Ok(Self {
            task: TaskForOrchestration {
                task: Task {
                    task_uuid: step.task_uuid().parse()?,
                    correlation_id: step.correlation_id().parse()?,
                    context: serde_json::from_str(step.context_in(loaded))?,
                },
                task_name: step.0.task_name.clone(),
                task_version: step.0.task_version.clone(),
                namespace_name: step.0.namespace.clone(),
            },
            workflow_step: WorkflowStep {
                workflow_step_uuid: step.step_uuid().parse()?,
                name: step.name().into(),
                inputs: step.step_inputs()?,
                attempts: step.attempt().saturating_sub(1).try_into().ok(),
                max_attempts: step.0.max_attempts.try_into().ok(),
                checkpoint: step.0.checkpoint_json.as_deref().map(serde_json::from_str).transpose()?,
            },
            dependency_results: ancestors.collect::<Result<_, Failure>>()?,
            step_definition: StepDefinition {
                handler: HandlerDefinition {
                    callable: step.0.callable.clone(),
                    initialization: serde_json::from_str(&step.0.initialization_json)?,
                },
                timeout_seconds: step.0.timeout_seconds,
            },
            missing_results: step.0.missing_results.clone(),
        })
    }

    /// One key of the task's context.
    pub fn get_input<T: DeserializeOwned>(&self, key: &str) -> Result<T, Error> {
        let found = self.task.task.context.as_ref().and_then(|context| context.get(key));
        read(found, format_args!("`{key}` in the task's context"))
    }

    /// Another name for [`Self::get_input`].
    pub fn get_context_field<T: DeserializeOwned>(&self, key: &str) -> Result<T, Error> {
        self.get_input(key)
    }

    /// The default stands in for a value that is missing, or with a warning, for one of another type.
    pub fn get_input_or<T: DeserializeOwned>(&self, key: &str, default: T) -> T {
        read_or_warn(self.task.task.context.as_ref(), key, "the task's context").unwrap_or(default)
    }

    /// One key of the template's `handler.initialization`.
    pub fn get_config<T: DeserializeOwned>(&self, key: &str) -> Result<T, Error> {
        read(
            self.step_definition.handler.initialization.get(key),
            format_args!("`{key}` in `handler.initialization`"),
        )
    }

    /// The whole result of an ancestor.
    pub fn get_dependency_result_column_value<T: DeserializeOwned>(&self, step: &str) -> Result<T, Error> {
        read(self.dependency_field(step, &[])?, format_args!("the result of step {step:?}"))
    }

    pub fn get_dependency_field<T: DeserializeOwned>(&self, step: &str, path: &[&str]) -> Result<T, Error> {
        let found = self.dependency_field(step, path)?;
        read(found, format_args!("`{}` in the result of step {step:?}", path.join(".")))
    }

    /// 0 on the first run.
    pub fn retry_count(&self) -> i32 {
        self.workflow_step.attempts.unwrap_or(i32::MAX)
    }

    /// The template's `max_attempts`.
    pub fn max_retries(&self) -> i32 {
        self.workflow_step.max_attempts.unwrap_or(i32::MAX)
    }

    pub fn is_retry(&self) -> bool {
        self.retry_count() > 0
    }

    pub fn is_last_retry(&self) -> bool {
        self.retry_count() >= self.max_retries() - 1
    }

    pub fn checkpoint(&self) -> Option<&Value> {
        self.workflow_step.checkpoint.as_ref()
    }

    pub fn has_checkpoint(&self) -> bool {
        self.checkpoint().is_some()
    }

    pub fn checkpoint_cursor<T: DeserializeOwned>(&self) -> Option<T> {
        self.read_checkpoint("cursor")
    }

    pub fn checkpoint_items_processed(&self) -> i64 {
        self.read_checkpoint("items_processed").unwrap_or(0)
    }

    pub fn accumulated_results<T: DeserializeOwned>(&self) -> Option<T> {
        self.read_checkpoint("accumulated_results")
    }

    fn read_checkpoint<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        read_or_warn(self.checkpoint(), key, "the checkpoint")
    }

    /// Fails if the value is missing for a reason that is known.
    fn dependency_field(&self, step: &str, path: &[&str]) -> Result<Option<&Value>, Error> {
        let ancestor = self.dependency_results.get(step);
        let missing = match ancestor {
            None => missing_results::of_step(&self.missing_results, step),
            Some(_) => missing_results::list_at(&self.missing_results, step, path),
        };
        match missing {
            Some(failure) => Err(Error::custom(failure.message())),
            None => Ok(ancestor.and_then(|it| path.iter().try_fold(&it.result, |value, key| value.get(key)))),
        }
    }
}

/// For the methods that upstream gives no way to fail.
fn read_or_warn<T: DeserializeOwned>(object: Option<&Value>, key: &str, whole: &str) -> Option<T> {
    let value = object?.get(key)?;
    let read = T::deserialize(value).ok();
    if read.is_none() && !value.is_null() {
        let wanted = std::any::type_name::<T>();
        tracing::warn!(key, wanted, "a value in {whole} has another type, so the handler gets its default");
    }
    read
}

/// Its error implements `std::error::Error`, so that `?` also works in a function that returns `anyhow::Result`.
pub(super) fn read<T: DeserializeOwned>(found: Option<&Value>, what: impl Display) -> Result<T, Error> {
    let found = found.ok_or_else(|| Error::custom(format_args!("cannot find {what}")))?;
    T::deserialize(found).map_err(|error| Error::custom(format_args!("cannot read {what}: {error}")))
}
