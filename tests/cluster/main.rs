//! The chart, the operator and its pools, on a real cluster.
//!
//! The tests act as a user does, through `helm` and `kubectl`, on whichever cluster `KUBECONFIG` names.
//! They install the chart once, and each has a namespace and a PostgreSQL of its own.

mod scenarios {
    mod autoscaling;
    mod chart;
    mod database;
    mod example;
    mod own_image;
    mod ownership;
    mod templates;
}
mod support;
