//! The three parts of a batch: splitting, working, and joining.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::de::Error as _;
use serde::{Deserialize, Serialize};
use serde_json::{Error, Value, json};
use uuid::Uuid;

use super::step::read;
use super::{StepExecutionResult, TaskSequenceStep};
use crate::Batches;

/// One batch's share of the work. By convention the end is exclusive.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CursorConfig {
    pub batch_id: String,
    pub start_cursor: Value,
    pub end_cursor: Value,
    pub batch_size: u32,
}

/// What goes under `batch_processing_outcome`, for a handler that builds its own result.
#[derive(Clone, Debug)]
pub struct BatchProcessingOutcome(Value);

impl BatchProcessingOutcome {
    pub fn create_batches(
        worker_template_name: String,
        worker_count: u32,
        cursor_configs: Vec<CursorConfig>,
        total_items: u64,
    ) -> Self {
        Self(json!({
            "type": "create_batches",
            "worker_template_name": worker_template_name,
            "worker_count": worker_count,
            "cursor_configs": cursor_configs,
            "total_items": total_items,
        }))
    }

    pub fn no_batches() -> Self {
        Self(json!({ "type": "no_batches" }))
    }

    pub fn to_value(&self) -> Value {
        self.0.clone()
    }
}

/// Makes the results of a `batchable` step and of its workers.
pub trait BatchableCapable {
    /// Ranges for this many workers, whose sizes differ by one at most. None is empty.
    fn create_cursor_configs(&self, total_items: u64, worker_count: u32) -> Vec<CursorConfig> {
        let count = total_items.min(worker_count.into()).min(50_000);
        ranges(count, |batch| batch * (total_items / count) + batch.min(total_items % count))
    }

    /// Ranges of this size, or larger if there would otherwise be more than `max_batches`, or 50,000.
    fn create_cursor_ranges(
        &self,
        total_items: u64,
        batch_size: u64,
        max_batches: Option<u32>,
    ) -> Vec<CursorConfig> {
        let most = max_batches.map_or(u64::MAX, u64::from).min(50_000);
        if batch_size == 0 || most == 0 {
            return Vec::new();
        }
        let size = batch_size.max(total_items.div_ceil(most));
        ranges(total_items.div_ceil(size), |batch| batch.saturating_mul(size).min(total_items))
    }

    /// With no items, this is [`Self::no_batches_outcome`]. Items with no ranges are a permanent failure.
    fn batch_analyzer_success(
        &self,
        step_uuid: Uuid,
        worker_template: &str,
        configs: Vec<CursorConfig>,
        total_items: u64,
        elapsed_ms: i64,
    ) -> StepExecutionResult {
        let worker_count = configs.len().try_into().unwrap_or(u32::MAX);
        if (worker_count, total_items) == (0, 0) {
            return self.no_batches_outcome(step_uuid, "there are no items", elapsed_ms);
        }
        if worker_count == 0 {
            let message =
                format!("{total_items} items are in no batch; a batch size or count must be 1 or more");
            return self.batch_failure(step_uuid, &message, "validation_error", false, elapsed_ms);
        }
        let outcome = BatchProcessingOutcome::create_batches(
            worker_template.into(),
            worker_count,
            configs,
            total_items,
        );
        let result = json!({
            "batch_processing_outcome": outcome.0,
            "worker_template": worker_template,
            "worker_count": worker_count,
            "total_items": total_items,
        });
        StepExecutionResult::success(step_uuid, result, elapsed_ms, None)
    }

    fn no_batches_outcome(&self, step_uuid: Uuid, reason: &str, elapsed_ms: i64) -> StepExecutionResult {
        StepExecutionResult::success(step_uuid, json!(Batches::none()), elapsed_ms, None)
            .with_result_key("reason", Some(reason.into()))
    }

    /// The result has each count twice: under its parameter's name, as in upstream's Rust, and with the prefix
    /// `items_`, as in the SDKs.
    fn batch_worker_success(
        &self,
        step_uuid: Uuid,
        processed: u64,
        succeeded: u64,
        failed: u64,
        skipped: u64,
        elapsed_ms: i64,
    ) -> StepExecutionResult {
        let mut result = json!({ "success_rate": 100.0 * succeeded as f64 / processed.max(1) as f64 });
        for (name, count) in
            [("processed", processed), ("succeeded", succeeded), ("failed", failed), ("skipped", skipped)]
        {
            result[name] = count.into();
            result[format!("items_{name}")] = count.into();
        }
        StepExecutionResult::success(step_uuid, result, elapsed_ms, None)
    }

