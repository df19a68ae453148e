//! `tasker dlq`: the tasks that need a person. A task has at most one open entry, so the commands take the
//! task's UUID.

mod view;

use std::{env, io};

use anyhow::Context;
use clap::{ArgGroup, Args, Subcommand, ValueEnum};
use tasker_rest_client::types::dead_letters::{
    DeadLetter, DeadLetterEdit, DeadLetterQuery, LimitQuery, Resolution,
};
use tasker_rest_client::{Client, Reply};
use uuid::Uuid;

use crate::input;
use crate::output::{Output, Table};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List entries, newest first
    List(Filter),
    /// List pending entries, most pressing first
    Queue(Limit),
    /// Show a task's newest entry, with the steps that had failed
    Get { task: Uuid },
    /// Record what came of a task's newest entry. The task itself does not change
    Update(Update),
    /// Count the entries for each reason
    Stats,
    /// List open tasks, nearest to being stale first
    Stale(Limit),
}

#[derive(Args)]
pub(crate) struct Filter {
    /// Only those with this status
    #[arg(short = 's', long = "status", value_name = "STATUS", ignore_case = true)]
    resolution_status: Option<Status>,
    /// How many to skip
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: u32,
    #[command(flatten)]
    limit: Limit,
}

#[derive(Args)]
pub(crate) struct Limit {
    /// How many to show, up to 1000
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u16).range(1..=1000))]
    limit: u16,
}

#[derive(Args)]
#[command(group = ArgGroup::new("change").required(true).multiple(true))]
pub(crate) struct Update {
    task: Uuid,
    /// The entry's new status
    #[arg(short, long, group = "change", ignore_case = true)]
    status: Option<Status>,
    /// What was found
    #[arg(long, value_name = "TEXT", group = "change")]
    notes: Option<String>,
    /// Anything else to keep, in place of what is there: JSON, @FILE, or @- for stdin
    #[arg(long, value_name = "JSON", group = "change")]
    metadata: Option<String>,
    /// Who resolved it [default: with --status, $USER]
    #[arg(long, value_name = "NAME", group = "change")]
    by: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "snake_case")]
enum Status {
    Pending,
    ManuallyResolved,
    PermanentlyFailed,
    Cancelled,
}

impl From<Status> for Resolution {
    fn from(status: Status) -> Self {
        match status {
            Status::Pending => Self::Pending,
            Status::ManuallyResolved => Self::ManuallyResolved,
            Status::PermanentlyFailed => Self::PermanentlyFailed,
            Status::Cancelled => Self::Cancelled,
        }
    }
}

impl From<Limit> for LimitQuery {
    fn from(Limit { limit }: Limit) -> Self {
        Self { limit: Some(limit.into()) }
    }
}

pub(crate) async fn run(command: Command, client: &Client, output: Output) -> anyhow::Result<()> {
    Ok(match command {
        Command::List(Filter { resolution_status, offset, limit }) => {
            let query = DeadLetterQuery {
                resolution_status: resolution_status.map(Into::into),
                offset: Some(offset.try_into().context("--offset is too large")?),
                limit: Some(limit.limit.into()),
            };
            show_list(&client.list_dead_letters(&query).await?, view::entries, output)
        }
        Command::Queue(limit) => {
            show_list(&client.list_investigations(&limit.into()).await?, view::queue, output)
        }
        Command::Stale(limit) => {
            show_list(&client.list_staleness(&limit.into()).await?, view::staleness, output)
        }
        Command::Stats => show_list(&client.get_dead_letter_stats().await?, view::stats, output),
        Command::Get { task } => output.show(&client.get_dead_letter(task).await?, view::entry),
        Command::Update(update) => output.show(&edit(update, client).await?, view::entry),
    }?)
}

fn show_list<T>(reply: &Reply<Vec<T>>, table: fn(&[T]) -> Table, output: Output) -> io::Result<()> {
    output.show(reply, |items| table(items).print_or("There is nothing to list."))
}

async fn edit(update: Update, client: &Client) -> anyhow::Result<Reply<DeadLetter>> {
    let edit = DeadLetterEdit {
        resolution_status: update.status.map(Into::into),
        resolution_notes: update.notes,
        resolved_by: update.by.or_else(|| update.status.and(env::var("USER").ok())),
        metadata: update.metadata.map(|metadata| input::read("--metadata", &metadata)).transpose()?,
    };
    let entry = client.get_dead_letter(update.task).await?.value.heading.dlq_entry_uuid;
    client.edit_dead_letter(entry, &edit).await?;
    Ok(client.get_dead_letter(update.task).await?)
}
