//! The operator's own metrics. Every label has a fixed set of values.

use std::time::Duration;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Registry, Unit};

pub(crate) const OPENMETRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type ByKind<M> = Family<[(&'static str, String); 1], M>;

pub(crate) struct Metrics {
    registry: Registry,
    pub leader: Gauge,
    pub ticks_started: Counter,
    pub schedule_skips: Counter,
    resources: ByKind<Gauge>,
    reconciles: ByKind<Histogram>,
    reconcile_failures: ByKind<Counter>,
    watch_failures: ByKind<Counter>,
}

impl Default for Metrics {
    fn default() -> Self {
        let mut registry = Registry::with_prefix("tasker_operator");
        // From 4 ms to 65 s.
        let reconciles = ByKind::new_with_constructor(|| Histogram::new(exponential_buckets(0.004, 4.0, 8)));
        let help = "How long reconciles took";
        registry.register_with_unit("reconcile_duration", help, Unit::Seconds, reconciles.clone());
        let to = &mut registry;
        Self {
            leader: add(to, "leader", "1 on the replica that runs the controllers"),
            ticks_started: add(to, "scheduled_runs", "TaskRuns that schedules created"),
            schedule_skips: add(to, "schedule_skips", "Times that a schedule skipped one tick or more"),
            resources: add(to, "resources", "Custom resources that the operator knows of"),
            reconcile_failures: add(to, "reconcile_failures", "Reconciles that could not write their status"),
            watch_failures: add(to, "watch_failures", "Failures to list or watch"),
            reconciles,
            registry,
        }
    }
}

impl Metrics {
    pub(crate) fn count_resources(&self, kind: &str, count: usize) {
        self.resources.get_or_create(&label(kind)).set(count as i64);
    }

    pub(crate) fn reconciled(&self, kind: &str, took: Duration, failed: bool) {
        self.reconciles.get_or_create(&label(kind)).observe(took.as_secs_f64());
        self.reconcile_failures.get_or_create(&label(kind)).inc_by(failed.into());
    }

    pub(crate) fn watch_failed(&self, kind: &str) {
        self.watch_failures.get_or_create(&label(kind)).inc();
    }

    pub(crate) fn text(&self) -> String {
        let mut text = String::new();
        encode(&mut text, &self.registry).expect("writing to a string cannot fail");
        text
    }
}

fn add<M>(registry: &mut Registry, name: &str, help: &str) -> M
where
    M: prometheus_client::registry::Metric + Clone + Default,
{
    let metric = M::default();
    registry.register(name, help, metric.clone());
    metric
}

fn label(kind: &str) -> [(&'static str, String); 1] {
    [("kind", kind.to_owned())]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_docs_list_every_metric() {
        let metrics = Metrics::default();
        metrics.count_resources("TaskRun", 1);
        metrics.reconciled("TaskRun", Duration::ZERO, true);
        metrics.watch_failed("TaskRun");

        let text = metrics.text();
        let names: Vec<_> =
            text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()).collect();
        assert_eq!(names.len(), 7);
        for name in names {
            assert!(include_str!("../../../docs/install.md").contains(name), "{name} is not in the docs");
        }
    }
}
