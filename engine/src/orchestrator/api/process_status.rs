//! A process's health, and its page of metrics. Gauges are read only when Prometheus asks.

use std::sync::Arc;
use std::time::Duration;

use tasker_metrics::Page;
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout};

use super::pressure_meter::PressureMeter;
use crate::messaging::{Provider, REQUEST_QUEUE};
use crate::orchestrator::common::{HealthReporter, RequestDepths, Retention};
use crate::orchestrator::telemetry::{Metrics, reason_label};
use crate::store::{self, Database, GaugeKind, GaugeRow};
use crate::workflow::DeadLetterReason;

/// How long counts from the database are cached. Scraping needs no credential, so this bounds its cost.
const COUNTS_TTL: Duration = Duration::from_secs(2);

/// The rest of the page matters most when the database is slow, and Prometheus waits only ten seconds.
const COUNT_TIMEOUT: Duration = Duration::from_secs(3);

/// The last counts from the database, and when they were taken. It has none if the database gave none.
#[derive(Default)]
pub(crate) struct LastCount(Mutex<Option<(Instant, Arc<[GaugeRow]>)>>);

pub(crate) struct ProcessStatus {
    pub db: Database,
    pub provider: Arc<dyn Provider>,
    pub health: HealthReporter,
    pub pressure: PressureMeter,
    pub metrics: Arc<Metrics>,
    pub retention: Retention,
    pub last_count: LastCount,
}

impl ProcessStatus {
    pub(super) async fn metrics_page(&self) -> String {
        let (mut page, counts) = (Page::default(), self.open_work().await);
        self.describe_process(&mut page);
        self.describe_work(&mut page, &counts);
        page.text() + &self.metrics.page.text()
    }

    fn describe_process(&self, page: &mut Page) {
        let PressureMeter { breakers, inbox, .. } = &self.pressure;
        let (pressure, pool) = (self.pressure.read(), self.db.usage());
        page.info("tasker_orchestration", [("version", env!("CARGO_PKG_VERSION").into())], "This process");
        page.gauge("tasker_health_database_connected", "Whether the database can be written to")
            .set(self.health.is_database_up().into());
        page.gauge("tasker_health_backpressure_active", "Whether new tasks are refused")
            .set(pressure.backpressure().is_some().into());

        let states =
            page.gauges("tasker_api_circuit_breaker_state", ["component"], "0 closed, 1 half-open, 2 open");
        for breaker in breakers.all() {
            states.with([breaker.name]).set(breaker.state() as i64);
        }
        let connections = page.gauges("tasker_db_pool_connections", ["pool", "state"], "Open connections");
        connections.with(["tasker", "active"]).set(pool.active.into());
        connections.with(["tasker", "idle"]).set(pool.idle.into());
        let limits = page.gauges("tasker_db_pool_max_connections", ["pool"], "How many may be open");
        limits.with(["tasker"]).set(pool.limit.into());

        let channels = page.ratios(
            "tasker_channel_saturation",
            ["channel_name", "component"],
            "How full it is, from 0 to 1",
        );
        channels.with(["new_tasks", "orchestration"]).set(pressure.channel_saturation);
        channels.with(["results", "orchestration"]).set(inbox.others_saturation());
    }

    fn describe_work(&self, page: &mut Page, counts: &[GaugeRow]) {
        let tasks = page.gauges("tasker_tasks_active", ["state"], "Tasks that have not ended");
        let steps = page.gauges("tasker_steps_ready", ["namespace"], "Steps that wait for a worker");
        let letters =
            page.gauges("tasker_dlq_pending_investigations", ["dlq_reason"], "Pending dead letters");
        let depths = page.gauges("tasker_queue_depth", ["queue"], "Items that wait");
        let ages =
            page.gauges("tasker_queue_oldest_message_age", ["queue"], "The longest wait, in milliseconds");
        let limits = page.gauges("tasker_queue_limit", ["queue"], "The depth at which new tasks are refused");
        let dead_rows = page.gauges("tasker_db_dead_rows", ["table"], "Rows that vacuum has yet to clear");
        let snapshot_age =
            page.gauges("tasker_db_oldest_snapshot_age", [], "In transactions. Vacuum stops there");
        let retention_lag =
            page.gauges("tasker_retention_lag_seconds", [], "How overdue the oldest removal is");

        depths.with(["inbound"]).set(self.pressure.read().inbound_depth as i64);
        let RequestDepths { queued, from_sql } = self.pressure.intake.depths();
        depths.with(["sql_requests"]).set(from_sql as i64);
        if let Some(queued) = queued {
            depths.with([REQUEST_QUEUE]).set(queued as i64);
        }
        let inbound = self.pressure.limits;
        limits.with(["inbound"]).set(inbound.critical.min(inbound.overflow) as i64);
        for GaugeRow { counted, label, count } in counts {
            let gauge = match counted {
                GaugeKind::OpenTasks => tasks.with([label]),
                GaugeKind::ReadySteps => steps.with([label]),
                GaugeKind::DeadLetters => letters.with([label]),
                GaugeKind::OutboxEvents => depths.with(["outbox"]),
                GaugeKind::OutboxAgeMs => ages.with(["outbox"]),
                GaugeKind::DeadRows => dead_rows.with([label]),
                GaugeKind::SnapshotAge => snapshot_age.with([]),
                GaugeKind::RetentionLagSeconds => retention_lag.with([]),
            };
            gauge.inc_by(*count);
        }
        if !counts.is_empty() {
            DeadLetterReason::ALL.into_iter().for_each(|reason| drop(letters.with([reason_label(reason)])));
        }
    }

    async fn open_work(&self) -> Arc<[GaugeRow]> {
        let mut last = self.last_count.0.lock().await;
        if let Some((_, counts)) = last.as_ref().filter(|(taken, _)| taken.elapsed() < COUNTS_TTL) {
            return counts.clone();
        }
        if !self.health.is_database_up() {
            return Arc::new([]);
        }
        let retention = if let Retention::For(age) = self.retention { Some(age) } else { None };
        let counted = timeout(COUNT_TIMEOUT, self.db.count_open_work(retention))
            .await
            .unwrap_or(Err(store::Error::Deadline));
        let counted =
            counted.inspect_err(|error| tracing::warn!(%error, "open work was not counted for /metrics"));
        last.insert((Instant::now(), counted.unwrap_or_default().into())).1.clone()
    }
}
