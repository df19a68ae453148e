//! Takes steps from the dispatch channel, runs their handlers, and puts one report for each in the completion
//! channel.

mod isolation;

use std::sync::Arc;
use std::time::Duration;

use tasker_protocol::MAX_RESULT_BYTES;
use tasker_protocol::v1::{Report, report};
use tasker_serving::telemetry;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span};

pub(crate) use self::isolation::run_isolated;
use self::isolation::run_until_cancelled;
use crate::events::{EventDispatcher, PendingEvent};
use crate::handlers::{Outcome, ResultMetadata};
use crate::metrics::Metrics;
use crate::{Checkpoint, Failure, HandlerProcesses, Handlers, Progress, Step, Success};

pub(crate) struct Job {
    pub step: Step,
    pub cancel: CancellationToken,
}

/// How a call of a handler ended.
pub(crate) struct CallResult {
    pub outcome: Outcome,
    pub duration: Duration,
}

pub(crate) struct Completion {
    pub report: Report,
    /// The events to deliver once the report is committed.
    pub events: Vec<PendingEvent>,
}

pub(crate) struct Executor {
    pub handlers: Arc<Handlers>,
    pub processes: Option<HandlerProcesses>,
    pub events: Arc<EventDispatcher>,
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
        let CallResult { outcome, duration } = self.call(&step, &cancel).await;
        // Released first, so that neither a publisher nor a slow commit delays the next handler.
        drop((permit, active));

        let call_result = CallResult { outcome: outcome.and_then(check_size), duration };
        self.metrics.count_call(&step, &call_result);
        let mut report = call_result.into_report(&step);
        let events = self.events.prepare(&step, &mut report).await;
        let _ = self.completions.send(Completion { report, events }).await;
    }

    async fn call(&self, step: &Step, cancel: &CancellationToken) -> CallResult {
        let limit = step
            .0
            .timeout_seconds
            .map_or(self.default_timeout, |seconds| Duration::from_secs(seconds.into()));
        let limit = if limit.is_zero() { Duration::MAX } else { limit };
        let callable = &step.0.callable;
        // A handler in a child process overrides a Rust handler of the same name.
        if let Some(processes) = &self.processes
            && (processes.catalog().callables.contains(callable) || !self.handlers.has(callable))
        {
            // Boxed, since this future is moved several times on its way into a task.
            return Box::pin(processes.run(step, limit, cancel)).await;
        }
        let (handlers, step, started) = (self.handlers.clone(), step.clone(), Instant::now());
        let outcome = run_until_cancelled(limit, cancel, async move { handlers.call(step).await }).await;
        CallResult { outcome, duration: started.elapsed() }
    }
}

impl CallResult {
    pub(crate) fn not_started(failure: Failure) -> Self {
        Self { outcome: Err(failure), duration: Duration::ZERO }
    }

    fn into_report(self, step: &Step) -> Report {
        let duration_ms = self.duration.as_millis() as u64;
        let (outcome, result_metadata) = match self.outcome.map_err(Failure::into_wire) {
            Ok(Progress::Done(Success { result, result_metadata })) => {
                (report::Outcome::ResultJson(result), result_metadata)
            }
            Ok(Progress::Yield(Checkpoint(saved))) => {
                (report::Outcome::Checkpoint(saved), ResultMetadata::default())
            }
            Err((failure, result_metadata)) => {
                // The message can quote a user's data, so it goes to the step's result and not to the log.
                tracing::info!(error = failure.error_type, duration_ms, "an attempt failed");
                telemetry::mark_failed(&Span::current(), &failure.error_type);
                (report::Outcome::Failure(failure), result_metadata)
            }
        };
        tracing::debug!(duration_ms, "a handler returned");
        let ResultMetadata { custom_json: metadata_json, handler_version } = result_metadata;
        let (claim, outcome) = (step.0.claim, Some(outcome));
        Report { claim, duration_ms, outcome, metadata_json, handler_version, events_json: Vec::new() }
    }
}

/// Turns an oversized result or checkpoint into a failure. Sending it would break the stream, and again after
/// each reconnection.
pub(crate) fn check_size(progress: Progress<Success<String>>) -> Outcome {
    let bytes = match &progress {
        Progress::Done(success) => success.result.len(),
        Progress::Yield(Checkpoint(saved)) => {
            saved.cursor_json.len() + saved.accumulated_results_json().len()
        }
    };
    if bytes > MAX_RESULT_BYTES { Err(Failure::too_large()) } else { Ok(progress) }
}
