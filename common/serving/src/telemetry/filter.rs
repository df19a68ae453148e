//! Which lines are logged.

use std::env;

use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

use super::{InvalidTelemetry, spans};

/// A bare level such as `debug` is meant for Tasker and handlers. These libraries would log every frame at that
/// level, so they stay at `warn`.
const NOISY: [&str; 7] = ["h2", "hyper", "hyper_util", "reqwest", "rustls", "tonic", "tower"];

/// `LOG_LEVEL`, else `RUST_LOG`, else the default.
pub(super) fn choose(log_level: Option<&str>, default: &str) -> Result<EnvFilter, InvalidTelemetry> {
    let rust_log = env::var("RUST_LOG").ok();
    let (name, text) = [("LOG_LEVEL", log_level), ("RUST_LOG", rust_log.as_deref())]
        .into_iter()
        .find_map(|(name, text)| Some((name, text.map(str::trim).filter(|text| !text.is_empty())?)))
        .unwrap_or(("the default", default));
    parse(text).ok_or(InvalidTelemetry::Filter(name))
}

fn parse(text: &str) -> Option<EnvFilter> {
    let directives = match text.parse::<LevelFilter>() {
        Ok(level) => {
            let noisy = NOISY.map(|library| format!("{library}={}", level.min(LevelFilter::WARN))).join(",");
            // The driver warns of each broken connection, and the engine already says what that means.
            format!("{level},{noisy},sqlx={}", level.min(LevelFilter::ERROR))
        }
        // `EnvFilter` would read any other single word, such as `warning`, as a module name, and log nothing.
        Err(_) if !text.contains(['=', ',']) && !text.starts_with("tasker") => return None,
        Err(_) => text.into(),
    };
    // These spans write no line. They give their ids to whatever is logged inside them, at any level.
    EnvFilter::try_new(format!("{directives},{}=info", spans::TARGET)).ok()
}
