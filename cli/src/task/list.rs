use anyhow::Context;
use tasker_rest_client::Client;
use tasker_rest_client::types::tasks::{Task, TaskList, TaskQuery};
use uuid::Uuid;

use super::view;
use crate::exit::Exit;
use crate::output::{Output, Table, Time, cell, note, state};

#[derive(clap::Args)]
pub(crate) struct Query {
    /// Only those in this workflow namespace
    #[arg(short, long)]
    namespace: Option<String>,
    /// Only those of the templates with this name
    #[arg(long)]
    name: Option<String>,
    /// Only those in this state, such as blocked_by_failures; `pending` is any that is not final
    #[arg(short, long, value_name = "STATE")]
    status: Option<String>,
    /// Only those with this tag
    #[arg(long)]
    tag: Option<String>,
    /// Only those that this initiator asked for
    #[arg(long, value_name = "NAME")]
    initiator: Option<String>,
    /// Only the children of this task
    #[arg(long, value_name = "TASK")]
    parent: Option<Uuid>,
    /// How many a page has, up to 100
    #[arg(long = "limit", value_name = "N", default_value_t = 25, value_parser = clap::value_parser!(u32).range(1..=100))]
    per_page: u32,
    /// Which page to show
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    page: u32,
}

pub(super) async fn run(query: Query, client: &Client, output: Output) -> anyhow::Result<Exit> {
    let Query { namespace, name, status, tag, initiator, parent, per_page, page } = query;
    let (page_number, per_page) =
        (Some(page.try_into().context("--page is too large")?), Some(per_page as i32));
    let query = TaskQuery {
        namespace,
        name,
        status,
        tag,
        initiator,
        parent: parent.map(Into::into),
        per_page,
        page: page_number,
        ..Default::default()
    };
    let reply = client.list_tasks(&query).await?;
    output.show(&reply, |TaskList { tasks, pagination, .. }| {
        let row = |Task { heading: task, .. }: &Task| {
            let steps = format!("{}/{}", task.completed_steps, task.total_steps);
            [
                cell(task.task_uuid),
                state(&task.status),
                cell(steps),
                cell(Time::from(task.created_at).age()),
                cell(view::template(task)),
            ]
        };
        Table::new(["TASK", "STATUS", "STEPS", "AGE", "TEMPLATE"], tasks.iter().map(row))
            .print_or("No task matches.")?;
        if pagination.has_next {
            let about = if pagination.total_is_estimate { "about " } else { "" };
            let (total, next) = (pagination.total_count, u64::from(page) + 1);
            note(format_args!("There are {about}{total} in all; --page {next} has the next."));
        }
        Ok(())
    })?;
    Ok(Exit::Success)
}
