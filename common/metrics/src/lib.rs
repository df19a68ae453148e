//! Prometheus metrics whose labels may be users' names.
//!
//! `prometheus_client`'s own family grows without limit, and is looked up by a key that owns its text. This one
//! has a limit, and allocates only for a series that is new.

mod family;

use std::time::Duration;

use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::{Metric, Registry};

pub use self::family::Family;

pub type Counters<const N: usize> = Family<Counter, N>;
pub type Gauges<const N: usize> = Family<Gauge, N>;
pub type Ratios<const N: usize> = Family<Gauge<f64, std::sync::atomic::AtomicU64>, N>;
pub type Histograms<const N: usize> = Family<Histogram, N>;

const MILLISECONDS: [f64; 14] =
    [1.0, 2.5, 5.0, 10.0, 25.0, 50.0, 100.0, 250.0, 500.0, 1e3, 2.5e3, 1e4, 6e4, 6e5];
const SECONDS: [f64; 14] =
    [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 30.0, 120.0, 600.0, 3600.0, 86_400.0];

/// Metrics that are shown together. A counter's name is given without its `_total`.
#[derive(Debug, Default)]
pub struct Page(Registry);

impl Page {
    pub fn counters<const N: usize>(
        &mut self,
        name: &str,
        labels: [&'static str; N],
        help: &str,
    ) -> Counters<N> {
        self.add(name, help, Family::new(labels, Counter::default))
    }

    pub fn gauges<const N: usize>(&mut self, name: &str, labels: [&'static str; N], help: &str) -> Gauges<N> {
        self.add(name, help, Family::new(labels, Gauge::default))
    }

    pub fn gauge(&mut self, name: &str, help: &str) -> Gauge {
        self.add(name, help, Gauge::default())
    }

    pub fn ratios<const N: usize>(&mut self, name: &str, labels: [&'static str; N], help: &str) -> Ratios<N> {
        self.add(name, help, Family::new(labels, Gauge::default))
    }

    /// From a millisecond to ten minutes.
    pub fn milliseconds<const N: usize>(
        &mut self,
        name: &str,
        labels: [&'static str; N],
        help: &str,
    ) -> Histograms<N> {
        self.add(name, help, Family::new(labels, || Histogram::new(MILLISECONDS)))
    }

    /// From ten milliseconds to a day.
    pub fn seconds<const N: usize>(
        &mut self,
        name: &str,
        labels: [&'static str; N],
        help: &str,
    ) -> Histograms<N> {
        self.add(name, help, Family::new(labels, || Histogram::new(SECONDS)))
    }

    /// Shown as `NAME_info`.
    pub fn info<const N: usize>(&mut self, name: &str, labels: [(&'static str, String); N], help: &str) {
        self.0.register(name, help, Info::new(labels));
    }

    /// In Prometheus's text format. Pages that share no name can be joined end to end.
    pub fn text(&self) -> String {
        let mut text = String::new();
        prometheus_text::encode(&mut text, &self.0).expect("a string takes any text");
        text
    }

    fn add<M: Metric + Clone>(&mut self, name: &str, help: &str, metric: M) -> M {
        self.0.register(name, help, metric.clone());
        metric
    }
}

pub fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}
