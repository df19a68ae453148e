//! Domain events. No fault of an event's fails its step.
//!
//! ```text
//! outcome ─▶ condition ─▶ publisher ─▶ schema ─┬─▶ durable: in the report, and so in its commit
//!                                              └─▶ fast: pending until that commit, then to subscribers
//! ```

mod declaration;
mod event;
mod lanes;
mod publisher;
mod schemas;
mod tally;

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
use self::event::Draft;
pub use self::event::Event;
use self::lanes::{Lanes, Listener};
use self::publisher::Author;
pub use self::publisher::{Occasion, Publisher};
use self::schemas::Schemas;
pub(crate) use self::tally::Figures;
use self::tally::Tally;
use crate::contain::contain;
use crate::document::{Envelope, Json};
use crate::metrics::{EventLabels, Metrics};
use crate::processes::Request;
use crate::{Failure, HandlerProcesses, Handlers, Options, Step};

pub(crate) struct Events {
    worker_id: Uuid,
    handlers: Arc<Handlers>,
    processes: Option<HandlerProcesses>,
    metrics: Arc<Metrics>,
    /// For each call of a publisher or a subscriber.
    limit: Duration,
    schemas: Schemas,
    lanes: Lanes,
    tally: Arc<Tally>,
}

/// An event that waits for its step's outcome to be committed.
pub(crate) struct Pending {
    event: Event,
    mode: DeliveryMode,
    author: Author,
    labels: EventLabels,
    span: Span,
}

impl Events {
    pub(crate) fn new(
        worker_id: Uuid,
        options: &Options,
        handlers: Arc<Handlers>,
        processes: Option<HandlerProcesses>,
        metrics: Arc<Metrics>,
    ) -> Self {
        let (limit, lanes) = (*options.callback_timeout, Lanes::new(options.event_buffer as usize));
        Self {
            worker_id,
            handlers,
            processes,
            metrics,
            limit,
            schemas: Schemas::default(),
            lanes,
            tally: Arc::default(),
        }
    }

    pub(crate) fn tally(&self) -> &Tally {
        &self.tally
    }

    pub(crate) fn figures(&self) -> Figures {
        let in_rust = self.handlers.subscribers();
        let patterns: BTreeSet<_> = in_rust.iter().map(|(pattern, _)| pattern).collect();
        let in_processes = self.processes.as_ref().map_or(0, |it| it.catalog().subscribers.len());
        self.tally.figures(patterns.len(), in_rust.len(), in_processes)
    }

    /// Makes the events that an attempt has earned, and puts the durable ones in its report.
    pub(crate) async fn prepare(&self, step: &Step, report: &mut Report) -> Vec<Pending> {
        let Some(declared) = &step.0.events_json else { return Vec::new() };
        let Some(outcome) = Envelope::of(step, report, self.worker_id, Utc::now()) else { return Vec::new() };
        let declared: Vec<Declaration> = serde_json::from_str(declared).unwrap_or_else(|error| {
            tracing::warn!(%error, "the step's events cannot be read; is orchestration newer than this worker?");
            Vec::new()
        });

        let (mut pending, mut room) = (Vec::new(), MAX_EVENTS_BYTES);
        let retryable = outcome.error.as_ref().map(|error| error.retryable);
        for declaration in declared.iter().filter(|event| event.condition.holds(retryable)) {
            let (mode, author) = (declaration.delivery_mode, self.author(declaration));
            let (namespace, event_name) = (step.0.namespace.clone(), declaration.name.clone());
            let labels = EventLabels { namespace, event_name, delivery_mode: mode.as_str() };
            self.metrics.count_dispatched(&labels);
            // Boxed, so that the steps which have no events need no room for it.
            match Box::pin(self.make(declaration, &author, step, &outcome, room)).await {
                Ok(Some(event)) => {
                    room -= event.json().len();
                    pending.push(Pending { event, mode, author, labels, span: Span::current() });
                }
                Ok(None) => {}
                Err((error_type, failure)) => {
                    tracing::warn!(
                        event_name = declaration.name,
                        error = failure.message(),
                        "an event was skipped"
                    );
                    self.metrics.count_failed(&labels, error_type);
                    self.tally.skipped();
                }
            }
        }
        let durable = pending.iter().filter(|pending| pending.mode != DeliveryMode::Fast);
        report.events_json = durable.map(|pending| pending.event.json().into()).collect();
        pending
    }

