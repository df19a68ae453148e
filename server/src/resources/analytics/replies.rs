use std::collections::BTreeMap;

use chrono::TimeDelta;
use tasker_engine::store::{self, StateCensus, TaskCensus, Throughput, Timing, TimingKey};
use tasker_engine::workflow::TaskState;
use tasker_protocol::rest::analytics::{
    Bottlenecks, Bucket, Performance, ResourceUtilization, RunStats, SlowStep, SlowTask, StateCounts,
    Timeline,
};

use crate::resources::convert::{percent, ratio};

/// A step that fails more often than this gets a recommendation.
const NOTABLE_ERROR_RATE: f64 = 0.1;

/// A database pool that is fuller than this gets a recommendation.
const NOTABLE_POOL_UTILIZATION: f64 = 0.8;

type Timings = BTreeMap<TimingKey, Timing>;

pub(super) fn performance(
    hours: i32,
    census: &TaskCensus,
    window: &Throughput,
    last_hour: &Throughput,
    steps: Timings,
) -> Performance {
    let tasks = |wanted: fn(TaskState) -> bool| {
        census.states.iter().filter(|it| wanted(it.state)).map(|it| it.tasks).sum()
    };
    Performance {
        total_tasks: tasks(|_| true),
        active_tasks: tasks(|state| !state.is_final()),
        completed_tasks: window.completed,
        failed_tasks: window.failed,
        completion_rate: percent(window.completed, window.created),
        error_rate: percent(window.failed, window.created),
        average_task_duration_seconds: window.mean_seconds,
        average_step_duration_seconds: steps
            .into_values()
            .fold(Timing::default(), Timing::and)
            .mean_seconds(),
        tasks_per_hour: window.created / i64::from(hours),
        steps_per_hour: window.steps / i64::from(hours),
        system_health_score: 1.0 - ratio(last_hour.failed, last_hour.completed + last_hour.failed),
        analysis_period_start: window.since,
        calculated_at: window.until,
    }
}

/// The `limit` slowest on average, among those that ran at least `min_runs` times.
pub(super) fn slowest(
    timings: Timings,
    min_runs: i32,
    limit: i32,
) -> impl Iterator<Item = (TimingKey, Timing)> {
    let mut timings: Vec<_> =
        timings.into_iter().filter(|(_, timing)| timing.runs >= min_runs.into()).collect();
    timings.sort_by(|(_, one), (_, other)| other.mean_seconds().total_cmp(&one.mean_seconds()));
    timings.into_iter().take(limit as usize)
}

pub(super) fn bottlenecks(
    slow_steps: Vec<SlowStep>,
    slow_tasks: Vec<SlowTask>,
    census: &TaskCensus,
    pool: f64,
) -> Bottlenecks {
    let counts = state_counts(census);
    let failing = slow_steps.iter().filter(|step| step.runs.error_rate > NOTABLE_ERROR_RATE);
    let advice = |SlowStep { step_name, runs }: &SlowStep| {
        let RunStats { namespace_name, task_name, error_count, execution_count, .. } = runs;
        format!(
            "The step {step_name} of {namespace_name}/{task_name} failed in {error_count} of {execution_count} \
                 attempts; its audit records say why"
        )
    };
    let mut recommendations: Vec<_> = failing.map(advice).collect();
    if let blocked @ 1.. = counts.blocked_by_failures_tasks {
        recommendations
            .push(format!("Tasks blocked by failures: {blocked}; see /v1/dlq/investigation-queue"));
    }
    if pool > NOTABLE_POOL_UTILIZATION {
        recommendations.push("The database pool is nearly all in use; raise --max-connections".into());
    }
    let resource_utilization = ResourceUtilization { database_pool_utilization: pool, system_health: counts };
    Bottlenecks { slow_steps, slow_tasks, resource_utilization, recommendations }
}

pub(super) fn slow_step((mut key, timing): (TimingKey, Timing)) -> SlowStep {
    SlowStep { step_name: key.step.take().unwrap_or_default(), runs: run_stats(key, timing) }
}

pub(super) fn slow_task((key, timing): (TimingKey, Timing)) -> SlowTask {
    SlowTask { average_step_count: ratio(timing.steps, timing.runs), runs: run_stats(key, timing) }
}

fn run_stats(key: TimingKey, timing: Timing) -> RunStats {
    RunStats {
        namespace_name: key.namespace,
        task_name: key.name,
        version: key.version,
        average_duration_seconds: timing.mean_seconds(),
        max_duration_seconds: timing.longest_seconds,
        execution_count: timing.runs,
        error_count: timing.failures,
        error_rate: ratio(timing.failures, timing.runs),
        last_executed_at: timing.last_at,
    }
}

fn state_counts(TaskCensus { states, resolved_steps }: &TaskCensus) -> StateCounts {
    let sum = |figure: fn(&StateCensus) -> i64| states.iter().map(figure).sum::<i64>();
    let tasks = |state| states.iter().find(|it| it.state == state).map_or(0, |it| it.tasks);
    StateCounts {
        pending_tasks: tasks(TaskState::Pending),
        steps_in_process_tasks: tasks(TaskState::StepsInProcess),
        waiting_for_dependencies_tasks: tasks(TaskState::WaitingForDependencies),
        waiting_for_retry_tasks: tasks(TaskState::WaitingForRetry),
        blocked_by_failures_tasks: tasks(TaskState::BlockedByFailures),
        complete_tasks: tasks(TaskState::Complete),
        error_tasks: tasks(TaskState::Error),
        cancelled_tasks: tasks(TaskState::Cancelled),
        total_tasks: sum(|it| it.tasks),
        pending_steps: sum(|it| {
            it.steps - (it.enqueued + it.in_progress + it.retrying + it.done + it.failed + it.cancelled)
        }),
        enqueued_steps: sum(|it| it.enqueued),
        in_progress_steps: sum(|it| it.in_progress),
        waiting_for_retry_steps: sum(|it| it.retrying),
        complete_steps: sum(|it| it.done) - resolved_steps,
        error_steps: sum(|it| it.failed),
        cancelled_steps: sum(|it| it.cancelled),
        resolved_manually_steps: *resolved_steps,
        total_steps: sum(|it| it.steps),
        ..StateCounts::default()
    }
}

pub(super) fn timeline(
    width: TimeDelta,
    store::Timeline { buckets, read_at, complete_since }: store::Timeline,
) -> Timeline {
    Timeline {
        bucket_seconds: width.num_seconds(),
        buckets: buckets.into_iter().map(bucket).collect(),
        calculated_at: read_at,
        complete_since,
    }
}

fn bucket(bucket: store::Bucket) -> Bucket {
    let store::Bucket { start, created, completed, failed, p50_seconds, p95_seconds } = bucket;
    Bucket { start, created, completed, failed, p50_seconds, p95_seconds }
}
