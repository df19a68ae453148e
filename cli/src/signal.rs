//! `tasker signal`.

use tasker_rest_client::types::steps::SignalDelivery;

use crate::connection::Connection;
use crate::input;
use crate::output::{self, Output};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The `key` in the steps' settings
    key: String,
    /// The workflow namespace of their templates
    #[arg(short, long, default_value = "default")]
    namespace: String,
    /// The steps' result: JSON, @FILE, or @- for stdin
    #[arg(short, long, value_name = "JSON", default_value = "{}")]
    input: String,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: Connection,
}

pub(crate) async fn run(
    Arguments { key, namespace, input, output, connection }: Arguments,
) -> anyhow::Result<()> {
    let reply = connection.client()?.signal_key(&namespace, &key, &input::read("--input", &input)?).await?;
    Ok(output.show(&reply, |SignalDelivery { completed_steps, .. }| {
        output::print(match completed_steps {
            0 => format!("No step in namespace {namespace} waits on {key}, so the signal is kept for a day."),
            1 => "1 step has its signal, and is complete.".into(),
            count => format!("{count} steps have their signal, and are complete."),
        })
    })?)
}
