//! Converts the Prometheus metrics to upstream's JSON, which has one value for each name.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Debug, Default, PartialEq, Serialize, ToSchema)]
#[schema(as = Reading)]
pub(super) struct MetricValue {
    /// The sum over every set of labels.
    value: f64,
    metric_type: String,
    labels: BTreeMap<String, String>,
    help: String,
}

/// The counters and gauges of a page of Prometheus text.
pub(super) fn metric_values(page: &str) -> BTreeMap<String, MetricValue> {
    let mut metric_values = BTreeMap::<String, MetricValue>::new();
    let after = |line: &'_ str, prefix| {
        line.strip_prefix(prefix)?.split_once(' ').map(|(name, rest)| (name.to_owned(), rest.to_owned()))
    };
    for line in page.lines() {
        if let Some((name, help)) = after(line, "# HELP ") {
            metric_values.entry(name).or_default().help = help;
        } else if let Some((name, kind)) = after(line, "# TYPE ") {
            metric_values.entry(name).or_default().metric_type = kind;
        } else if let Some(metric) =
            line.split(['{', ' ']).next().and_then(|name| metric_values.get_mut(name))
        {
            metric.value += line.rsplit(' ').next().and_then(|value| value.parse().ok()).unwrap_or(0.0);
        }
    }
    metric_values.retain(|_, metric| ["counter", "gauge"].contains(&metric.metric_type.as_str()));
    metric_values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_has_the_sum_of_its_series_and_a_histogram_has_no_value() {
        let page = "# HELP runs_total Steps run\n# TYPE runs_total counter\n\
                    runs_total{step=\"a 7\"} 2\nruns_total{step=\"b\"} 3\n\
                    # HELP took Time\n# TYPE took histogram\ntook_sum 9\n";
        let (metric_type, help) = ("counter".into(), "Steps run".into());
        let runs = MetricValue { value: 5.0, metric_type, help, ..Default::default() };
        assert_eq!(metric_values(page), [("runs_total".into(), runs)].into());
    }
}
