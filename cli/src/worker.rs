use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use anyhow::Context;
use clap::builder::BoolishValueParser;
use tasker_serving::Role;
use tasker_serving::config::Ignored;
use tasker_serving::telemetry::TelemetryOptions;
use tasker_worker::{ApiOptions, HandlerProcesses, Handlers, Options, Worker, termination};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    /// A program that serves handlers, such as: python -m tasker_sdk handlers.py
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,

    /// Also offer the handlers of the example workflows
    #[arg(long, env = "TASKER_WORKER_EXAMPLES", value_parser = BoolishValueParser::new())]
    examples: bool,

    #[command(flatten)]
    api: ApiOptions,

    #[command(flatten)]
    options: Options,

    #[command(flatten)]
    telemetry: TelemetryOptions,
}

#[derive(clap::Args)]
pub(crate) struct CopySelf {
    destination: PathBuf,
}

pub(crate) async fn run(
    Arguments { command, examples, api, options, telemetry }: Arguments,
    ignored: Ignored,
) -> anyhow::Result<()> {
    let _telemetry = telemetry.start(Role::Worker, "info")?;
    ignored.warn();
    let handlers = if examples { tasker_examples::handlers() } else { Handlers::new() };
    let mut worker = Worker::new(options, handlers).with_api(api);
    if !command.is_empty() {
        worker = worker.with_processes(HandlerProcesses::new(command));
    }
    Ok(worker.run(termination()?).await?)
}

pub(crate) fn copy_self(CopySelf { destination }: CopySelf) -> anyhow::Result<()> {
    fs::copy(std::env::current_exe()?, &destination)
        // The container that runs the copy may have any user.
        .and_then(|_| fs::set_permissions(&destination, Permissions::from_mode(0o755)))
        .with_context(|| format!("cannot copy tasker to {}", destination.display()))
}
