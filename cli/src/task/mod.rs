//! `tasker task`: creates and inspects tasks through the API.

pub(crate) mod input;
pub(crate) mod table;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use tasker_engine::parse_duration;
use tasker_engine::workflow::TaskState;
use uuid::Uuid;

use crate::client::{Client, Connection, NewTask, Reply, Task};
use crate::output::{self, Format, Output};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Start a task
    Create {
        /// The template, as NAME or NAMESPACE/NAME
        name: String,
        /// The template's workflow namespace
        #[arg(short, long, default_value = "default")]
        namespace: String,
        /// The template's version [default: the highest]
        #[arg(long)]
        version: Option<String>,
        /// The task's context: JSON, @FILE, or @- for stdin
        #[arg(short, long, value_name = "JSON", default_value = "{}")]
        input: String,
        /// Decides what counts as a duplicate, in place of the context
        #[arg(long, value_name = "KEY")]
        idempotency_key: Option<String>,
        /// From -100 to 100; higher goes first [default: 0]
        #[arg(long, value_name = "N", allow_negative_numbers = true)]
        priority: Option<i64>,
        #[command(flatten)]
        common: Common,
    },
    /// Show a task and its steps
    Get {
        task_uuid: Uuid,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(clap::Args)]
pub(crate) struct Common {
    /// Wait this long for the task to come to rest, and exit 0 only if it completed
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    wait: Option<Duration>,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    output: Output,
}

pub(crate) async fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Create { name, namespace, version, input, idempotency_key, priority, common } => {
            let (namespace, name) = name.split_once('/').unwrap_or((&namespace, &name));
            let (version, idempotency_key) = (version.as_deref(), idempotency_key.as_deref());
            let (context, client) = (&input::read(&input)?, common.connection.client()?);
            let task = client
                .create_task(&NewTask { namespace, name, version, context, idempotency_key, priority })
                .await?;
            show(&client, task, common.wait, common.output).await
        }
        Command::Get { task_uuid, common } => {
            let client = common.connection.client()?;
            let task = client.task(task_uuid, Duration::ZERO).await?;
            show(&client, task, common.wait, common.output).await
        }
    }
}

async fn show(
    client: &Client,
    mut task: Reply<Task>,
    wait: Option<Duration>,
    output: Output,
) -> anyhow::Result<ExitCode> {
    let (id, deadline) = (task.value.task_uuid, Instant::now() + wait.unwrap_or_default());
    let follow_up = |error: anyhow::Error| error.context(format!("task {id} exists, but cannot be read"));
    while !task.value.status.rests() && Instant::now() < deadline {
        task = client.task(id, deadline - Instant::now()).await.map_err(follow_up)?;
    }
    match output.format {
        Format::Json => output::print_json(&task.json)?,
        Format::Text => {
            output::print(table::of(&task.value, &client.steps(id).await.map_err(follow_up)?.value))?
        }
    }
    Ok(if wait.is_none() || task.value.status == TaskState::Complete {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
