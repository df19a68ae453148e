use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use anyhow::Context;
use clap::builder::BoolishValueParser;
use tasker_worker::{Handlers, Options, ProbeOptions, Worker, termination};

use crate::logging;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    #[command(flatten)]
    options: Options,

    /// Also offer the handlers of the example workflows
    #[arg(long, env = "TASKER_WORKER_EXAMPLES", value_parser = BoolishValueParser::new())]
    examples: bool,

    #[command(flatten)]
    probes: ProbeOptions,
}

#[derive(clap::Args)]
pub(crate) struct CopySelf {
    destination: PathBuf,
}

pub(crate) async fn run(Arguments { options, examples, probes }: Arguments) -> anyhow::Result<()> {
    logging::start("info")?;
    let handlers = if examples { tasker_examples::handlers() } else { Handlers::new() };
    Ok(Worker::new(options, handlers).with_probes(probes).run(termination()?).await?)
}

pub(crate) fn copy_self(CopySelf { destination }: CopySelf) -> anyhow::Result<()> {
    fs::copy(std::env::current_exe()?, &destination)
        // The container that runs the copy may have any user.
        .and_then(|_| fs::set_permissions(&destination, Permissions::from_mode(0o755)))
        .with_context(|| format!("cannot copy tasker to {}", destination.display()))
}
