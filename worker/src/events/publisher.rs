//! Calls the publisher that builds an event's payload: the default one, one in Rust, or one in a handler process.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value};

use super::{Declaration, Event};
use crate::executor::run_isolated;
use crate::handlers::json::{RawJson, ResultEnvelope, StepJson};
use crate::handlers::read_json_path;
use crate::processes::Request;
use crate::{Failure, HandlerProcesses, Step};

/// Shapes the events that name it as their `publisher`. Its methods run on a thread that may block.
#[allow(unused_variables, reason = "the names document the methods")]
pub trait Publisher: Send + Sync + 'static {
    fn should_publish(&self, occasion: &Occasion) -> bool {
        true
    }

    /// A failure skips the event, and does not affect the step.
    fn transform_payload(&self, occasion: &Occasion) -> Result<Value, Failure> {
        occasion.result()
    }

    fn additional_metadata(&self, occasion: &Occasion) -> Map<String, Value> {
        Map::new()
    }

    /// Called once the step's outcome is committed. A durable event is committed with it.
    fn after_publish(&self, event: &Event) {}

    /// Called if the payload could not be built, or does not match the event's schema.
    fn on_publish_error(&self, event_name: &str, error: &str) {}
}

/// What a [`Publisher`] builds an event from: the event's name, the step, and how its attempt ended.
#[derive(Debug)]
pub struct Occasion {
    event_name: String,
    step: Step,
    envelope: String,
}

impl Occasion {
    pub fn event_name(&self) -> &str {
        &self.event_name
    }

    pub fn step(&self) -> &Step {
        &self.step
    }

    /// `{}` if the attempt failed.
    pub fn result<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        self.outcome(&["result"])
    }

    /// Any part of the outcome's envelope, such as `["success"]` or `["error", "message"]`.
    pub fn outcome<T: DeserializeOwned>(&self, path: &[&str]) -> Result<T, Failure> {
        read_json_path(&self.envelope, path, "the step's outcome")
    }
}

#[derive(Deserialize)]
pub(super) struct PublisherOutput {
    /// `None` is how serde reads a null.
    payload: Option<Box<RawValue>>,
    pub metadata: Option<Map<String, Value>>,
}

impl PublisherOutput {
    pub(super) fn payload(&self) -> RawJson<'_> {
        RawJson(self.payload.as_deref().map_or("null", RawValue::get))
    }
}

#[derive(Clone)]
pub(super) enum AnyPublisher {
    Default,
    Rust(String, Arc<dyn Publisher>),
    Process(String, HandlerProcesses),
}

impl AnyPublisher {
    pub(super) fn name(&self) -> &str {
        match self {
            Self::Default => "DefaultDomainEventPublisher",
            Self::Rust(name, _) | Self::Process(name, _) => name,
        }
    }

    /// `None` if the publisher skips the event. If this fails, the publisher's error hook has already been
    /// called.
    pub(super) async fn build_payload(
        &self,
        event: &Declaration,
        step: &Step,
        outcome: &ResultEnvelope<'_>,
        limit: Duration,
    ) -> Result<Option<PublisherOutput>, Failure> {
        match self {
            Self::Default => {
                Ok(Some(PublisherOutput { payload: Some(to_raw_value(&outcome.result)?), metadata: None }))
            }
            Self::Rust(_, publisher) => {
                let envelope = serde_json::to_string(outcome)?;
                let occasion = Occasion { event_name: event.name.clone(), step: step.clone(), envelope };
                blocking(publisher, limit, move |publisher| build_payload_in_rust(publisher, &occasion)).await
            }
            Self::Process(publisher, processes) => {
                let loaded = processes.load_unless_fetched(step).await?;
                let request =
                    Request::Publish { publisher, event, step: StepJson::of(step, &loaded), outcome };
                Ok(serde_json::from_str(&processes.callback_about(Some(step), &request, limit).await?)?)
            }
        }
    }

    pub(super) async fn on_publish_error(
        &self,
        event_name: &str,
        payload: RawJson<'_>,
        error: &str,
        limit: Duration,
    ) -> Result<(), Failure> {
        match self {
            Self::Default => Ok(()),
            Self::Rust(_, publisher) => {
                let (event_name, error) = (event_name.to_owned(), error.to_owned());
                blocking(publisher, limit, move |publisher| {
                    publisher.on_publish_error(&event_name, &error);
                    Ok(())
                })
                .await
            }
            Self::Process(publisher, processes) => processes
                .callback(&Request::PublishFailed { publisher, event_name, payload, error }, limit)
                .await
                .map(drop),
        }
    }

    pub(super) async fn after_publish(self, event: Event, limit: Duration) -> Result<(), Failure> {
        match &self {
            Self::Default => Ok(()),
            Self::Rust(_, publisher) => {
                blocking(publisher, limit, move |publisher| {
                    publisher.after_publish(&event);
                    Ok(())
                })
                .await
            }
            Self::Process(publisher, processes) => {
                let (payload, metadata): (Box<RawValue>, Box<RawValue>) =
                    (event.payload()?, event.get(&["metadata"])?);
                let request = Request::Published {
                    publisher,
                    event_name: event.name(),
                    payload: &payload,
                    metadata: &metadata,
                };
                processes.callback(&request, limit).await.map(drop)
            }
        }
    }
}

fn build_payload_in_rust(
    publisher: &dyn Publisher,
    occasion: &Occasion,
) -> Result<Option<PublisherOutput>, Failure> {
    if !publisher.should_publish(occasion) {
        return Ok(None);
    }
    let report = |failure: &Failure| publisher.on_publish_error(occasion.event_name(), failure.message());
    let payload = to_raw_value(&publisher.transform_payload(occasion).inspect_err(report)?)?;
    Ok(Some(PublisherOutput {
        payload: Some(payload),
        metadata: Some(publisher.additional_metadata(occasion)),
    }))
}

async fn blocking<T: Send + 'static>(
    publisher: &Arc<dyn Publisher>,
    limit: Duration,
    hook: impl FnOnce(&dyn Publisher) -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    let publisher = publisher.clone();
    run_isolated(limit, async move { tokio::task::spawn_blocking(move || hook(&*publisher)).await? }).await
}
