//! Domain events. An error in an event never fails its step.
//!
//! ```text
//! outcome ─▶ condition ─▶ publisher ─▶ schema ─┬─▶ durable: in the report, and so in its commit
//!                                              └─▶ fast: pending until that commit, then to subscribers
//! ```

mod declaration;
mod event;
mod publisher;
mod queues;
mod schemas;
mod stats;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use chrono::Utc;
use futures::FutureExt;
use tasker_protocol::MAX_EVENTS_BYTES;
use tasker_protocol::v1::Report;
use tracing::{Instrument, Span};
use uuid::Uuid;

pub(crate) use self::declaration::Declaration;
use self::declaration::{DeliveryMode, matches};
pub use self::event::Event;
use self::event::EventParts;
use self::publisher::AnyPublisher;
pub use self::publisher::{Occasion, Publisher};
use self::queues::{Listener, ListenerQueues};
use self::schemas::SchemaCache;
use self::stats::EventCounters;
pub(crate) use self::stats::EventStats;
use crate::executor::run_isolated;
use crate::handlers::json::{RawJson, ResultEnvelope};
use crate::metrics::{EventLabels, Metrics};
use crate::processes::Request;
use crate::{Failure, HandlerProcesses, Handlers, Options, Step};

pub(crate) struct EventDispatcher {
    worker_id: Uuid,
    handlers: Arc<Handlers>,
    processes: Option<HandlerProcesses>,
    metrics: Arc<Metrics>,
    /// The time limit of each call of a publisher or a subscriber.
    limit: Duration,
    schemas: SchemaCache,
    queues: ListenerQueues,
    counters: Arc<EventCounters>,
}

/// An event that waits for its step's outcome to be committed.
pub(crate) struct PendingEvent {
    event: Event,
    mode: DeliveryMode,
    publisher: AnyPublisher,
    labels: EventLabels,
    span: Span,
}

impl EventDispatcher {
    pub(crate) fn new(
        worker_id: Uuid,
        options: &Options,
        handlers: Arc<Handlers>,
        processes: Option<HandlerProcesses>,
        metrics: Arc<Metrics>,
    ) -> Self {
        let (limit, queues) = (*options.callback_timeout, ListenerQueues::new(options.event_buffer as usize));
        Self {
            worker_id,
            handlers,
            processes,
            metrics,
            limit,
            schemas: SchemaCache::default(),
            queues,
            counters: Arc::default(),
        }
    }

    pub(crate) fn counters(&self) -> &EventCounters {
        &self.counters
    }

    pub(crate) fn stats(&self) -> EventStats {
        let in_rust = self.handlers.subscribers();
        let patterns: BTreeSet<_> = in_rust.iter().map(|(pattern, _)| pattern).collect();
        let in_processes = self.processes.as_ref().map_or(0, |it| it.catalog().subscribers.len());
        self.counters.stats(patterns.len(), in_rust.len(), in_processes)
    }

    /// Builds the events whose conditions the attempt meets, and adds the durable ones to its report.
    pub(crate) async fn prepare(&self, step: &Step, report: &mut Report) -> Vec<PendingEvent> {
        let Some(declared) = &step.0.events_json else { return Vec::new() };
        let Some(outcome) = ResultEnvelope::of(step, report, self.worker_id, Utc::now()) else {
            return Vec::new();
        };
        let declared: Vec<Declaration> = serde_json::from_str(declared).unwrap_or_else(|error| {
            tracing::warn!(%error, "the step's events cannot be read; is orchestration newer than this worker?");
            Vec::new()
        });

        let (mut pending, mut free_bytes) = (Vec::new(), MAX_EVENTS_BYTES);
        let retryable = outcome.error.as_ref().map(|error| error.retryable);
        for declaration in declared.iter().filter(|event| event.condition.holds(retryable)) {
            let (mode, publisher) = (declaration.delivery_mode, self.find_publisher(declaration));
            let (namespace, event_name) = (step.0.namespace.clone(), declaration.name.clone());
            let labels = EventLabels { namespace, event_name, delivery_mode: mode.as_str() };
            self.metrics.count_dispatched(&labels);
            // Boxed, to keep this future small for steps that have no events.
            match Box::pin(self.build_event(declaration, &publisher, step, &outcome, free_bytes)).await {
                Ok(Some(event)) => {
                    free_bytes -= event.json().len();
                    pending.push(PendingEvent { event, mode, publisher, labels, span: Span::current() });
                }
                Ok(None) => {}
                Err((error_type, failure)) => {
                    tracing::warn!(
                        event_name = declaration.name,
                        error = failure.message(),
                        "an event was skipped"
                    );
                    self.metrics.count_failed(&labels, error_type);
                    self.counters.skipped();
                }
            }
        }
        let durable = pending.iter().filter(|pending| pending.mode != DeliveryMode::Fast);
        report.events_json = durable.map(|pending| pending.event.json().into()).collect();
        pending
    }

