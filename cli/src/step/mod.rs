//! `tasker step`: inspects, repairs and signals the steps of a task.

mod action;
mod audit;

use std::io;

use anyhow::Context;
use clap::{Args, Subcommand};
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use tasker_rest_client::Client;
use tasker_rest_client::types::steps::{CompletionData, Step};
use uuid::Uuid;

pub(crate) use self::action::Note;
use crate::input;
use crate::output::{self, Format, Output, Table, Time, cell, json, optional, state};
use crate::task::step_row::{self, StepRow};
use crate::task::view;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List a task's steps, with their results
    List {
        task: Uuid,
        /// Only those in this state
        #[arg(short, long, value_parser = view::STATES, ignore_case = true)]
        state: Option<String>,
    },
    /// Show a step, with its whole result or error
    Get(Target),
    /// Print a complete step's result as JSON, even if it is in object storage
    Result(Target),
    /// Show how each attempt ended, and what was done by hand
    Audit(Target),
    /// Run a failed step again, with all its attempts
    Retry {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        note: Note,
    },
    /// Skip a step. Its dependents run, with no result from it
    Resolve {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        note: Note,
    },
    /// Give a step its result by hand
    Complete {
        #[command(flatten)]
        target: Target,
        /// What its dependents get: JSON, @FILE, or @- for stdin
        #[arg(long, value_name = "JSON")]
        result: String,
        /// Anything else to keep with the result
        #[arg(long, value_name = "JSON")]
        metadata: Option<String>,
        #[command(flatten)]
        note: Note,
    },
    /// Complete a builtin.signal step, now or when the task reaches it
    Signal {
        task: Uuid,
        /// The step's name
        step: String,
        /// The step's result: JSON, @FILE, or @- for stdin
        #[arg(short, long, value_name = "JSON", default_value = "{}")]
        input: String,
    },
}

#[derive(Args)]
pub(crate) struct Target {
    task: Uuid,
    /// The step's name or UUID
    step: String,
}

pub(crate) async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    let (target, action) = match &command {
        Command::List { task, state } => return list(*task, state.as_deref(), client, output).await,
        Command::Signal { task, step, input } => return signal(*task, step, input, client, output).await,
        Command::Get(target) => {
            let step = client.get_step(target.task, target.find(client).await?).await?;
            return Ok(output.show(&step, print)?);
        }
        Command::Result(target) => {
            let reply = client.get_step_result::<IgnoredAny>(target.task, target.find(client).await?).await?;
            return Ok(output::print_json(&reply.json)?);
        }
        Command::Audit(target) => {
            let records = client.get_step_audit(target.task, target.find(client).await?).await?;
            let print = |records: &Vec<_>| audit::table(records).print_or("No attempt has ended yet.");
            return Ok(output.show(&records, print)?);
        }
        Command::Retry { target, note } => (target, note.retry()),
        Command::Resolve { target, note } => (target, note.resolve()),
        Command::Complete { target, result, metadata, note } => {
            let metadata =
                metadata.as_deref().map(|metadata| input::read("--metadata", metadata)).transpose()?;
            (target, note.complete(CompletionData { result: input::read("--result", result)?, metadata }))
        }
    };
    let step = client.act_on_step(target.task, target.find(client).await?, &action).await?;
    Ok(output.show(&step, |step| step_row::table([&StepRow::from(step)]).print())?)
}

impl Target {
    async fn find(&self, client: &Client) -> anyhow::Result<Uuid> {
        if let Ok(id) = self.step.parse() {
            return Ok(id);
        }
        let (Self { task, step: name }, steps) = (self, client.get_task(self.task).await?.value.steps);
        let step = steps.iter().find(|step| step.progress.name == *name).map(|step| step.workflow_step_uuid);
        step.with_context(|| {
            format!("the task has no step {name:?}; `tasker step list {task}` shows those it has")
        })
    }
}

async fn list(task: Uuid, state: Option<&str>, client: &Client, output: Output) -> anyhow::Result<()> {
    let reply = client.list_steps(task).await?;
    let as_sent: Vec<&RawValue> = serde_json::from_str(reply.json.get())?;
    let is_wanted = |step: &Step| {
        state.is_none_or(|state| state.eq_ignore_ascii_case(step.progress.current_state.as_str()))
    };
    let wanted = reply.value.iter().zip(as_sent).filter(|(step, _)| is_wanted(step));
    let (steps, as_sent): (Vec<_>, Vec<_>) = wanted.map(|(step, json)| (StepRow::from(step), json)).unzip();
    Ok(match output.format {
        Format::Json => output::print_json(&as_sent),
        Format::Text => step_row::table(&steps).print_or("No step is in that state."),
    }?)
}

async fn signal(task: Uuid, step: &str, input: &str, client: &Client, output: Output) -> anyhow::Result<()> {
    let body = input::read("--input", input)?;
    let reply = client.send_signal(task, step, &body).await?;
    let outcome = match reply.value {
        None => "is not waiting yet, so the signal is stored until it is",
        Some(_) => "has its signal, and is complete",
    };
    Ok(output.show(&reply, |_| output::print(format_args!("{step} {outcome}")))?)
}

fn print(step: &Step) -> io::Result<()> {
    Table::of_fields([
        ("Step", cell(&step.progress.name)),
        ("UUID", cell(step.step_uuid)),
        ("State", state(&step.progress.current_state)),
        ("Attempts", cell(format_args!("{} of {}", step.progress.attempts, step.progress.max_attempts))),
        ("Last started", optional(step.last_attempted_at.map(Time::from))),
        ("Next retry", optional(step.next_retry_at.map(Time::from))),
        ("Child task", optional(step.progress.child_task_uuid)),
    ])
    .print()?;
    let Some(latest) = &step.results else { return Ok(()) };
    match &latest.error {
        Some(error) => {
            let trace = error.backtrace.as_deref().unwrap_or_default().join("\n");
            output::print(format!("\nLast error\n{}\n\n{trace}", error.message.trim_end()).trim_end())
        }
        None => output::print(format_args!("\nResult\n{}", json::indent(latest.result.get()))),
    }
}
