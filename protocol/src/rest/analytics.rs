//! `/v1/analytics`.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PerformanceQuery {
    /// The window. 0 means 1.
    #[param(minimum = 0, maximum = 87600, default = 24)]
    pub hours: Option<i32>,
}

/// All but the first two figures and the score cover the tasks that were created in the window.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Performance {
    /// All that are stored.
    pub total_tasks: i64,
    /// Those that are not final now.
    pub active_tasks: i64,
    pub completed_tasks: i64,
    /// Blocked by failures, or timed out.
    pub failed_tasks: i64,
    /// From 0 to 100.
    pub completion_rate: f64,
    /// From 0 to 100.
    pub error_rate: f64,
    pub average_task_duration_seconds: f64,
    pub average_step_duration_seconds: f64,
    pub tasks_per_hour: i64,
    pub steps_per_hour: i64,
    /// Of the last hour's tasks that completed or failed, the share that completed. With neither it is 1.
    pub system_health_score: f64,
    pub analysis_period_start: DateTime<Utc>,
    pub calculated_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct BottlenecksQuery {
    #[param(minimum = 1, maximum = 100, default = 10)]
    pub limit: Option<i32>,
    /// Leaves out what ran less often.
    #[param(minimum = 0, default = 5)]
    pub min_executions: Option<i32>,
}

/// The last 24 hours, slowest average first.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Bottlenecks {
    pub slow_steps: Vec<SlowStep>,
    pub slow_tasks: Vec<SlowTask>,
    pub resource_utilization: ResourceUtilization,
    pub recommendations: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SlowStep {
    #[serde(flatten)]
    pub runs: RunStats,
    pub step_name: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SlowTask {
    #[serde(flatten)]
    pub runs: RunStats,
    pub average_step_count: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = Runs)]
pub struct RunStats {
    pub namespace_name: String,
    pub task_name: String,
    pub version: String,
    pub average_duration_seconds: f64,
    pub max_duration_seconds: f64,
    pub execution_count: i64,
    pub error_count: i64,
    /// From 0 to 1.
    pub error_rate: f64,
    pub last_executed_at: DateTime<Utc>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ResourceUtilization {
    /// From 0 to 1.
    pub database_pool_utilization: f64,
    pub system_health: StateCounts,
}

/// Every stored task and step. States that last no time here are always 0.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct StateCounts {
    pub pending_tasks: i64,
    pub initializing_tasks: i64,
    pub enqueuing_steps_tasks: i64,
    pub steps_in_process_tasks: i64,
    pub evaluating_results_tasks: i64,
    pub waiting_for_dependencies_tasks: i64,
    pub waiting_for_retry_tasks: i64,
    pub blocked_by_failures_tasks: i64,
    pub complete_tasks: i64,
    pub error_tasks: i64,
    pub cancelled_tasks: i64,
    pub resolved_manually_tasks: i64,
    pub total_tasks: i64,
    pub pending_steps: i64,
    pub enqueued_steps: i64,
    pub in_progress_steps: i64,
    pub enqueued_for_orchestration_steps: i64,
    pub enqueued_as_error_for_orchestration_steps: i64,
    pub waiting_for_retry_steps: i64,
    pub complete_steps: i64,
    pub error_steps: i64,
    pub cancelled_steps: i64,
    pub resolved_manually_steps: i64,
    pub total_steps: i64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct TimelineQuery {
    /// The window.
    #[param(minimum = 1, maximum = 10080, default = 60)]
    pub minutes: Option<i32>,
    #[param(minimum = 1, maximum = 500, default = 60)]
    pub buckets: Option<i32>,
    pub namespace: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Timeline {
    pub bucket_seconds: i64,
    /// Oldest first. The last is still filling.
    pub buckets: Vec<Bucket>,
    pub calculated_at: DateTime<Utc>,
    /// Set if the window held over 100,000 tasks. Buckets before it are undercounted.
    pub complete_since: Option<DateTime<Utc>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Bucket {
    pub start: DateTime<Utc>,
    pub created: i64,
    pub completed: i64,
    /// Became blocked by failures, or timed out.
    pub failed: i64,
    /// From creation to the end, of those that completed.
    pub p50_seconds: Option<f64>,
    pub p95_seconds: Option<f64>,
}
