//! Sets up the operator's log, on stderr.

use std::io::{IsTerminal, stderr};

use anyhow::Context;
use tracing_subscriber::filter::LevelFilter;

use crate::config::{LogFormat, Settings};

pub(crate) fn start_logging(settings: &Settings) -> anyhow::Result<()> {
    let level: LevelFilter =
        settings.log_level.parse().context("LOG_LEVEL must be error, warn, info, debug or trace")?;
    let logger = tracing_subscriber::fmt().with_max_level(level).with_writer(stderr);
    match settings.log_format {
        LogFormat::Text => logger.with_ansi(stderr().is_terminal()).init(),
        LogFormat::Json => logger.json().flatten_event(true).with_span_list(false).init(),
    }
    Ok(())
}
