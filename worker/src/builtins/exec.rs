//! `builtin.exec`: runs `command` with the step on its stdin, and makes a result of its stdout.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use serde_json::value::RawValue;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, BufWriter, copy, sink};
use tokio::process::{ChildStdin, Command};
use tokio::time::sleep;

use super::input;
use super::output::{as_json, wrapped};
use crate::handlers::Outcome;
use crate::processes::ProcessTree;
use crate::{Checkpoint, Failure, Progress, Step, Success};

const STDERR_TAIL_BYTES: usize = 4 << 10;

/// How long output is still read after the command has exited, if a program that it started holds the pipes open.
/// That may be a `tee` with a little left to write, or a server that never ends.
const OUTPUT_GRACE: Duration = Duration::from_millis(500);

pub(super) async fn exec(step: Step) -> Outcome {
    let command: Vec<String> = step.get_config("command")?;
    let (program, arguments) = command.split_first().ok_or_else(|| {
        Failure::misconfigured("`handler.initialization.command` is empty; list a program and its arguments")
    })?;
    let loaded = step.load_all().await?;
    let input = input::pieces(&step, &loaded)?;

    let mut tree = spawn(program, arguments)?;
    let (Some(stdin), Some(mut stdout), Some(mut stderr)) =
        (tree.root.stdin.take(), tree.root.stdout.take(), tree.root.stderr.take())
    else {
        unreachable!("all three are piped");
    };
    let feed = async move {
        // A command need not read its input.
        let _ = write_pieces(stdin, &input).await;
        Ok(())
    };
    let (mut output, mut errors) = (Vec::new(), Vec::new());
    let exchange = async {
        tokio::try_join!(
            feed,
            read_result(&mut stdout, &mut output, step.max_result_bytes()),
            read_tail(&mut stderr, &mut errors)
        )
    };
    let exited = async {
        let _ = tree.wait().await;
        sleep(OUTPUT_GRACE).await;
    };
    tokio::select! {
        biased;
        closed = exchange => closed.map(drop)?,
        () = exited => {}
    }

    let status = tree.wait().await?;
    if !status.success() {
        let message = format!("{program:?} ended with {status}: {}", String::from_utf8_lossy(&errors).trim());
        return Err(Failure::retryable(message.trim_end_matches([':', ' '])).with_type("command_failed"));
    }
    // What it leaves running goes on, as after a script, and must not die of writing to a closed pipe.
    tree.release();
    tokio::spawn(async move { tokio::join!(discard(stdout), discard(stderr)) });
    interpret(&output)
}

/// Output is the step's result, unless it is an object whose only key is `checkpoint_yield`, which is a
/// checkpoint.
fn interpret(output: &[u8]) -> Outcome {
    let done = |result| Ok(Progress::Done(Success::new(result)));
    let Some(json) = as_json(output) else { return done(wrapped("stdout", output)) };
    let members: BTreeMap<String, &RawValue> = serde_json::from_str(json.get()).unwrap_or_default();
    let Some(saved) = members.get("checkpoint_yield").filter(|_| members.len() == 1) else {
        return done(json.get().into());
    };
    let unreadable = |error| Failure::misconfigured(format!("cannot read `checkpoint_yield`: {error}"));
    Checkpoint::from_json(saved.get().as_bytes()).map(Progress::Yield).map_err(unreadable)
}

fn spawn(program: &str, arguments: &[String]) -> Result<ProcessTree, Failure> {
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    ProcessTree::spawn(&mut command).map_err(|error| {
        let advice = match error.kind() {
            ErrorKind::PermissionDenied => "make it executable, with chmod +x",
            // Linux says the same of a script whose interpreter is missing.
            ErrorKind::NotFound if Path::new(program).is_file() && program.contains('/') => {
                "its #! line must name a program on the worker, and must not end in CRLF"
            }
            ErrorKind::NotFound | ErrorKind::InvalidInput => {
                "it must be a program on the worker, since no shell is involved"
            }
            _ => return error.into(),
        };
        Failure::misconfigured(format!("cannot run {program:?}: {error}; {advice}"))
    })
}

async fn write_pieces(stdin: ChildStdin, pieces: &[Cow<'_, [u8]>]) -> io::Result<()> {
    let mut stdin = BufWriter::new(stdin);
    for piece in pieces {
        stdin.write_all(piece).await?;
    }
    stdin.flush().await
}

async fn read_result(
    stdout: impl AsyncRead + Unpin,
    output: &mut Vec<u8>,
    limit: usize,
) -> Result<(), Failure> {
    let mut stdout = stdout.take(limit as u64 + 1);
    while stdout.read_buf(output).await? > 0 {}
    if output.len() > limit { Err(Failure::too_large(limit)) } else { Ok(()) }
}

async fn read_tail(mut stderr: impl AsyncRead + Unpin, tail: &mut Vec<u8>) -> Result<(), Failure> {
    tail.reserve(2 * STDERR_TAIL_BYTES);
    while stderr.read_buf(tail).await? > 0 {
        tail.drain(..tail.len().saturating_sub(STDERR_TAIL_BYTES));
    }
    Ok(())
}

async fn discard(mut pipe: impl AsyncRead + Unpin) {
    let _ = copy(&mut pipe, &mut sink()).await;
}
