use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use tasker_protocol::MAX_RESULT_BYTES;
use uuid::Uuid;

use super::publisher::PublisherOutput;
use crate::handlers::json::{RawJson, ResultEnvelope, StepJson};
use crate::handlers::read_json_path;
use crate::payloads::Loaded;
use crate::{Failure, Step};

/// An event over this size omits what the API can supply: the step's inputs, and the second copy of its result.
const MAX_FULL_BYTES: usize = 1 << 20;

/// A domain event. Subscribers get the same JSON as the event's queue does.
#[derive(Clone, Debug)]
pub struct Event {
    id: Uuid,
    name: String,
    json: Arc<str>,
}

impl Event {
    /// The same in the queue and for subscribers, and on every redelivery.
    pub fn id(&self) -> Uuid {
        self.id
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The payload from its custom publisher, or else the step's result.
    pub fn payload<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        self.get(&["payload", "payload"])
    }

    /// Any part of the event, such as `["metadata", "step_uuid"]`, or with no path, the whole.
    pub fn get<T: DeserializeOwned>(&self, path: &[&str]) -> Result<T, Failure> {
        read_json_path(&self.json, path, "the event")
    }

    pub(crate) fn json(&self) -> &str {
        &self.json
    }
}

/// The parts from which an event is built.
pub(super) struct EventParts<'a> {
    pub name: &'a str,
    pub publisher: &'a str,
    pub output: &'a PublisherOutput,
    pub step: &'a Step,
    pub outcome: &'a ResultEnvelope<'a>,
}

#[derive(Serialize)]
struct Message<'a, S> {
    event_id: Uuid,
    event_name: &'a str,
    event_version: &'a str,
    payload: Body<'a, S>,
    metadata: Map<String, Value>,
}

#[derive(Serialize)]
struct Body<'a, S> {
    payload: RawJson<'a>,
    execution_result: ResultEnvelope<'a>,
    task_sequence_step: S,
}

impl EventParts<'_> {
    pub(super) async fn build(&self, id: Uuid, at: DateTime<Utc>) -> Result<Event, Failure> {
        let may_fit =
            self.step.deferred_values().map(|value| value.bytes).sum::<u64>() <= MAX_FULL_BYTES as u64;
        let inputs = if may_fit { self.step.load_all().await.ok() } else { None };
        let full = inputs.map(|inputs| self.to_json(id, at, Some(&inputs))).transpose()?;
        let json = full
            .filter(|json| json.len() <= MAX_FULL_BYTES)
            .map_or_else(|| self.to_json(id, at, None), Ok)?;
        if json.len() > MAX_RESULT_BYTES {
            return Err(Failure::permanent(
                "the event is over the limit of 8 MiB; give it a smaller payload",
            ));
        }
        Ok(Event { id, name: self.name.into(), json: json.into() })
    }

    fn to_json(
        &self,
        event_id: Uuid,
        at: DateTime<Utc>,
        inputs: Option<&Loaded>,
    ) -> serde_json::Result<String> {
        let step = &*self.step.0;
        let mut metadata = self.output.metadata.clone().unwrap_or_default();
        let standard = [
            ("task_uuid", json!(step.task_uuid)),
            ("step_uuid", json!(step.step_uuid)),
            ("step_name", json!(step.step_name)),
            ("namespace", json!(step.namespace)),
            ("correlation_id", json!(step.correlation_id)),
            ("fired_at", json!(at)),
            ("fired_by", json!(self.publisher)),
        ];
        metadata.extend(standard.map(|(key, value)| (key.into(), value)));

        let nothing = Loaded::default();
        let (mut execution_result, mut step_json) =
            (self.outcome.clone(), StepJson::of(self.step, inputs.unwrap_or(&nothing)));
        if inputs.is_none() {
            (execution_result.result, step_json.handler.initialization) = (RawJson::EMPTY, RawJson::EMPTY);
            (step_json.input_data, step_json.step_inputs) = (None, RawJson("null"));
            step_json.dependency_results.clear();
        }
        let task_sequence_step = sequence_step(self.step, step_json);
        let payload = Body { payload: self.output.payload(), execution_result, task_sequence_step };
        serde_json::to_string(&Message {
            event_id,
            event_name: self.name,
            event_version: "1.0",
            payload,
            metadata,
        })
    }
}

/// The step in the shape that upstream's consumers read.
fn sequence_step<'a>(step: &'a Step, step_json: StepJson<'a>) -> impl Serialize + 'a {
    #[derive(Serialize)]
    struct SequenceStep<'a, R, H> {
        task: TaskDetails<'a>,
        workflow_step: WorkflowStep<'a>,
        dependency_results: R,
        step_definition: Definition<'a, H>,
    }
    #[derive(Serialize)]
    struct TaskDetails<'a> {
        task: Task<'a>,
        namespace_name: &'a str,
        task_name: &'a str,
        task_version: &'a str,
    }
    #[derive(Serialize)]
    struct Task<'a> {
        task_uuid: &'a str,
        correlation_id: &'a str,
        context: Option<RawJson<'a>>,
    }
    #[derive(Serialize)]
    struct WorkflowStep<'a> {
        workflow_step_uuid: &'a str,
        name: &'a str,
        attempts: u32,
        inputs: RawJson<'a>,
    }
    #[derive(Serialize)]
    struct Definition<'a, H> {
        name: &'a str,
        handler: H,
    }

    let step = &*step.0;
    let StepJson { handler, input_data: context, step_inputs: inputs, dependency_results, .. } = step_json;
    let task = Task { task_uuid: &step.task_uuid, correlation_id: &step.correlation_id, context };
    let name = &step.step_name;
    SequenceStep {
        task: TaskDetails {
            task,
            namespace_name: &step.namespace,
            task_name: &step.task_name,
            task_version: &step.task_version,
        },
        workflow_step: WorkflowStep {
            workflow_step_uuid: &step.step_uuid,
            name,
            attempts: step.attempt,
            inputs,
        },
        dependency_results,
        step_definition: Definition { name, handler },
    }
}