    /// Queues the calls of an event's publisher and subscribers, once its step's outcome is committed. Never
    /// waits.
    pub(crate) fn deliver(&self, pending: PendingEvent) {
        let (PendingEvent { event, mode, publisher, labels, .. }, limit) = (&pending, self.limit);
        self.metrics.count_published(labels, publisher.name());
        self.counters.delivered(*mode);
        if !matches!(publisher, AnyPublisher::Default) {
            let call = publisher.clone().after_publish(event.clone(), limit);
            self.enqueue(&pending, Listener::Publishers, publisher.name(), call);
        }
        if *mode == DeliveryMode::Durable {
            return;
        }
        for (index, (pattern, subscriber)) in self.handlers.subscribers().iter().enumerate() {
            if matches(pattern, event.name()) {
                let (subscriber, event) = (subscriber.clone(), event.clone());
                let call = run_isolated(limit, async move { subscriber(event).await });
                self.enqueue(&pending, Listener::RustSubscriber(index), pattern, call);
            }
        }
        let Some(processes) = &self.processes else { return };
        for (index, subscriber) in processes.catalog().subscribers.iter().enumerate() {
            if subscriber.patterns.iter().any(|pattern| matches(pattern, event.name())) {
                let (processes, event) = (processes.clone(), event.clone());
                let call = async move {
                    let request = Request::Event { subscriber: index, event: RawJson(event.json()) };
                    processes.callback(&request, limit).await.map(drop)
                };
                self.enqueue(&pending, Listener::ProcessSubscriber(index), &subscriber.name, call);
            }
        }
    }

    /// Returns when every queued call of a publisher or a subscriber has ended.
    pub(crate) async fn flush(&self) {
        self.queues.flush().await;
    }

    fn find_publisher(&self, declaration: &Declaration) -> AnyPublisher {
        let Some(name) = declaration.publisher.clone().filter(|name| name != "default") else {
            return AnyPublisher::Default;
        };
        if let Some(processes) = self.processes.as_ref().filter(|it| it.catalog().publishers.contains(&name))
        {
            return AnyPublisher::Process(name, processes.clone());
        }
        if let Some(publisher) = self.handlers.publisher(&name) {
            return AnyPublisher::Rust(name, publisher);
        }
        tracing::warn!(
            event_name = declaration.name,
            publisher = name,
            "there is no such publisher, so the default stands in"
        );
        AnyPublisher::Default
    }

    /// `None` if the publisher skips the event. A failure comes with its `error_type` label for the metric.
    async fn build_event(
        &self,
        declaration: &Declaration,
        publisher: &AnyPublisher,
        step: &Step,
        outcome: &ResultEnvelope<'_>,
        free_bytes: usize,
    ) -> Result<Option<Event>, (&'static str, Failure)> {
        let output = publisher.build_payload(declaration, step, outcome, self.limit).await;
        let Some(output) = output.map_err(|failure| ("publisher_error", failure))? else {
            return Ok(None);
        };
        let (name, payload) = (&declaration.name, output.payload());

        let checked = match &declaration.schema {
            Some(schema) => self.schemas.check(schema.get(), payload).await,
            None => Ok(()),
        };
        let built = async {
            checked.map_err(|failure| ("schema_violation", failure))?;
            let parts = EventParts { name, publisher: publisher.name(), output: &output, step, outcome };
            let event =
                parts.build(Uuid::now_v7(), Utc::now()).await.map_err(|failure| ("too_large", failure))?;
            let over_total = || ("too_large", Failure::permanent("the step's events come to over 16 MiB"));
            Some(event).filter(|event| event.json().len() <= free_bytes).ok_or_else(over_total)
        };
        let built = built.await;
        if let Err((_, rejection)) = &built
            && let Err(failure) =
                publisher.on_publish_error(name, payload, rejection.message(), self.limit).await
        {
            tracing::warn!(event_name = name, error = failure.message(), "a publisher's error hook failed");
        }
        built.map(Some)
    }

    fn enqueue(
        &self,
        PendingEvent { event, labels, span, .. }: &PendingEvent,
        listener: Listener,
        listener_name: &str,
        call: impl Future<Output = Result<(), Failure>> + Send + 'static,
    ) {
        let span =
            tracing::warn_span!(parent: span, "event", event_name = event.name(), listener = listener_name);
        let (metrics, counters, counted) = (self.metrics.clone(), self.counters.clone(), labels.clone());
        let reported = call.map(move |ended| {
            if let Err(failure) = ended {
                tracing::warn!(error = failure.message(), "an event's listener failed");
                counters.failed(listener);
                metrics.count_failed(
                    &counted,
                    if listener == Listener::Publishers { "publisher_error" } else { "subscriber_error" },
                );
            }
        });
        let was_queued =
            self.queues.try_push(listener, event.json().len(), reported.instrument(span.clone()).boxed());
        self.counters.enqueued(listener, was_queued);
        if !was_queued {
            tracing::warn!(parent: span, "an event was dropped, because its listener is too far behind");
            self.metrics.count_dropped(labels);
        }
    }
}
