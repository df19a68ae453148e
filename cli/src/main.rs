mod connection;
mod database;
mod dev;
mod dlq;
mod exit;
mod init;
mod input;
mod output;
mod serve;
mod settings;
mod signal;
mod step;
mod task;
mod template;
mod worker;
mod workers;

use std::process::ExitCode;
use std::thread;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use clap_complete::Shell;
use tasker_serving::config::Ignored;

use self::connection::Connection;
use self::exit::Exit;
use self::output::Output;

/// Faster than the C library's allocator, and it returns freed memory to the system.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Workflows on Kubernetes, with PostgreSQL as the only dependency
#[derive(Parser)]
#[command(name = "tasker", version)]
enum Command {
    /// Run everything in one process, with a private PostgreSQL
    Dev(dev::Arguments),
    /// Run one orchestration process
    Serve(Box<serve::Arguments>),
    /// Run one worker
    Worker(Box<worker::Arguments>),
    /// Check, draw, convert and register templates
    #[command(subcommand)]
    Template(template::Command),
    /// Start, follow and cancel tasks
    Task(Remote<task::Command>),
    /// Inspect, repair and signal a task's steps
    Step(Remote<step::Command>),
    /// Complete every builtin.signal step that waits on a key, or the first that comes within a day
    Signal(signal::Arguments),
    /// Look after the dead-letter queue: the tasks that need a person
    Dlq(Remote<dlq::Command>),
    /// List the connected workers, and the steps that are queued for them
    Workers(workers::Arguments),
    /// Bring the database's schema up to date
    Migrate(database::Arguments),
    /// Print the script that lets a shell complete these commands
    Completions { shell: Shell },
    /// Print the reference of every setting, as Markdown
    #[command(hide = true)]
    Settings,
    /// Copy this program to a file, for an init container whose image has no `cp`
    #[command(hide = true)]
    CopySelf(worker::CopySelf),
}

#[derive(Args)]
struct Remote<C: Subcommand> {
    #[command(subcommand)]
    command: C,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

impl Command {
    /// The number of runtime threads. Each message wakes an idle thread, so extra threads only add latency.
    fn threads(&self) -> Option<usize> {
        match self {
            // A worker only relays messages and waits for I/O.
            Self::Worker(_) => Some(1),
            Self::Serve(_) => Some(thread::available_parallelism().ok()?.get().div_ceil(2)),
            _ => None,
        }
    }
}

fn main() -> ExitCode {
    tasker_serving::install_crypto();
    start().unwrap_or_else(|error| {
        output::note(format_args!("error: {}", connection::describe_error(&error)));
        Exit::after(&error).into()
    })
}

fn start() -> anyhow::Result<ExitCode> {
    let (tasker, ignored) = settings::apply(Command::command())?;
    let command = Command::from_arg_matches(&tasker.get_matches())?;
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    if let Some(threads) = command.threads() {
        runtime.worker_threads(threads);
    }
    runtime.enable_all().build()?.block_on(run(command, ignored))
}

async fn run(command: Command, ignored: Ignored) -> anyhow::Result<ExitCode> {
    match command {
        Command::Dev(arguments) => return dev::run(arguments).await,
        Command::Template(command) => return Ok(template::run(command).await?.into()),
        Command::Task(Remote { command, output, connection }) => {
            return Ok(task::run(command, &connection.client()?, output).await?.into());
        }
        Command::Step(Remote { command, output, connection }) => {
            step::run(command, &connection.client()?, output).await?
        }
        Command::Dlq(Remote { command, output, connection }) => {
            dlq::run(command, &connection.client()?, output).await?
        }
        Command::Signal(arguments) => signal::run(arguments).await?,
        Command::Workers(arguments) => workers::run(arguments).await?,
        Command::Completions { shell } => output::print_exactly(completions(shell))?,
        Command::Worker(_) if init::is_first_process() => return init::run().await,
        Command::Serve(arguments) => serve::run(*arguments, ignored).await?,
        Command::Worker(arguments) => worker::run(*arguments, ignored).await?,
        Command::Migrate(arguments) => database::migrate(arguments).await?,
        Command::Settings => output::print(settings::reference(Command::command()))?,
        Command::CopySelf(arguments) => worker::copy_self(arguments)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn completions(shell: Shell) -> String {
    // The generator would panic at a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "tasker", &mut script);
    String::from_utf8_lossy(&script).trim_end().into()
}

#[test]
fn no_two_flags_clash() {
    Command::command().debug_assert();
}
