//! Takes steps from the dispatch channel, runs their handlers, and puts one report for each in the completion
//! channel.

mod isolation;
mod large_values;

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
use crate::payloads::{PayloadClient, Turns, WaitingRoom};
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
    pub payloads: Arc<PayloadClient>,
    pub waiting_room: Arc<WaitingRoom>,
    pub uploads: Turns,
    pub refetches: Turns,
    /// One for each handler that may run at once.
    pub permits: Arc<Semaphore>,
    pub default_timeout: Duration,
    pub completions: mpsc::Sender<Completion>,
}

impl Executor {
    pub(crate) async fn run(self, mut dispatch: mpsc::Receiver<Job>) {
        let executor = Arc::new(self);
        while let Some(job) = dispatch.recv().await
            && let Ok(permit) = executor.permits.clone().acquire_owned().await
        {
            let span = telemetry::step_span(&job.step.0);
            tokio::spawn(executor.clone().execute(job, permit).instrument(span));
        }
    }

    /// What only large values need is boxed, to keep this future small.
    async fn execute(self: Arc<Self>, job: Job, permit: OwnedSemaphorePermit) {
        let (step, defers_inputs) = (&job.step, job.step.deferred_values().next().is_some());
        let active = self.metrics.active(step);
        let CallResult { outcome, duration } = if defers_inputs {
            Box::pin(self.call_with_deferred_inputs(&job, permit))
                .await
                .unwrap_or_else(CallResult::not_started)
        } else {
            // Released first, so that neither a publisher nor a slow commit delays the next handler.
            let _permit = permit;
            self.call(step, &job.cancel).await
        };
        drop(active);

        let mut outcome = outcome.and_then(|progress| check_size(progress, step));
        let stored_bytes = match &mut outcome {
            Ok(Progress::Done(Success { result, .. })) if result.len() > MAX_RESULT_BYTES => {
                Box::pin(self.store(&job, result)).await.map_err(|failure| outcome = Err(failure)).ok()
            }
            _ => None,
        };
        let call_result = CallResult { outcome, duration };
        self.metrics.count_call(step, &call_result);
        let mut report = call_result.into_report(step);
        let events = if defers_inputs && step.0.events_json.is_some() {
            Box::pin(self.prepare_events_with_deferred_inputs(&job, &mut report)).await
        } else {
            self.events.prepare(step, &mut report).await
        };
        report.outcome = stored_bytes.map(report::Outcome::StoredResultBytes).or(report.outcome);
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
pub(crate) fn check_size(progress: Progress<Success<String>>, step: &Step) -> Outcome {
    match &progress {
        Progress::Done(success) if success.result.len() > step.max_result_bytes() => {
            Err(Failure::too_large(step.max_result_bytes()))
        }
        Progress::Yield(Checkpoint(saved))
            if saved.cursor_json.len() + saved.accumulated_results_json().len() > MAX_RESULT_BYTES =>
        {
            Err(Failure::checkpoint_too_large())
        }
        _ => Ok(progress),
    }
}
