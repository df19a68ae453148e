//! Runs handlers, between the dispatch channel and the completion channel. Every step yields one report.

use std::sync::Arc;
use std::time::Duration;

use tasker_protocol::MAX_RESULT_BYTES;
use tasker_protocol::v1::{Report, report};
use tasker_serving::telemetry;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span};

use crate::contain::contain;
use crate::events::{Events, Pending};
use crate::handlers::Outcome;
use crate::metrics::Metrics;
use crate::remarks::Remarks;
use crate::{Checkpoint, Failure, HandlerProcesses, Handlers, Progress, Step, Success};

pub(crate) struct Job {
    pub step: Step,
    pub cancel: CancellationToken,
}

/// How a call of a handler ended.
pub(crate) struct Ran {
    pub outcome: Outcome,
    pub duration: Duration,
}

pub(crate) struct Completion {
    pub report: Report,
    /// What waits for the report to be committed.
    pub events: Vec<Pending>,
}

pub(crate) struct Executor {
    pub handlers: Arc<Handlers>,
    pub processes: Option<HandlerProcesses>,
    pub events: Arc<Events>,
    pub metrics: Arc<Metrics>,
    pub default_timeout: Duration,
    pub completions: mpsc::Sender<Completion>,
}

impl Executor {
    pub(crate) async fn run(self, concurrency: usize, mut dispatch: mpsc::Receiver<Job>) {
        let (executor, permits) = (Arc::new(self), Arc::new(Semaphore::new(concurrency)));
        while let Some(job) = dispatch.recv().await
            && let Ok(permit) = permits.clone().acquire_owned().await
        {
            let span = telemetry::step_span(&job.step.0);
            tokio::spawn(executor.clone().execute(job, permit).instrument(span));
        }
    }

    async fn execute(self: Arc<Self>, Job { step, cancel }: Job, permit: OwnedSemaphorePermit) {
        let active = self.metrics.active(&step);
        let Ran { outcome, duration } = self.call(&step, &cancel).await;
        // Given back first, so that neither a publisher nor a slow commit holds up a handler.
        drop((permit, active));

        let ran = Ran { outcome: outcome.and_then(within_limit), duration };
        self.metrics.count_call(&step, &ran);
        let mut report = ran.into_report(&step);
        let events = self.events.prepare(&step, &mut report).await;
        let _ = self.completions.send(Completion { report, events }).await;
    }

    async fn call(&self, step: &Step, cancel: &CancellationToken) -> Ran {
        let limit = step
            .0
            .timeout_seconds
            .map_or(self.default_timeout, |seconds| Duration::from_secs(seconds.into()));
        let limit = if limit.is_zero() { Duration::MAX } else { limit };
        let callable = &step.0.callable;
        // A process's handler takes the place of one in Rust with the same name.
        if let Some(processes) = &self.processes
            && (processes.catalog().callables.contains(callable) || !self.handlers.has(callable))
        {
            // Boxed, since this future is moved several times on its way into a task.
            return Box::pin(processes.run(step, limit, cancel)).await;
        }
        let (handlers, step, started) = (self.handlers.clone(), step.clone(), Instant::now());
        let ended =
            cancel.run_until_cancelled(contain(limit, async move { handlers.call(step).await })).await;
        Ran { outcome: ended.unwrap_or_else(|| Err(Failure::interrupted())), duration: started.elapsed() }
    }
}

impl Ran {
    pub(crate) fn at_once(failure: Failure) -> Self {
        Self { outcome: Err(failure), duration: Duration::ZERO }
    }

    fn into_report(self, step: &Step) -> Report {
        let duration_ms = self.duration.as_millis() as u64;
        let (outcome, remarks) = match self.outcome.map_err(Failure::into_wire) {
            Ok(Progress::Done(Success { result, remarks })) => (report::Outcome::ResultJson(result), remarks),
            Ok(Progress::Yield(Checkpoint(saved))) => {
                (report::Outcome::Checkpoint(saved), Remarks::default())
            }
            Err((failure, remarks)) => {
                // The message can quote a user's data, so it goes to the step's result and not to the log.
                tracing::info!(error = failure.error_type, duration_ms, "an attempt failed");
                telemetry::mark_failed(&Span::current(), &failure.error_type);
                (report::Outcome::Failure(failure), remarks)
            }
        };
        tracing::debug!(duration_ms, "a handler returned");
        let Remarks { metadata_json, version: handler_version } = remarks;
        let (claim, outcome) = (step.0.claim, Some(outcome));
        Report { claim, duration_ms, outcome, metadata_json, handler_version, events_json: Vec::new() }
    }
}

/// A message that is too large would end the stream, and be sent again on the next.
pub(crate) fn within_limit(progress: Progress<Success<String>>) -> Outcome {
    let bytes = match &progress {
        Progress::Done(success) => success.result.len(),
        Progress::Yield(Checkpoint(saved)) => {
            saved.cursor_json.len() + saved.accumulated_results_json().len()
        }
    };
    if bytes > MAX_RESULT_BYTES { Err(Failure::too_large()) } else { Ok(progress) }
}
