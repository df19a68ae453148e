//! Handlers that make workflows with no code. Their settings are in `handler.initialization` or `input`.

mod exec;
mod http;
mod http_request;
mod input;
mod output;

use serde_json::value::RawValue;

use crate::handlers::{DEFAULT_METHOD, Outcome};
use crate::{Handlers, Progress, Step, Success};

/// A built-in handler that is off by default, because it lets any template run commands or make requests as the
/// worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Builtin {
    /// builtin.exec, which runs a command
    Exec,
    /// builtin.http, which calls a URL
    Http,
}

pub(crate) fn add_to(handlers: Handlers, chosen: &[Builtin]) -> Handlers {
    chosen.iter().fold(handlers.with_raw("builtin.echo", DEFAULT_METHOD, echo), |handlers, builtin| {
        match builtin {
            Builtin::Exec => handlers.with_raw("builtin.exec", DEFAULT_METHOD, exec::exec),
            Builtin::Http => handlers.with_raw("builtin.http", DEFAULT_METHOD, http::http),
        }
    })
}

async fn echo(step: Step) -> Outcome {
    let result = match step.get_config::<Option<Box<RawValue>>>("result")? {
        Some(result) => result.get().into(),
        None => step.context_in(&step.load(step.0.deferred_context).await?).into(),
    };
    Ok(Progress::Done(Success::new(result)))
}
