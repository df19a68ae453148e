//! One running process: reads and writes its pipe, and cleans up when it ends.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncBufRead, AsyncWriteExt};
use tokio::net::unix::OwnedWriteHalf;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::launch::Launched;
use super::messages::{self, Answer, CallId, Message, PipeError};
use super::pool::Pool;
use super::scheduler::ProcessId;

/// How long a process gets to exit once its pipe has closed.
const EXIT_GRACE: Duration = Duration::from_secs(2);

/// How long the pipe is still read after the process has exited, in case it answered just before.
const READ_AFTER_EXIT: Duration = Duration::from_millis(100);

pub(super) struct Child {
    pub id: ProcessId,
    /// Bounded by the protocol: one call for each pull, and one `cancel` for each call.
    lines: mpsc::UnboundedSender<Vec<u8>>,
    /// `None` once the process has ended.
    calls: Mutex<Option<HashMap<CallId, oneshot::Sender<Reply>>>>,
    alive_count: AtomicU64,
    shutdown: CancellationToken,
    killed: CancellationToken,
}

/// A call gets no reply if its process ended and the call is not known to be the cause.
pub(super) enum Reply {
    Answer(Answer),
    /// The process died with only this call in flight. The text completes "The process …".
    Crashed(String),
}

impl Child {
    pub(super) fn monitor(pool: &Arc<Pool>, launched: Launched) -> Arc<Self> {
        let (lines, outgoing) = mpsc::unbounded_channel();
        let (alive_count, shutdown, killed) = Default::default();
        let calls = Mutex::new(Some(HashMap::new()));
        let child = Arc::new(Self { id: pool.next_id(), lines, calls, alive_count, shutdown, killed });
        pool.tasks.spawn(child.clone().run_until_exit(pool.clone(), launched, outgoing));
        child
    }

    pub(super) fn call(&self, id: CallId, line: Vec<u8>) -> oneshot::Receiver<Reply> {
        let (sender, reply) = oneshot::channel();
        if let Some(calls) = &mut *self.calls.lock().unwrap() {
            calls.insert(id, sender);
            self.send(line);
        }
        reply
    }

    pub(super) fn send(&self, line: Vec<u8>) {
        let _ = self.lines.send(line);
    }

    /// How many `alive` messages it has sent.
    pub(super) fn alive_count(&self) -> u64 {
        self.alive_count.load(Ordering::Relaxed)
    }

    /// Closes the pipe, so that the process can exit cleanly.
    pub(super) fn shut_down(&self) {
        self.shutdown.cancel();
    }

    pub(super) fn kill(&self) {
        self.killed.cancel();
    }

    async fn run_until_exit(
        self: Arc<Self>,
        pool: Arc<Pool>,
        launched: Launched,
        outgoing: mpsc::UnboundedReceiver<Vec<u8>>,
    ) {
        let Launched { mut group, reader, writer, .. } = launched;
        let exited = async {
            let _ = group.wait().await;
            // A process that it forked may be holding the pipe open.
            sleep(READ_AFTER_EXIT).await;
        };
        let pipe_error = tokio::select! {
            biased;
            () = self.killed.cancelled() => None,
            () = self.shutdown.cancelled() => None,
            ended = self.read_messages(&pool, reader) => ended.err(),
            () = write_lines(writer, outgoing) => None,
            () = exited => None,
        };
        let unexpected = !self.killed.is_cancelled() && !self.shutdown.is_cancelled();
        pool.record_exit(self.id, unexpected);
        let calls = self.calls.lock().unwrap().take().unwrap_or_default();

        if pipe_error.is_none() && !self.killed.is_cancelled() {
            let _ = timeout(EXIT_GRACE, group.wait()).await;
        }
        group.kill();
        let how = match (pipe_error, group.wait().await) {
            (Some(pipe_error), _) => pipe_error.to_string(),
            (None, Ok(status)) => format!("ended with {status}"),
            (None, Err(error)) => format!("was lost: {error}"),
        };
        if unexpected {
            tracing::warn!(calls = calls.len(), "a handler process {how}");
            if let Ok([only]) = <[_; 1]>::try_from(calls.into_values().collect::<Vec<_>>()) {
                let _ = only.send(Reply::Crashed(how));
            }
        }
    }

    /// Returns when the pipe closes.
    async fn read_messages(&self, pool: &Pool, mut pipe: impl AsyncBufRead + Unpin) -> Result<(), PipeError> {
        while let Some(message) = messages::read(&mut pipe).await {
            match message? {
                Message::Pull => pool.record_pull(self.id),
                Message::Alive => _ = self.alive_count.fetch_add(1, Ordering::Relaxed),
                Message::Answer(id, answer) => {
                    let caller = self.calls.lock().unwrap().as_mut().and_then(|calls| calls.remove(&id));
                    let _ = caller.ok_or(PipeError::OutOfTurn)?.send(Reply::Answer(answer));
                }
                Message::Ready(_) => return Err(PipeError::OutOfTurn),
            }
        }
        Ok(())
    }
}

/// Never returns, even if a write fails, because the pipe may still hold answers to read.
async fn write_lines(mut pipe: OwnedWriteHalf, mut lines: mpsc::UnboundedReceiver<Vec<u8>>) {
    while let Some(line) = lines.recv().await
        && pipe.write_all(&line).await.is_ok()
    {}
    std::future::pending().await
}