    fn batch_failure(
        &self,
        step_uuid: Uuid,
        message: &str,
        error_type: &str,
        retryable: bool,
        elapsed_ms: i64,
    ) -> StepExecutionResult {
        let (code, error_type) = (Some("BATCH_ERROR".into()), Some(error_type.into()));
        StepExecutionResult::failure(step_uuid, message.into(), code, error_type, retryable, elapsed_ms, None)
    }
}

/// `start(i)` is the first item of batch `i`, and the exclusive end of the batch before it.
fn ranges(count: u64, start: impl Fn(u64) -> u64) -> Vec<CursorConfig> {
    let range = |batch| CursorConfig {
        batch_id: format!("{:03}", batch + 1),
        start_cursor: start(batch).into(),
        end_cursor: start(batch + 1).into(),
        batch_size: (start(batch + 1) - start(batch)).try_into().unwrap_or(u32::MAX),
    };
    (0..count).map(range).collect()
}

/// A batch worker's share, where the cursors are positions. Read any other kind from `workflow_step.inputs`.
#[derive(Clone, Debug, Deserialize)]
pub struct BatchWorkerContext {
    cursor: Positions,
    is_no_op: bool,
}

#[derive(Clone, Debug, Deserialize)]
struct Positions {
    batch_id: String,
    start_cursor: u64,
    end_cursor: u64,
}

impl BatchWorkerContext {
    pub fn from_step_data(step: &TaskSequenceStep) -> Result<Self, Error> {
        read(step.workflow_step.inputs.as_ref(), "the step's inputs as those of a `batch_worker`")
    }

    /// True for the placeholder that runs when there are no batches. It should succeed at once.
    pub fn is_no_op(&self) -> bool {
        self.is_no_op
    }

    pub fn batch_id(&self) -> &str {
        &self.cursor.batch_id
    }

    pub fn start_position(&self) -> u64 {
        self.cursor.start_cursor
    }

    pub fn end_position(&self) -> u64 {
        self.cursor.end_cursor
    }
}

/// The batch workers' results, as the step that joins them sees them.
#[derive(Debug)]
pub enum BatchAggregationScenario<'a> {
    NoBatches {
        batchable_result: &'a StepExecutionResult,
    },
    /// The results are in the order of their steps' names.
    WithBatches {
        batch_results: Vec<(&'a String, &'a StepExecutionResult)>,
        worker_count: usize,
    },
}

/// Stands for the result of a batchable step that was resolved by hand, or whose failure was tolerated.
static NO_RESULT: LazyLock<StepExecutionResult> =
    LazyLock::new(|| StepExecutionResult::success(Uuid::nil(), Value::Null, 0, None));

impl<'a> BatchAggregationScenario<'a> {
    pub fn detect(
        dependency_results: &'a HashMap<String, StepExecutionResult>,
        batchable_step: &str,
        worker_prefix: &str,
    ) -> Result<Self, Error> {
        let not_found = |what| Error::custom(format!("cannot find {what} among this step's ancestors"));
        let mut batch_results: Vec<_> =
            dependency_results.iter().filter(|(name, _)| name.starts_with(worker_prefix)).collect();
        batch_results.sort_unstable_by_key(|(name, _)| *name);
        let has_only_placeholder = matches!(batch_results[..], [(name, _)] if name.ends_with("_000"));
        let batchable_result = (dependency_results.get(batchable_step))
            .or(has_only_placeholder.then(|| &*NO_RESULT))
            .ok_or_else(|| not_found(format!("{batchable_step:?}")))?;
        let outcome = &batchable_result.result["batch_processing_outcome"];
        match batch_results.len() {
            _ if outcome["type"] == "no_batches" || (outcome.is_null() && has_only_placeholder) => {
                Ok(Self::NoBatches { batchable_result })
            }
            0 => Err(not_found(format!("a name that begins with {worker_prefix:?}"))),
            worker_count => Ok(Self::WithBatches { batch_results, worker_count }),
        }
    }
}
