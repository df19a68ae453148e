use serde_json::{Value, json};
use uuid::Uuid;

use super::*;
use crate::Failure;
use crate::testing::TestStep;

struct Probe(fn(&TaskSequenceStep) -> TaskerResult<Value>);

impl APICapable for Probe {}
impl BatchableCapable for Probe {}

#[async_trait]
impl StepHandler for Probe {
    async fn call(&self, step: &TaskSequenceStep) -> TaskerResult<StepExecutionResult> {
        Ok(StepExecutionResult::success(step.workflow_step.workflow_step_uuid, self.0(step)?, 0, None))
    }

    fn name(&self) -> &str {
        "probe"
    }
}

const HELPERS: Probe = Probe(|_| Ok(Value::Null));

fn step() -> TestStep {
    TestStep::new("probe")
}

async fn run(step: TestStep, probe: fn(&TaskSequenceStep) -> TaskerResult<Value>) -> Result<Value, Failure> {
    step.run(&Handlers::new().register("probe", Arc::new(Probe(probe)))).await
}

fn sizes(ranges: &[CursorConfig]) -> Vec<u32> {
    assert!(ranges.windows(2).all(|pair| pair[0].end_cursor == pair[1].start_cursor));
    ranges.iter().map(|range| range.batch_size).collect()
}

#[tokio::test]
async fn a_missing_value_is_an_error_that_names_it_even_where_null_would_do() {
    let priced = step().dependency("price", json!({ "total": {} }));
    let read = run(priced, |step| Ok(step.get_dependency_field("price", &["total", "cents"])?)).await;
    let failure = read.unwrap_err();
    assert_eq!(failure.message(), r#"cannot find `total.cents` in the result of step "price""#);
    assert_eq!((failure.error_type(), failure.is_retryable()), ("handler_error", true));
}

#[tokio::test]
async fn an_error_is_retried_unless_it_is_a_failure_that_says_otherwise() {
    let invalid = run(step(), |_| Err(TaskerError::ValidationError("no card".into()))).await;
    assert_eq!(invalid, Err(Failure::retryable("Validation error: no card").with_type("handler_error")));
    assert_eq!(run(step(), |_| Err(Failure::permanent("no").into())).await, Err(Failure::permanent("no")));
}

#[tokio::test]
async fn retries_are_counted_from_zero() {
    let counts = run(step().attempt(2, 2), |step| {
        Ok(json!([step.retry_count(), step.is_retry(), step.is_last_retry()]))
    });
    assert_eq!(counts.await, Ok(json!({ "result": [1, true, true] })));
}

#[tokio::test]
async fn a_batchable_step_with_no_result_joins_as_no_batches() {
    for before in [step(), step().dependency("split", Value::Null)] {
        let joined = run(before.dependency("part_000", json!({})), |step| {
            let scenario = BatchAggregationScenario::detect(&step.dependency_results, "split", "part_")?;
            Ok(json!(matches!(scenario, BatchAggregationScenario::NoBatches { .. })))
        });
        assert_eq!(joined.await, Ok(json!({ "result": true })));
    }
}

#[tokio::test]
async fn a_join_that_finds_no_workers_says_which_prefix_it_tried() {
    let joined = run(step().dependency("split", json!({})).dependency("part_001", json!({})), |step| {
        BatchAggregationScenario::detect(&step.dependency_results, "split", "prat_")?;
        Ok(Value::Null)
    });
    assert!(joined.await.unwrap_err().message().contains(r#"begins with "prat_""#));
}

#[test]
fn ranges_leave_no_item_out() {
    assert_eq!(sizes(&HELPERS.create_cursor_ranges(25, 10, None)), [10, 10, 5]);
    assert_eq!(sizes(&HELPERS.create_cursor_ranges(25, 1, Some(2))), [13, 12]);
    assert_eq!(sizes(&HELPERS.create_cursor_configs(10, 3)), [4, 3, 3]);
    assert_eq!(sizes(&HELPERS.create_cursor_configs(2, 5)), [1, 1]);
    for vast in
        [HELPERS.create_cursor_ranges(u64::MAX, 1, None), HELPERS.create_cursor_configs(u64::MAX, u32::MAX)]
    {
        assert_eq!((vast.len(), &vast[49_999].end_cursor), (50_000, &json!(u64::MAX)));
    }
}

#[test]
fn items_that_are_in_no_batch_are_a_permanent_failure() {
    let none = [
        HELPERS.create_cursor_ranges(5, 0, None),
        HELPERS.create_cursor_ranges(5, 1, Some(0)),
        HELPERS.create_cursor_configs(5, 0),
    ];
    for ranges in none {
        assert!(
            !HELPERS.batch_analyzer_success(Uuid::nil(), "part", ranges, 5, 0).error.unwrap().is_retryable()
        );
    }
}

#[test]
fn only_statuses_that_may_pass_are_retried() {
    let retried: Vec<_> =
        (200..600).filter(|&status| HELPERS.classify_status_code(status).is_retryable()).collect();
    assert_eq!(retried, [408, 429, 500, 502, 503, 504]);
}

#[test]
fn outcomes_have_the_shape_that_the_engine_reads() {
    let chosen = DecisionPointOutcome::create_steps(vec!["left".into()]);
    assert_eq!(chosen.to_value(), json!({ "type": "create_steps", "step_names": ["left"] }));
    assert_eq!(DecisionPointOutcome::no_branches().to_value(), json!({ "type": "no_branches" }));
    assert_eq!(BatchProcessingOutcome::no_batches().to_value(), json!({ "type": "no_batches" }));
}
