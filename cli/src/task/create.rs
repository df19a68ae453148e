use anyhow::ensure;
use clap::{Args, ValueEnum};
use tasker_rest_client::types::tasks::{OnDuplicate, Task, TaskRequest};
use tasker_rest_client::{Client, Reply};

use crate::input;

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
    /// What to do if the task is a duplicate
    #[arg(long, value_name = "CHOICE", default_value = "refuse")]
    on_duplicate: Duplicate,
    /// Start no step before this time, such as 2030-01-31T09:00:00Z
    #[arg(long, value_name = "TIME", conflicts_with = "delay")]
    start_at: Option<String>,
    /// Start no step for this long, such as 10m
    #[arg(long, value_name = "DURATION")]
    delay: Option<String>,
    #[command(flatten)]
    labels: Labels,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Duplicate {
    Refuse,
    #[value(alias = "return_existing")]
    ReturnExisting,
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

pub(super) async fn create(request: Request, client: &Client) -> anyhow::Result<Reply<Task>> {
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
        on_duplicate: (request.on_duplicate == Duplicate::ReturnExisting)
            .then_some(OnDuplicate::ReturnExisting),
        start_at: request.start_at,
        delay: request.delay,
        priority,
        tags: Some(tags),
        initiator,
        reason,
        ..Default::default()
    };
    Ok(client.create_task(&task).await?)
}