    /// The event's outcome is committed. Never waits.
    pub(crate) fn fire(&self, pending: Pending) {
        let (Pending { event, mode, author, labels, .. }, limit) = (&pending, self.limit);
        self.metrics.count_published(labels, author.name());
        self.tally.fired(*mode);
        if !matches!(author, Author::Default) {
            let call = author.clone().tell_published(event.clone(), limit);
            self.offer(&pending, Listener::Publishers, author.name(), call);
        }
        if *mode == DeliveryMode::Durable {
            return;
        }
        for (index, (pattern, subscriber)) in self.handlers.subscribers().iter().enumerate() {
            if matches(pattern, event.name()) {
                let (subscriber, event) = (subscriber.clone(), event.clone());
                let call = contain(limit, async move { subscriber(event).await });
                self.offer(&pending, Listener::RustSubscriber(index), pattern, call);
            }
        }
        let Some(processes) = &self.processes else { return };
        for (index, subscriber) in processes.catalog().subscribers.iter().enumerate() {
            if subscriber.patterns.iter().any(|pattern| matches(pattern, event.name())) {
                let (processes, event) = (processes.clone(), event.clone());
                let call = async move {
                    let request = Request::Event { subscriber: index, event: Json(event.json()) };
                    processes.ask(&request, limit).await.map(drop)
                };
                self.offer(&pending, Listener::ProcessSubscriber(index), &subscriber.name, call);
            }
        }
    }

    /// Returns when every subscriber has heard what was fired.
    pub(crate) async fn flush(&self) {
        self.lanes.flush().await;
    }

    fn author(&self, declaration: &Declaration) -> Author {
        let Some(name) = declaration.publisher.clone().filter(|name| name != "default") else {
            return Author::Default;
        };
        if let Some(processes) = self.processes.as_ref().filter(|it| it.catalog().publishers.contains(&name))
        {
            return Author::Process(name, processes.clone());
        }
        if let Some(publisher) = self.handlers.publisher(&name) {
            return Author::Rust(name, publisher);
        }
        tracing::warn!(
            event_name = declaration.name,
            publisher = name,
            "there is no such publisher, so the default stands in"
        );
        Author::Default
    }

    /// A failure comes with its `error_type` for the metric.
    async fn make(
        &self,
        declaration: &Declaration,
        author: &Author,
        step: &Step,
        outcome: &Envelope<'_>,
        room: usize,
    ) -> Result<Option<Event>, (&'static str, Failure)> {
        let written = author.write(declaration, step, outcome, self.limit).await;
        let Some(publication) = written.map_err(|failure| ("publisher_error", failure))? else {
            return Ok(None);
        };
        let (name, payload) = (&declaration.name, publication.payload());

        let checked =
            declaration.schema.iter().try_for_each(|schema| self.schemas.check(schema.get(), payload));
        let made = checked.map_err(|failure| ("schema_violation", failure)).and_then(|()| {
            let draft = Draft { name, publisher: author.name(), publication: &publication, step, outcome };
            let event = draft.fire(Uuid::now_v7(), Utc::now()).map_err(|failure| ("too_large", failure))?;
            let crowded = || ("too_large", Failure::permanent("the step's events come to over 16 MiB"));
            Some(event).filter(|event| event.json().len() <= room).ok_or_else(crowded)
        });
        if let Err((_, refusal)) = &made
            && let Err(failure) = author.tell_refused(name, payload, refusal.message(), self.limit).await
        {
            tracing::warn!(event_name = name, error = failure.message(), "a publisher's error hook failed");
        }
        made.map(Some)
    }

    fn offer(
        &self,
        Pending { event, labels, span, .. }: &Pending,
        lane: Listener,
        listener: &str,
        call: impl Future<Output = Result<(), Failure>> + Send + 'static,
    ) {
        let span = tracing::warn_span!(parent: span, "event", event_name = event.name(), listener);
        let (metrics, tally, counted) = (self.metrics.clone(), self.tally.clone(), labels.clone());
        let reported = call.map(move |ended| {
            if let Err(failure) = ended {
                tracing::warn!(error = failure.message(), "an event's listener failed");
                tally.failed(lane);
                metrics.count_failed(
                    &counted,
                    if lane == Listener::Publishers { "publisher_error" } else { "subscriber_error" },
                );
            }
        });
        let had_room = self.lanes.offer(lane, event.json().len(), reported.instrument(span.clone()).boxed());
        self.tally.offered(lane, had_room);
        if !had_room {
            tracing::warn!(parent: span, "an event was dropped, because its listener is too far behind");
            self.metrics.count_dropped(labels);
        }
    }
}
