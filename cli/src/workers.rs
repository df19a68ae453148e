//! `tasker workers`: the connected workers, and the steps that are queued for them.

use std::io;

use tasker_rest_client::types::NamespaceQuery;
use tasker_rest_client::types::workers::{Backlog, Worker, Workers};

use crate::connection::Connection;
use crate::output::{self, Output, Table, Time, cell, state};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Only those that serve this workflow namespace
    #[arg(short, long)]
    namespace: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub(crate) async fn run(Arguments { namespace, output, connection }: Arguments) -> anyhow::Result<()> {
    let reply = connection.client()?.list_workers(&NamespaceQuery { namespace }).await?;
    Ok(output.show(&reply, print)?)
}

fn print(Workers { workers, backlog, backlog_is_partial }: &Workers) -> io::Result<()> {
    let row = |worker: &Worker| {
        [
            cell(worker.worker_id),
            cell(worker.pool.as_deref().unwrap_or("-")),
            cell(format_args!("{}/{}", worker.running_steps, worker.concurrency)),
            cell(Time::from(worker.connected_at).age()),
            if worker.namespaces.is_empty() { cell("all") } else { cell(worker.namespaces.join(",")) },
            cell(worker.callables.join(",")),
        ]
    };
    Table::new(["WORKER", "POOL", "BUSY", "AGE", "NAMESPACES", "CALLABLES"], workers.iter().map(row))
        .print_or("No worker is connected.")?;
    if backlog.is_empty() {
        return Ok(());
    }
    let row = |queued: &Backlog| {
        let workers = if queued.workers == 0 { state("none") } else { cell(queued.workers) };
        [cell(queued.ready_steps), workers, cell(&queued.namespace), cell(&queued.callable)]
    };
    output::print("")?;
    Table::new(["QUEUED", "WORKERS", "NAMESPACE", "CALLABLE"], backlog.iter().map(row)).print()?;
    if *backlog_is_partial {
        output::note("More is queued than was counted.");
    }
    Ok(())
}
