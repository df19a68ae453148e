//! Starts a process, and waits for its `ready`.
//!
//! The pipe is a socket with a path, not an inherited descriptor, since launchers such as `npx` pass none on.

use std::ffi::OsString;
use std::io;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use tempfile::TempDir;
use tokio::io::BufReader;
use tokio::net::UnixListener;
use tokio::net::unix::{OwnedReadHalf, OwnedWriteHalf};
use tokio::process::Command;
use tokio::time::timeout;

use super::messages::{self, HandlerCatalog, Message, PipeError};
use super::tree::ProcessTree;

const LOAD_TIMEOUT: Duration = Duration::from_secs(120);

const THREADS_VARIABLE: &str = "TASKER_THREADS";

const LAUNCHER_ADVICE: &str =
    "run handlers through `python -m tasker_sdk PATH`, `npx tasker-sdk PATH` or `ruby -S tasker-sdk PATH`";

/// Why handlers could not be loaded from a command.
#[derive(Debug, thiserror::Error)]
#[error("cannot load handlers from {program:?}: {cause}")]
pub struct LaunchError {
    program: OsString,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("{0}; it must be a program on the PATH, or the path of one, since no shell is involved")]
    Spawn(io::Error),
    #[error("there is nowhere to put a socket: {0}; set TMPDIR to a short path that can be written to")]
    Socket(io::Error),
    #[error("it {}", ended_early(.0))]
    Ended(ExitStatus),
    #[error("it offered none within {LOAD_TIMEOUT:?}; {LAUNCHER_ADVICE}")]
    TimedOut,
    #[error("it {0}")]
    Pipe(#[from] PipeError),
    #[error("it speaks version {0} of the pipe protocol, and this worker {v}; match the SDK to `tasker`", v = messages::VERSION)]
    Version(u32),
    #[error(
        "it lacks the feature {0:?}, which the first process had; restart the worker after changing its SDK"
    )]
    MissingFeature(String),
    #[error(
        "it cannot run handlers in threads; leave out --threads, or use the Python or Ruby SDK of 0.2.0 or later"
    )]
    NoThreads,
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub(super) struct Launched {
    pub tree: ProcessTree,
    /// The process at the other end of the pipe. Under a launcher such as `npx`, it is not the root of the tree.
    pub pid: Option<i32>,
    pub reader: BufReader<OwnedReadHalf>,
    pub writer: OwnedWriteHalf,
    pub socket: Socket,
    pub catalog: HandlerCatalog,
}

/// Where the process connects: once for its pipe, and then for each fetch.
pub(super) struct Socket {
    pub listener: UnixListener,
    folder: TempDir,
}

/// Fails if the process lacks any of `required_features`.
pub(super) async fn launch(
    command: &[OsString],
    threads: usize,
    required_features: &[String],
) -> Result<Launched, LaunchError> {
    let (program, arguments) =
        command.split_first().map_or((OsString::new(), command), |(a, b)| (a.clone(), b));
    let mut command = Command::new(&program);
    command
        .args(arguments)
        .env_remove(THREADS_VARIABLE)
        .envs((threads > 1).then(|| (THREADS_VARIABLE, threads.to_string())));
    let launched = timeout(LOAD_TIMEOUT, start(&mut command)).await;
    let checked = launched.unwrap_or(Err(Cause::TimedOut)).and_then(|launched| {
        if threads > 1 && !launched.catalog.features.contains(messages::THREADS) {
            return Err(Cause::NoThreads);
        }
        let missing = required_features.iter().find(|name| !launched.catalog.features.contains(*name));
        missing.map_or(Ok(launched), |name| Err(Cause::MissingFeature(name.clone())))
    });
    checked.map_err(|cause| LaunchError { program, cause })
}

async fn start(command: &mut Command) -> Result<Launched, Cause> {
    let socket = listen().map_err(Cause::Socket)?;
    // The child's stdout goes to stderr, because the worker's own stdout may be printing a task's result.
    command.env("TASKER_PIPE", socket.folder.path().join("pipe")).stdin(Stdio::null()).stdout(io::stderr());
    let mut tree = ProcessTree::spawn(command).map_err(Cause::Spawn)?;

    let handshake = async {
        let (reader, writer) = socket.listener.accept().await?.0.into_split();
        let mut reader = BufReader::with_capacity(messages::BUFFER_BYTES, reader);
        match messages::read(&mut reader).await.transpose()? {
            Some(Message::Ready(catalog)) if catalog.protocol == messages::VERSION => {
                Ok((reader, writer, catalog))
            }
            Some(Message::Ready(catalog)) => Err(Cause::Version(catalog.protocol)),
            Some(_) => Err(PipeError::OutOfTurn.into()),
            // The pipe closed. Wait for the exit status, which makes a better error.
            None => std::future::pending().await,
        }
    };
    let (reader, writer, catalog) = tokio::select! {
        biased;
        ready = handshake => ready?,
        status = tree.wait() => return Err(Cause::Ended(status?)),
    };
    let pid = writer.as_ref().peer_cred()?.pid();
    Ok(Launched { tree, pid, reader, writer, socket, catalog })
}

/// Binds the socket in a folder that only this user can enter. It falls back to `/dev/shm`, which a pod with a
/// read-only root can still write to.
fn listen() -> io::Result<Socket> {
    fn listen_in(parent: impl AsRef<std::path::Path>) -> io::Result<Socket> {
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let folder = tempfile::Builder::new().prefix("tasker-").permissions(private).tempdir_in(parent)?;
        let listener = UnixListener::bind(folder.path().join("pipe"))?;
        Ok(Socket { listener, folder })
    }
    listen_in(std::env::temp_dir()).or_else(|error| listen_in("/dev/shm").map_err(|_| error))
}

fn ended_early(status: &ExitStatus) -> String {
    if status.success() {
        format!("ended without offering any; {LAUNCHER_ADVICE}")
    } else {
        format!("ended with {status}; what it printed is above")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A process that sends `ready` with these further fields, and then waits for its pipe to close.
    fn process_announcing(fields: &str) -> [OsString; 4] {
        let script = "import os, socket, sys; pipe = socket.socket(socket.AF_UNIX); \
                      pipe.connect(os.environ['TASKER_PIPE']); pipe.sendall(sys.argv[1].encode()); pipe.recv(1)";
        let ready = format!("{{\"type\": \"ready\", \"protocol\": 1, \"callables\": []{fields}}}\n");
        ["python3", "-c", script, &ready].map(Into::into)
    }

    #[tokio::test]
    async fn a_process_is_refused_if_it_lacks_a_feature_that_the_worker_has_announced() {
        let (old, new) = (process_announcing(""), process_announcing(r#", "features": ["logs", "undo"]"#));
        let announced = ["undo".to_owned()];

        assert!(launch(&old, 1, &[]).await.is_ok());
        assert!(launch(&new, 1, &announced).await.is_ok());
        let error = launch(&old, 1, &announced).await.err().unwrap().to_string();
        assert!(error.contains(r#"it lacks the feature "undo""#), "{error}");
    }
}
