//! `builtin.exec`: runs `command` with the step on its stdin, and makes a result of its stdout.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::process::Stdio;

use serde_json::json;
use serde_json::value::RawValue;
use tasker_protocol::MAX_RESULT_BYTES;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::Command;

use crate::handlers::Outcome;
use crate::handlers::json::{BuiltinStepJson, to_line};
use crate::processes::ProcessGroup;
use crate::{Checkpoint, Failure, Progress, Step, Success};

const STDERR_TAIL_BYTES: usize = 4 << 10;

pub(super) async fn exec(step: Step) -> Outcome {
    let command: Vec<String> = step.get_config("command")?;
    let (program, arguments) = command.split_first().ok_or_else(|| {
        Failure::misconfigured("`handler.initialization.command` is empty; list a program and its arguments")
    })?;
    let input = to_line(&BuiltinStepJson::of(&step))?;

    let mut group = spawn(program, arguments)?;
    let (Some(mut stdin), Some(stdout), Some(stderr)) =
        (group.leader.stdin.take(), group.leader.stdout.take(), group.leader.stderr.take())
    else {
        unreachable!("all three are piped");
    };
    let feed = async move {
        // A command need not read its input.
        let _ = stdin.write_all(&input).await;
        Ok(())
    };
    let ((), output, errors) = tokio::try_join!(feed, read_result(stdout), read_tail(stderr))?;

    let status = group.wait().await?;
    if !status.success() {
        let message = format!("{program:?} ended with {status}: {}", errors.trim());
        return Err(Failure::retryable(message.trim_end_matches([':', ' '])).with_type("command_failed"));
    }
    interpret(&output)
}

/// Output is the step's result, unless it is an object whose only key is `checkpoint_yield`, which is a
/// checkpoint.
fn interpret(output: &[u8]) -> Outcome {
    let done = |result| Ok(Progress::Done(Success::new(result)));
    let Ok(json) = serde_json::from_slice::<&RawValue>(output) else {
        return done(json!({ "stdout": String::from_utf8_lossy(output) }).to_string());
    };
    let members: BTreeMap<String, &RawValue> = serde_json::from_str(json.get()).unwrap_or_default();
    let Some(saved) = members.get("checkpoint_yield").filter(|_| members.len() == 1) else {
        return done(json.get().into());
    };
    let unreadable = |error| Failure::misconfigured(format!("cannot read `checkpoint_yield`: {error}"));
    Checkpoint::from_json(saved.get().as_bytes()).map(Progress::Yield).map_err(unreadable)
}

fn spawn(program: &str, arguments: &[String]) -> Result<ProcessGroup, Failure> {
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    ProcessGroup::spawn(&mut command).map_err(|error| match error.kind() {
        ErrorKind::NotFound | ErrorKind::PermissionDenied | ErrorKind::InvalidInput => Failure::misconfigured(format!(
            "cannot run {program:?}: {error}; it must be a program on the worker, since no shell is involved"
        )),
        _ => error.into(),
    })
}

async fn read_result(stdout: impl AsyncRead + Unpin) -> Result<Vec<u8>, Failure> {
    let mut output = Vec::new();
    stdout.take(MAX_RESULT_BYTES as u64 + 1).read_to_end(&mut output).await?;
    if output.len() > MAX_RESULT_BYTES { Err(Failure::too_large()) } else { Ok(output) }
}

async fn read_tail(mut stderr: impl AsyncRead + Unpin) -> Result<String, Failure> {
    let mut tail = Vec::with_capacity(2 * STDERR_TAIL_BYTES);
    while stderr.read_buf(&mut tail).await? > 0 {
        tail.drain(..tail.len().saturating_sub(STDERR_TAIL_BYTES));
    }
    Ok(String::from_utf8_lossy(&tail).into_owned())
}
