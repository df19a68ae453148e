use std::env;
use std::io::{self, IsTerminal};

use anyhow::Context;
use tracing_subscriber::EnvFilter;

/// Logs to stderr, filtered by `LOG_LEVEL`, else `RUST_LOG`, else `default`.
pub(crate) fn start(default: &str) -> anyhow::Result<()> {
    let given = |name| Some((name, env::var(name).ok().filter(|value| !value.is_empty())?));
    let filter = match given("LOG_LEVEL").or_else(|| given("RUST_LOG")) {
        Some((name, value)) => EnvFilter::try_new(value)
            .with_context(|| format!("{name} must be a level such as info, or a filter"))?,
        // The driver warns of each broken connection, and the engine already says what that means.
        None => EnvFilter::new(format!("{default},sqlx=error")),
    };
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_target(false);
    logger.with_writer(io::stderr).with_ansi(io::stderr().is_terminal()).init();
    Ok(())
}
