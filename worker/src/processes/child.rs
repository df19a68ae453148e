//! One running process: reads and writes its pipe, and cleans up when it ends.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{AsyncBufRead, AsyncWriteExt, BufWriter};
use tokio::net::unix::OwnedWriteHalf;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::fetches;
use super::launch::Launched;
use super::messages::{self, Answer, BUFFER_BYTES, CallId, Message, PipeError, Request};
use super::pool::Pool;
use super::replacement::{Replacement, Usage};
use super::scheduler::ProcessId;
use super::tree::{Descendants, resident_bytes};
use crate::Step;

/// How long a process gets to exit once its pipe has closed.
const EXIT_GRACE: Duration = Duration::from_secs(2);

/// How long the pipe is still read after the process has exited, in case it answered just before.
const READ_AFTER_EXIT: Duration = Duration::from_millis(100);

pub(super) struct Child {
    pub id: ProcessId,
    pub descendants: Descendants,
    pid: Option<i32>,
    usage: Mutex<Usage>,
    /// Bounded by the protocol: one call for each pull, and one `cancel` for each call.
    lines: mpsc::UnboundedSender<Vec<u8>>,
    /// `None` once the process has ended.
    calls: Mutex<Option<HashMap<CallId, Caller>>>,
    alive_count: AtomicU64,
    /// A step was stopped in it, so nothing that it has started may outlive it.
    has_stopped_a_step: AtomicBool,
    shutdown: CancellationToken,
    killed: CancellationToken,
    ended: CancellationToken,
}

struct Caller {
    step: Option<Step>,
    reads: Option<Step>,
    reply: oneshot::Sender<Reply>,
}

/// A call gets no reply if its process ended and the call is not known to be the cause.
pub(super) enum Reply {
    Answer(Answer),
    /// The process died with only this call in flight. The text completes "The process …".
    Crashed(String),
}

impl Child {
    pub(super) fn monitor(pool: &Arc<Pool>, launched: Launched, usage: Usage) -> Arc<Self> {
        let (lines, outgoing) = mpsc::unbounded_channel();
        let (alive_count, has_stopped_a_step, shutdown, killed, ended) = Default::default();
        let child = Arc::new(Self {
            id: pool.next_id(),
            descendants: launched.tree.descendants,
            pid: launched.pid,
            usage: Mutex::new(usage),
            lines,
            calls: Mutex::new(Some(HashMap::new())),
            alive_count,
            has_stopped_a_step,
            shutdown,
            killed,
            ended,
        });
        pool.tasks.spawn(child.clone().run_until_exit(pool.clone(), launched, outgoing));
        child
    }

    pub(super) fn call(
        &self,
        pool: &Pool,
        id: CallId,
        step: Option<&Step>,
        reads: Option<&Step>,
        line: Vec<u8>,
    ) -> oneshot::Receiver<Reply> {
        if let Some(reason) = step.and_then(|_| self.usage.lock().unwrap().step_started()) {
            pool.replace(self.id, &reason);
        }
        let (sender, reply) = oneshot::channel();
        if let Some(calls) = &mut *self.calls.lock().unwrap() {
            calls.insert(id, Caller { step: step.cloned(), reads: reads.cloned(), reply: sender });
            self.send(line);
        }
        reply
    }

    /// `None` once the call has been answered.
    pub(super) fn step_read_by(&self, id: CallId) -> Option<Step> {
        self.calls.lock().unwrap().as_ref()?.get(&id)?.reads.clone()
    }

    /// Asks the process to stop one call.
    pub(super) fn cancel(&self, id: CallId) {
        self.has_stopped_a_step.store(true, Ordering::Relaxed);
        self.send(Request::Cancel.to_line(id).expect("`cancel` holds no user JSON"));
    }

