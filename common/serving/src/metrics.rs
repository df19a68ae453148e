//! Process-wide counts of failed authentications and of rejected requests.

use std::sync::LazyLock;

use tasker_metrics::{Counters, Page};

struct Metrics {
    auth_failures: Counters<1>,
    rejections: Counters<2>,
    page: Page,
}

static METRICS: LazyLock<Metrics> = LazyLock::new(|| {
    let mut page = Page::default();
    Metrics {
        auth_failures: page.counters(
            "tasker_auth_failures",
            ["reason"],
            "Calls refused for their credentials",
        ),
        rejections: page.counters(
            "tasker_api_requests_rejected",
            ["endpoint", "reason"],
            "Calls that the process could not take",
        ),
        page,
    }
});

pub(crate) fn count_auth_failure(reason: &'static str) {
    METRICS.auth_failures.with([reason]).inc();
}

/// `endpoint` is a route's pattern or an RPC's name, never a caller's own text.
pub(crate) fn count_rejection(endpoint: &str, is_backpressure: bool) {
    let reason = if is_backpressure { "backpressure" } else { "unavailable" };
    METRICS.rejections.with([endpoint, reason]).inc();
}

/// Prometheus text, to join to the process's own.
pub fn metrics_page() -> String {
    METRICS.page.text()
}
