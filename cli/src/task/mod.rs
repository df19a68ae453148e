//! `tasker task`: starts tasks, and follows them.

mod create;
pub(crate) mod follow;
mod list;
pub(crate) mod progress;
pub(crate) mod step_row;
pub(crate) mod view;

use std::time::Duration;

use anyhow::{Context, bail};
use clap::{Args, Subcommand};
use tasker_engine::parse_duration;
use tasker_rest_client::types::steps::StepState;
use tasker_rest_client::types::tasks::{Task, TaskState, TaskStep};
use tasker_rest_client::{Client, Error, Reply, StatusCode};
use uuid::Uuid;

use self::create::{Request, create};
use self::follow::follow;
use self::progress::Progress;
use crate::exit::Exit;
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
    /// Print a complete task's result, as JSON
    Output { task: Uuid },
    /// Cancel a task, with each of its steps that is not done. Its undos and `finally` steps then run
    Cancel {
        task: Uuid,
        /// Run no undo and no `finally` step
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Give up on a task: run its undos and `finally` steps, and end it in error
    Fail {
        task: Uuid,
        /// Why, for the task's `failure`
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
        #[command(flatten)]
        waiting: Waiting,
    },
}

#[derive(Args)]
pub(crate) struct Waiting {
    /// Wait up to this long for the task to finish or block, and exit 0 only if it ended as it was meant to
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    wait: Option<Duration>,
    /// Show its progress meanwhile. Without --wait, there is no limit
    #[arg(short, long)]
    watch: bool,
}

pub(crate) async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<Exit> {
    let goal = match command {
        Command::Cancel { .. } => TaskState::Cancelled,
        Command::Fail { .. } => TaskState::Error,
        _ => TaskState::Complete,
    };
    let (task, waiting) = match command {
        Command::List(query) => return list::run(query, client, output).await,
        Command::Create { request, waiting } => (create(*request, client).await?, waiting),
        Command::Get { task, waiting } => (client.get_task(task).await?, waiting),
        Command::Watch { task, wait } => (client.get_task(task).await?, Waiting { wait, watch: true }),
        Command::Retry { task, note, waiting } => (retry(task, &note, client).await?, waiting),
        Command::Cancel { task, force: false, waiting } => (client.cancel_task(task).await?, waiting),
        Command::Cancel { task, force: true, waiting } => (client.force_cancel_task(task).await?, waiting),
        Command::Fail { task, reason, waiting } => {
            (client.fail_task(task, reason.as_deref()).await?, waiting)
        }
        Command::Output { task } => {
            output::print_json(&client.get_task_output(task).await?.json)?;
            return Ok(Exit::Success);
        }
    };
    // The error names the task, so that the caller learns the id of a new one even if the connection then fails.
    let id = task.value.heading.task_uuid;
    show(task, waiting, goal, client, output)
        .await
        .with_context(|| format!("task {id} exists, but cannot be shown"))
}

/// Passes over the steps that the server will not retry, such as those that made the task unwind.
async fn retry(id: Uuid, note: &Note, client: &Client) -> anyhow::Result<Reply<Task>> {
    let Task { steps, heading, .. } = client.get_task(id).await?.value;
    let has_failed =
        |step: &&TaskStep| step.progress.current_state == StepState::Error && !step.progress.tolerated;
    let failed: Vec<_> = steps.iter().filter(has_failed).collect();
    let (mut retried, mut refusal) = (0, None);
    for step in &failed {
        let cannot =
            || format!("cannot retry {} ({retried} of {} were retried)", step.progress.name, failed.len());
        match client.act_on_step(id, step.workflow_step_uuid, &note.retry()).await {
            Err(error @ Error::Api { status: StatusCode::BAD_REQUEST, .. }) => {
                refusal.get_or_insert(anyhow::Error::new(error).context(cannot()));
            }
            reset => retried += reset.map(|_| 1).with_context(cannot)?,
        }
    }
    match (retried, refusal) {
        (0, Some(refusal)) => Err(refusal),
        (0, None) => bail!("no step of this task has failed; the task is {}", heading.status),
        _ => Ok(client.get_task(id).await?),
    }
}

async fn show(
    mut task: Reply<Task>,
    waiting: Waiting,
    goal: TaskState,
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
        status if status == goal => Exit::Success,
        status if status.is_finished_or_blocked() => Exit::Failure,
        status => {
            output::note(format_args!("The wait is over, and the task goes on: it is {status}."));
            Exit::StillRunning
        }
    })
}
