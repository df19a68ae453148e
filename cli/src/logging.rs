use std::env;
use std::io::{self, IsTerminal};

use anyhow::Context;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

/// Logs to stderr, filtered by `LOG_LEVEL`, else `RUST_LOG`, else `default`.
pub(crate) fn start(default: &str) -> anyhow::Result<()> {
    let given = |name| Some((name, env::var(name).ok().filter(|value| !value.is_empty())?));
    let filter = match given("LOG_LEVEL").or_else(|| given("RUST_LOG")) {
        Some((name, value)) => parse(&value)
            .with_context(|| format!("{name} must be error, warn, info, debug, trace or a filter"))?,
        // The driver warns of each broken connection, and the engine already says what that means.
        None => EnvFilter::new(format!("{default},sqlx=error")),
    };
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_target(false);
    logger.with_writer(io::stderr).with_ansi(io::stderr().is_terminal()).init();
    Ok(())
}

fn parse(text: &str) -> anyhow::Result<EnvFilter> {
    // A filter takes any other lone word, such as `warning`, for a module, and then logs nothing at all.
    if !text.contains(['=', ',']) && !text.starts_with("tasker") {
        text.parse::<LevelFilter>()?;
    }
    Ok(EnvFilter::try_new(text)?)
}
