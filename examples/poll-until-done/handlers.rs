//! Stands in for a service that exports rows in the background.

use serde_json::{Value, json};
use tasker_worker::{Failure, Handlers, Step};

/// How far the service gets between two rounds.
const ROWS_PER_ROUND: u64 = 1_000;

pub(crate) fn add_to(handlers: Handlers) -> Handlers {
    handlers
        .with("exports.start", start)
        .with("exports.status", status)
        .with("exports.download", download)
        .with("exports.abort", abort)
}

async fn start(step: Step) -> Result<Value, Failure> {
    Ok(json!({ "job": step.get_config::<String>("job")? }))
}

/// It looks once and returns. The template does the waiting, which takes no worker.
async fn status(step: Step) -> Result<Value, Failure> {
    let (wanted, round): (u64, u64) = (step.get_input("rows")?, step.get_config("round")?);
    let rows = wanted.min(round * ROWS_PER_ROUND);
    Ok(json!({ "done": rows == wanted, "rows": rows }))
}

async fn download(step: Step) -> Result<Value, Failure> {
    Ok(json!({ "file": format!("{}.csv", step.get_config::<String>("job")?) }))
}

/// An undo has the input of its step, so it knows the job even if `start` never returned.
async fn abort(step: Step) -> Result<Value, Failure> {
    Ok(json!({ "aborted": step.get_config::<String>("job")? }))
}
