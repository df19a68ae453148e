//! The chart, the operator and its pools, on a real cluster.
//!
//! The tests act as a user does, through `helm` and `kubectl`, on whichever cluster `KUBECONFIG` names.
//! They install the chart once, and each has a namespace and a PostgreSQL of its own.

mod scenarios {
    /// Each controller and the chart. `make e2e` runs these, on a cluster without metrics-server.
    mod core {
        mod chart;
        mod database;
        mod example;
        mod manual;
        mod metrics_api;
        mod mistakes;
        mod object_storage;
        mod own_image;
        mod ownership;
        mod python_pool;
        mod runs;
        mod sagas;
        mod schedules;
        mod security;
        mod templates;
    }

    /// Those that are slow, need metrics-server, or need the operator to themselves. `make e2e-full` adds these.
    mod extended {
        mod api_service;
        mod autoscaling;
        mod chart_upgrades;
        mod leadership;
        mod resilience;
        mod rollouts;
        mod scale_to_zero;
        mod sharing;
    }
}
mod support;
