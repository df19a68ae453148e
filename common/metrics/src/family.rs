use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, RwLock};
use std::{array, fmt};

use prometheus_client::encoding::{EncodeMetric, MetricEncoder};
use prometheus_client::metrics::{MetricType, TypedMetric};

/// Past this many series, all new combinations of labels share one series, labelled [`OTHER`].
const MAX_SERIES: usize = 1000;
const MAX_LABEL_BYTES: usize = 128;
const OTHER: &str = "_other";

/// The series of one metric that has `N` labels.
#[derive(Clone, Debug)]
pub struct Family<M, const N: usize> {
    names: [&'static str; N],
    create: fn() -> M,
    hasher: RandomState,
    /// Keyed by the hash of the labels. With a thousand series, a collision of a keyed 64-bit hash is negligible.
    series: Arc<RwLock<HashMap<u64, Series<M, N>>>>,
}

#[derive(Debug)]
struct Series<M, const N: usize> {
    labels: [(&'static str, String); N],
    metric: M,
}

impl<M: Clone, const N: usize> Family<M, N> {
    pub(crate) fn new(names: [&'static str; N], create: fn() -> M) -> Self {
        Self { names, create, hasher: RandomState::new(), series: Arc::default() }
    }

    /// The series with these values, in the order of the labels' names.
    pub fn with(&self, values: [&str; N]) -> M {
        let mut values = values.map(|value| &value[..value.floor_char_boundary(MAX_LABEL_BYTES)]);
        if let Some(series) = self.series.read().unwrap().get(&self.hasher.hash_one(values)) {
            return series.metric.clone();
        }
        let mut all = self.series.write().unwrap();
        if all.len() >= MAX_SERIES {
            values = [OTHER; N];
        }
        let series = all.entry(self.hasher.hash_one(values)).or_insert_with(|| Series {
            labels: array::from_fn(|place| (self.names[place], values[place].into())),
            metric: (self.create)(),
        });
        series.metric.clone()
    }
}

impl<M: EncodeMetric + TypedMetric, const N: usize> EncodeMetric for Family<M, N> {
    fn encode(&self, mut encoder: MetricEncoder) -> fmt::Result {
        let all = self.series.read().unwrap();
        all.values().try_for_each(|series| series.metric.encode(encoder.encode_family(&series.labels)?))
    }

    fn metric_type(&self) -> MetricType {
        M::TYPE
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Page;

    #[test]
    fn names_past_the_limit_share_one_series_and_the_earlier_ones_keep_theirs() {
        let mut page = Page::default();
        let runs = page.counters("runs", ["name"], "Runs");
        for number in (0..MAX_SERIES + 50).chain([7]) {
            runs.with([&number.to_string()]).inc();
        }
        let text = page.text();
        assert_eq!(text.lines().filter(|line| line.starts_with("runs_total")).count(), MAX_SERIES + 1);
        assert!(text.contains("runs_total{name=\"_other\"} 50\n"));
        assert!(text.contains("runs_total{name=\"7\"} 2\n"));
    }

    #[test]
    fn a_users_text_stays_inside_its_label() {
        let mut page = Page::default();
        page.counters("runs", ["name"], "Runs").with(["a\"} 1\nb\\"]).inc();
        assert!(page.text().contains(r#"runs_total{name="a\"} 1\nb\\"} 1"#), "{}", page.text());
    }

    #[test]
    fn long_names_that_begin_alike_are_one_series() {
        let mut page = Page::default();
        let (runs, start) = (page.counters("runs", ["name"], "Runs"), "€".repeat(MAX_LABEL_BYTES));
        runs.with([&format!("{start}a")]).inc();
        runs.with([&format!("{start}b")]).inc();
        assert!(page.text().ends_with(&format!("{{name=\"{}\"}} 2\n", "€".repeat(MAX_LABEL_BYTES / 3))));
    }
}
