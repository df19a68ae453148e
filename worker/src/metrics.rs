//! What `GET /metrics` shows.

use prometheus_client::metrics::gauge::Gauge;
use serde::Deserialize;
use tasker_metrics::{Counters, Gauges, Histograms, Page, Ratios, milliseconds};

use crate::executor::CallResult;
use crate::worker::VERSION;
use crate::{HandlerProcesses, Progress, Step};

#[derive(Clone, Debug)]
pub(crate) struct EventLabels {
    pub namespace: String,
    pub event_name: String,
    pub delivery_mode: &'static str,
}

pub(crate) struct Metrics {
    page: Page,
    worker_id: String,
    namespaces: String,
    processes: Option<HandlerProcesses>,
    active: Gauges<2>,
    executions: Counters<3>,
    successes: Counters<3>,
    failures: Counters<5>,
    durations: Histograms<4>,
    saturation: Ratios<2>,
    waiting_calls: Gauge,
    longest_wait: Gauge,
    refused: Counters<3>,
    dispatched: Counters<3>,
    dropped: Counters<3>,
    published: Counters<4>,
    failed: Counters<4>,
}

/// Counts a handler as running until it is dropped.
pub(crate) struct Active(Gauge);

impl Metrics {
    pub(crate) fn new(worker_id: &str, namespaces: &[String], processes: Option<HandlerProcesses>) -> Self {
        let (mut page, worker_id) = (Page::default(), worker_id.to_owned());
        page.info(
            "tasker_worker",
            [("version", VERSION.into()), ("worker_id", worker_id.clone())],
            "This worker",
        );
        let of_step @ [namespace, step, handler] = ["namespace", "step_name", "handler_type"];
        let of_event @ [_, event, mode] = [namespace, "event_name", "delivery_mode"];
        let metrics = Self {
            active: page.gauges(
                "tasker_steps_active_executions",
                [namespace, handler],
                "Handlers that are running",
            ),
            executions: page.counters(
                "tasker_steps_executions",
                of_step,
                "Calls of handlers that have ended",
            ),
            successes: page.counters("tasker_steps_successes", of_step, "Calls that gave a result"),
            failures: page.counters(
                "tasker_steps_failures",
                [namespace, step, handler, "error_type", "retryable"],
                "Calls that failed",
            ),
            durations: page.milliseconds(
                "tasker_step_execution_duration",
                [namespace, step, handler, "result"],
                "Milliseconds that a handler ran",
            ),
            saturation: page.ratios(
                "tasker_channel_saturation",
                ["channel_name", "component"],
                "How full it is, from 0 to 1",
            ),
            waiting_calls: page.gauge("tasker_ffi_pending_events", "Calls that wait for a handler process"),
            longest_wait: page.gauge("tasker_ffi_oldest_event_age", "The longest such wait, in milliseconds"),
            refused: page.counters(
                "worker_step_claims_refused",
                ["worker_id", namespace, "reason"],
                "Times that the worker stopped taking steps",
            ),
            dispatched: page.counters(
                "tasker_domain_events_dispatched",
                of_event,
                "Events whose condition held",
            ),
            dropped: page.counters(
                "tasker_domain_events_dropped",
                of_event,
                "Fast events that a subscriber had no room for",
            ),
            published: page.counters(
                "tasker_domain_events_published",
                [namespace, event, mode, "publisher"],
                "Events whose step's outcome was committed",
            ),
            failed: page.counters(
                "tasker_domain_events_failed",
                [namespace, event, mode, "error_type"],
                "Events that were skipped, or that a subscriber failed on",
            ),
            namespaces: if namespaces.is_empty() { "*".into() } else { namespaces.join(",") },
            processes,
            worker_id,
            page,
        };
        metrics.set_completion_buffer(0, 1);
        metrics
    }

    pub(crate) fn page(&self) -> String {
        let (calls, longest) = self.processes.as_ref().map(HandlerProcesses::waiting).unwrap_or_default();
        self.waiting_calls.set(calls as i64);
        self.longest_wait.set(longest.as_millis() as i64);
        self.page.text()
    }

    pub(crate) fn active(&self, step: &Step) -> Active {
        let gauge = self.active.with([&step.0.namespace, &step.0.callable]);
        gauge.inc();
        Active(gauge)
    }

    pub(crate) fn count_call(&self, step: &Step, CallResult { outcome, duration }: &CallResult) {
        let of_step @ [namespace, name, handler] =
            [&*step.0.namespace, name_in_template(step), &step.0.callable];
        self.executions.with(of_step).inc();
        let result = match outcome {
            Ok(Progress::Yield(_)) => "checkpoint",
            Ok(Progress::Done(_)) => {
                self.successes.with(of_step).inc();
                "success"
            }
            Err(failure) => {
                let retryable = if failure.is_retryable() { "true" } else { "false" };
                self.failures.with([namespace, name, handler, failure.error_type(), retryable]).inc();
                "failure"
            }
        };
        self.durations.with([namespace, name, handler, result]).observe(milliseconds(*duration));
    }

    pub(crate) fn set_completion_buffer(&self, unsettled: usize, size: usize) {
        self.saturation.with(["completion", "worker"]).set((unsettled as f64 / size as f64).min(1.0));
    }

    pub(crate) fn count_refusal(&self, reason: &str) {
        self.refused.with([&self.worker_id, &self.namespaces, reason]).inc();
    }

    pub(crate) fn count_dispatched(&self, event: &EventLabels) {
        self.dispatched.with(event.values()).inc();
    }

    pub(crate) fn count_dropped(&self, event: &EventLabels) {
        self.dropped.with(event.values()).inc();
    }

    pub(crate) fn count_published(&self, event: &EventLabels, publisher: &str) {
        self.published.with(event.values_and(publisher)).inc();
    }

    pub(crate) fn count_failed(&self, event: &EventLabels, error_type: &'static str) {
        self.failed.with(event.values_and(error_type)).inc();
    }
}

impl EventLabels {
    fn values(&self) -> [&str; 3] {
        [&self.namespace, &self.event_name, self.delivery_mode]
    }

    fn values_and<'a>(&'a self, last: &'a str) -> [&'a str; 4] {
        [&self.namespace, &self.event_name, self.delivery_mode, last]
    }
}

impl Drop for Active {
    fn drop(&mut self) {
        self.0.dec();
    }
}

/// The step's name in its template, so that its instances and rounds share one series despite their own names.
fn name_in_template(step: &Step) -> &str {
    if let Some(name) = &step.0.template_step_name {
        return name;
    }
    // Release 0.1.0 of orchestration gives it only here.
    #[derive(Deserialize)]
    struct Inputs<'a> {
        #[serde(rename = "__template_step_name")]
        name: &'a str,
    }
    let inputs = step.0.inputs_json.as_deref().and_then(|json| serde_json::from_str::<Inputs>(json).ok());
    inputs.map_or(&step.0.step_name, |inputs| inputs.name)
}
