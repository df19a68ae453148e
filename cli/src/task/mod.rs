//! `tasker task`: starts tasks, and follows them.

pub(crate) mod follow;
mod list;
pub(crate) mod progress;
pub(crate) mod step_row;
pub(crate) mod view;

use std::time::Duration;

use anyhow::{Context, ensure};
use clap::{Args, Subcommand};
use tasker_engine::parse_duration;
use tasker_rest_client::types::steps::StepState;
use tasker_rest_client::types::tasks::{Task, TaskRequest, TaskState};
use tasker_rest_client::{Client, Reply};
use uuid::Uuid;

use self::follow::follow;
use self::progress::Progress;
use crate::exit::Exit;
use crate::input;
use crate::output::{self, Format, Output};
use crate::step::Note;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Start a task
    Create {
        #[command(flatten)]
        request: Box<Request>,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Show a task, its steps, and what it is waiting on
    Get {
        task: Uuid,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// List tasks, newest first
    List(list::Query),
    /// Show a task's progress until it finishes or blocks, and exit 0 only if it completed
    Watch {
        task: Uuid,
        /// Give up after this long
        #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
        wait: Option<Duration>,
    },
    /// Run each of a task's failed steps again
    Retry {
        task: Uuid,
        #[command(flatten)]
        note: Note,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Cancel a task, with each of its steps that is not done
    Cancel { task: Uuid },
}

#[derive(Args)]
pub(crate) struct Request {
    /// The template, as NAME or NAMESPACE/NAME
    name: String,
    /// The template's workflow namespace [default: default]
    #[arg(short, long)]
    namespace: Option<String>,
    /// The template's version [default: the highest]
    #[arg(long)]
    version: Option<String>,
    /// The task's context: JSON, @FILE, or @- for stdin
    #[arg(short, long, value_name = "JSON", default_value = "{}")]
    input: String,
    /// Decides what counts as a duplicate, in place of the context
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
    #[command(flatten)]
    labels: Labels,
}

#[derive(Args)]
struct Labels {
    /// From -100 to 100; higher goes first [default: 0]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    priority: Option<i64>,
    /// A word to find the task by; may be repeated
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// Who asks for the task
    #[arg(long, value_name = "NAME")]
    initiator: Option<String>,
    /// Why
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

#[derive(Default, Args)]
pub(crate) struct Waiting {
    /// Wait up to this long for the task to finish or block, and exit 0 only if it completed
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    wait: Option<Duration>,
    /// Show its progress meanwhile. Without --wait, there is no limit
    #[arg(short, long)]
    watch: bool,
}

pub(crate) async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<Exit> {
    let (task, waiting) = match command {
        Command::List(query) => return list::run(query, client, output).await,
        Command::Create { request, waiting } => (create(*request, client).await?, waiting),
        Command::Get { task, waiting } => (client.get_task(task).await?, waiting),
        Command::Watch { task, wait } => (client.get_task(task).await?, Waiting { wait, watch: true }),
        Command::Retry { task, note, waiting } => (retry(task, &note, client).await?, waiting),
        Command::Cancel { task } => (client.cancel_task(task).await?, Waiting::default()),
    };
    // The error names the task, so that the caller learns the id of a new one even if the connection then fails.
    let id = task.value.heading.task_uuid;
    show(task, waiting, client, output)
        .await
        .with_context(|| format!("task {id} exists, but cannot be shown"))
}

async fn create(request: Request, client: &Client) -> anyhow::Result<Reply<Task>> {
    let flag = request.namespace.as_deref();
    let (namespace, name) =
        request.name.split_once('/').unwrap_or((flag.unwrap_or("default"), &request.name));
    ensure!(flag.is_none_or(|flag| flag == namespace), "the name and --namespace give different namespaces");
    let Labels { priority, tags, initiator, reason } = request.labels;
    let task = TaskRequest {
        namespace: Some(namespace.into()),
        name: Some(name.into()),
        version: request.version,
        context: Some(input::read("--input", &request.input)?),
        idempotency_key: request.idempotency_key,
        priority,
        tags: Some(tags),
        initiator,
        reason,
        ..Default::default()
    };
    Ok(client.create_task(&task).await?)
}

async fn retry(id: Uuid, note: &Note, client: &Client) -> anyhow::Result<Reply<Task>> {
    let Task { steps, heading, .. } = client.get_task(id).await?.value;
    let failed: Vec<_> =
        steps.iter().filter(|step| step.progress.current_state == StepState::Error).collect();
    ensure!(!failed.is_empty(), "no step of this task has failed; the task is {}", heading.status);
    for (done, step) in failed.iter().enumerate() {
        let reset = client.act_on_step(id, step.workflow_step_uuid, &note.retry()).await;
        reset.with_context(|| {
            format!("cannot retry {} ({done} of {} were retried)", step.progress.name, failed.len())
        })?;
    }
    Ok(client.get_task(id).await?)
}

async fn show(
    mut task: Reply<Task>,
    waiting: Waiting,
    client: &Client,
    output: Output,
) -> anyhow::Result<Exit> {
    let waits = waiting.watch || waiting.wait.is_some();
    if waits {
        task = follow(client, task, waiting.wait, waiting.watch.then(Progress::for_stderr)).await?;
    }
    match output.format {
        Format::Json => output::print_json(&task.json)?,
        Format::Text => view::print(&task.value, client).await?,
    }
    Ok(match task.value.heading.status {
        _ if !waits => Exit::Success,
        TaskState::Complete => Exit::Success,
        status if status.is_finished_or_blocked() => Exit::Failure,
        status => {
            output::note(format_args!("The wait is over, and the task goes on: it is {status}."));
            Exit::StillRunning
        }
    })
}