    fn send(&self, line: Vec<u8>) {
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

    /// Returns when the process and its descendants have been killed.
    pub(super) async fn kill(&self) {
        self.killed.cancel();
        self.ended.cancelled().await;
    }

    async fn run_until_exit(
        self: Arc<Self>,
        pool: Arc<Pool>,
        launched: Launched,
        outgoing: mpsc::UnboundedReceiver<Vec<u8>>,
    ) {
        let _ended_on_return = self.ended.drop_guard_ref();
        let Launched { mut tree, reader, writer, socket, .. } = launched;
        let exited = async {
            let _ = tree.wait().await;
            // A process that it forked may be holding the pipe open.
            sleep(READ_AFTER_EXIT).await;
        };
        let pipe_error = tokio::select! {
            biased;
            () = self.killed.cancelled() => None,
            () = self.shutdown.cancelled() => None,
            ended = self.read_messages(&pool, reader) => ended.err(),
            () = write_lines(writer, outgoing) => None,
            never = fetches::serve(&self, &socket.listener) => match never {},
            () = exited => None,
        };
        let unexpected = !self.killed.is_cancelled() && !self.shutdown.is_cancelled();
        pool.record_exit(self.id, unexpected);
        let calls = self.calls.lock().unwrap().take().unwrap_or_default();

        if pipe_error.is_none() && !self.killed.is_cancelled() {
            let _ = timeout(EXIT_GRACE, tree.wait()).await;
        }
        // A daemon that a finished step has started may outlive a process that retires.
        let is_retiring = self.shutdown.is_cancelled() && calls.is_empty();
        match is_retiring && !self.has_stopped_a_step.load(Ordering::Relaxed) {
            true => tree.kill_group(),
            false => tree.kill(),
        }
        let how = match (pipe_error, tree.wait().await) {
            (Some(pipe_error), _) => pipe_error.to_string(),
            (None, Ok(status)) => format!("ended with {status}"),
            (None, Err(error)) => format!("was lost: {error}"),
        };
        if unexpected {
            tracing::warn!(calls = calls.len(), "a handler process {how}");
            if let Ok([only]) = <[_; 1]>::try_from(calls.into_values().collect::<Vec<_>>()) {
                let _ = only.reply.send(Reply::Crashed(how));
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
                    let Caller { step, reply, .. } = caller.ok_or(PipeError::OutOfTurn)?;
                    // Decided here, before the `pull` that follows can be given another step.
                    if let Some(reason) = self.reason_to_replace(step.as_ref(), &answer) {
                        pool.replace(self.id, &reason);
                    }
                    let _ = reply.send(Reply::Answer(answer));
                }
                Message::Ready(_) => return Err(PipeError::OutOfTurn),
            }
        }
        Ok(())
    }

    fn reason_to_replace(&self, step: Option<&Step>, answer: &Answer) -> Option<Replacement> {
        let (outcome, retire) = match answer {
            Answer::Finished { outcome, retire, .. } => (outcome, retire),
            Answer::Declined { retire } => return retire.then_some(Replacement::Asked),
        };
        let mut usage = self.usage.lock().unwrap();
        let too_many_failures = step.and_then(|step| match outcome {
            Ok(_) => {
                usage.step_succeeded(&step.0.callable);
                None
            }
            Err(failure) if failure.is_retryable() => usage.step_failed(&step.0.callable, Instant::now()),
            Err(_) => None,
        });
        (retire.then_some(Replacement::Asked))
            .or(too_many_failures)
            .or_else(|| usage.check_memory(|| resident_bytes(self.pid?)))
    }
}

/// Never returns, even if a write fails, because the pipe may still hold answers to read.
async fn write_lines(pipe: OwnedWriteHalf, mut lines: mpsc::UnboundedReceiver<Vec<u8>>) {
    let mut pipe = BufWriter::with_capacity(BUFFER_BYTES, pipe);
    while let Some(line) = lines.recv().await
        && pipe.write_all(&line).await.is_ok()
        && (!lines.is_empty() || pipe.flush().await.is_ok())
    {}
    std::future::pending().await
}
