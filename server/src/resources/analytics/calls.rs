use chrono::TimeDelta;
use tasker_protocol::rest::analytics::{Bottlenecks, Performance, Timeline};
use tasker_serving::auth::Permission;

use super::replies::{self, slow_step, slow_task, slowest};
use crate::service::{Authorized, Call, Result, validate};

const DAY_HOURS: i32 = 24;
const MAX_HOURS: i32 = 10 * 365 * DAY_HOURS;
const WEEK_MINUTES: i32 = 7 * DAY_HOURS * 60;

pub(super) struct GetPerformance;

impl Call for GetPerformance {
    const PERMISSION: Permission = Permission::SystemAnalyticsRead;
}

impl Authorized<GetPerformance> {
    pub(super) async fn run(&self, hours: Option<i32>) -> Result<Performance> {
        let hours = validate::in_range("hours", hours.unwrap_or(DAY_HOURS), 0..=MAX_HOURS)?.max(1);
        let report = self.call_engine(|engine| async move {
            let (window, last_hour) = (engine.throughput(hours).await?, engine.throughput(1).await?);
            let steps = engine.step_timings(hours).await?;
            Ok(replies::performance(hours, &engine.census().await?, &window, &last_hour, steps))
        });
        self.cache.get_or_compute(&format!("performance:{hours}"), report).await
    }
}

pub(super) struct GetBottlenecks;

impl Call for GetBottlenecks {
    const PERMISSION: Permission = Permission::SystemAnalyticsRead;
}

impl Authorized<GetBottlenecks> {
    pub(super) async fn run(&self, limit: Option<i32>, min_executions: Option<i32>) -> Result<Bottlenecks> {
        let limit = validate::in_range("limit", limit.unwrap_or(10), 1..=100)?;
        let min_runs = validate::in_range("min_executions", min_executions.unwrap_or(5), 0..=i32::MAX)?;
        let report = self.call_engine(|engine| async move {
            let pool = engine.pool_usage().utilization();
            let steps =
                slowest(engine.step_timings(DAY_HOURS).await?, min_runs, limit).map(slow_step).collect();
            let tasks =
                slowest(engine.task_timings(DAY_HOURS).await?, min_runs, limit).map(slow_task).collect();
            Ok(replies::bottlenecks(steps, tasks, &engine.census().await?, pool))
        });
        self.cache.get_or_compute(&format!("bottlenecks:{limit}:{min_runs}"), report).await
    }
}

pub(super) struct GetTimeline;

impl Call for GetTimeline {
    const PERMISSION: Permission = Permission::SystemAnalyticsRead;
}

impl Authorized<GetTimeline> {
    /// Never cached: it feeds live charts, and its cost is bounded.
    pub(super) async fn run(
        &self,
        minutes: Option<i32>,
        buckets: Option<i32>,
        namespace: Option<&str>,
    ) -> Result<Timeline> {
        validate::no_nul("namespace", namespace)?;
        let minutes = validate::in_range("minutes", minutes.unwrap_or(60), 1..=WEEK_MINUTES)?;
        let buckets = validate::in_range("buckets", buckets.unwrap_or(60), 1..=500)?;
        let width = TimeDelta::seconds((60 * minutes as u32).div_ceil(buckets as u32).into());
        Ok(replies::timeline(
            width,
            self.call_engine(|engine| engine.timeline(width, buckets, namespace)).await?,
        ))
    }
}
