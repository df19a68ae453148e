//! One call, from the wait for a process to its outcome.
//!
//! When a process dies or is killed, every call in it ends, and it is not always known which one was the cause. A
//! call fails only if it is known to be the cause. Otherwise it runs again with fewer neighbours, and in the
//! end in a process of its own, where a crash can only be its own.

use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::child::{Child, Reply};
use super::messages::{Answer, CallId, Request};
use super::pool::Pool;
use super::scheduler::Sharing;
use crate::executor::CallResult;
use crate::handlers::Outcome;
use crate::{Failure, Step};

/// How long a handler that shares its process gets to stop by itself.
const CANCEL_GRACE: Duration = Duration::from_secs(1);

pub(super) struct Call<'a> {
    pub pool: &'a Pool,
    /// `None` for a callback.
    pub step: Option<&'a Step>,
    /// The step whose deferred values the process may fetch meanwhile.
    pub reads: Option<&'a Step>,
    /// Counted from when a process takes the call.
    pub limit: Duration,
    pub cancel: &'a CancellationToken,
}

impl Call<'_> {
    pub(super) async fn make(self, request: &Request<'_>) -> CallResult {
        let mut sharing = Sharing::Any;
        loop {
            let id = self.pool.next_id();
            let mut checkout = self.pool.checkout(id, self.step, sharing);
            let child = tokio::select! {
                biased;
                child = checkout.child() => child,
                () = self.cancel.cancelled() => return CallResult::not_started(Failure::interrupted()),
            };
            // Only now, so that the calls which wait hold no copy of their inputs.
            let line = match request.to_line(id) {
                Ok(line) => line,
                Err(error) => {
                    self.pool.record_pull(child.id);
                    return CallResult::not_started(error.into());
                }
            };
            let started = Instant::now();
            let reply = child.call(self.pool, id, self.step, self.reads, line);
            if let Some(outcome) = self.await_outcome(&child, id, started, reply).await {
                return CallResult { outcome, duration: started.elapsed() };
            }
            if self.cancel.is_cancelled() {
                return CallResult::not_started(Failure::interrupted());
            }
            sharing = self.pool.state().scheduler.after_restart(sharing);
        }
    }

    /// `None` if the call must be made again.
    async fn await_outcome(
        &self,
        child: &Child,
        id: CallId,
        started: Instant,
        mut reply: oneshot::Receiver<Reply>,
    ) -> Option<Outcome> {
        let failure = tokio::select! {
            biased;
            reply = &mut reply => return self.outcome_of(reply.ok()),
            () = sleep(self.limit) => Failure::timed_out(self.limit),
            () = self.cancel.cancelled() => Failure::interrupted(),
        };
        self.stop(child, id, started, reply).await.then_some(Err(failure))
    }

    fn outcome_of(&self, reply: Option<Reply>) -> Option<Outcome> {
        let (outcome, blocking) = match reply {
            Some(Reply::Answer(Answer::Finished { outcome, blocking, .. })) => (Some(outcome), blocking),
            Some(Reply::Answer(Answer::Declined { retire })) => (None, !retire),
            Some(Reply::Crashed(how)) => return Some(Err(Failure::crashed(&how))),
            None => {
                tracing::warn!("a handler was cut short with others in its process, and starts again");
                return None;
            }
        };
        let mut state = self.pool.state();
        state.crashes = 0;
        self.step.filter(|_| blocking).inspect(|step| state.record_blocking(step));
        outcome
    }

    /// Stops the handler, by killing its process if need be. Returns true if the call should fail, and false if
    /// another handler may have blocked it.
    async fn stop(
        &self,
        child: &Child,
        id: CallId,
        started: Instant,
        mut reply: oneshot::Receiver<Reply>,
    ) -> bool {
        self.pool.stop_using(child.id);
        let is_shared = self.pool.state().scheduler.is_shared(child.id);
        let alive_before = child.alive_count();
        if is_shared {
            child.cancel(id);
            match timeout(CANCEL_GRACE, &mut reply).await {
                Ok(Ok(_)) => {
                    // A program that began during this call may be its own.
                    if child.descendants.any_younger_than(started.elapsed()) {
                        child.kill().await;
                    }
                    return true;
                }
                Ok(Err(_)) => return child.alive_count() > alive_before,
                Err(_) => {}
            }
        }
        // A process that did not send `alive` is blocked, perhaps by another handler that kept this one from
        // finishing.
        let should_fail = !is_shared || child.alive_count() > alive_before;
        child.kill().await;
        should_fail
    }
}
