//! Measurements that are repeated in rounds, and reported by their median.

use std::fmt;

use crate::chaos::setting;

/// One figure from each round. It prints as the median, and half the range as a share of that.
#[derive(Clone, Default)]
pub(crate) struct Rounds(Vec<f64>);

/// The latency and the throughput of one workload.
#[derive(Clone, Default)]
pub(crate) struct Speed {
    /// In milliseconds.
    pub p50: Rounds,
    pub p99: Rounds,
    /// Tasks a second.
    pub rate: Rounds,
}

pub(crate) fn rounds() -> usize {
    setting("ROUNDS").unwrap_or(3)
}

impl Rounds {
    pub(crate) fn push(&mut self, figure: f64) {
        self.0.push(figure);
        self.0.sort_by(f64::total_cmp);
    }

    pub(crate) fn median(&self) -> f64 {
        self.0[self.0.len() / 2]
    }

    pub(crate) fn ratio_to(&self, other: &Self) -> f64 {
        self.median() / other.median()
    }
}

impl fmt::Display for Rounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (median, range) = (self.median(), self.0[self.0.len() - 1] - self.0[0]);
        let decimals = if median < 100.0 { 2 } else { 0 };
        write!(f, "{:>13}", format!("{median:.decimals$} ±{:2.0}%", range / median * 50.0))
    }
}

impl Speed {
    pub(crate) const HEADING: &str = "       p50, ms       p99, ms       tasks/s";

    pub(crate) fn record_latencies(&mut self, mut milliseconds: Vec<f64>) {
        milliseconds.sort_by(f64::total_cmp);
        self.p50.push(milliseconds[milliseconds.len() / 2]);
        self.p99.push(milliseconds[milliseconds.len() * 99 / 100]);
    }
}

impl fmt::Display for Speed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, " {} {} {}", self.p50, self.p99, self.rate)
    }
}
