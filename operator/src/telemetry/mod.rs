//! The operator's own logs, metrics and probes.

mod health;
mod logging;
mod metrics;
mod server;

pub(crate) use self::health::Health;
pub(crate) use self::logging::start_logging;
pub(crate) use self::metrics::{Metrics, OPENMETRICS};
pub(crate) use self::server::serve;
