//! What is fixed for the life of the process: its settings, and the platform that it runs on.

mod platform;
mod settings;

pub(crate) use self::platform::Platform;
pub(crate) use self::settings::{ExternalMetricsSettings, LogFormat, Settings};
