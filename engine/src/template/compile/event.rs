//! The events that a step declares.

use std::sync::OnceLock;

use serde::Serialize;
use serde_json::Value;

use super::footprint::{Footprint, compiled_schema_bytes};
use super::schema::CompiledSchema;
use crate::template::model::{DeliveryMode, EventCondition, Step};

/// An event that a step declares. Its serialized form is what workers receive.
#[derive(Debug, Serialize)]
pub struct CompiledEvent {
    pub name: String,
    description: Option<String>,
    schema: Option<Value>,
    pub condition: EventCondition,
    delivery_mode: DeliveryMode,
    publisher: Option<String>,
    #[serde(skip)]
    compiled_schema: OnceLock<Option<CompiledSchema>>,
}

impl CompiledEvent {
    /// The step's events. If several share a name, the last one wins.
    pub(crate) fn all(step: &Step) -> Vec<Self> {
        let mut events = Vec::<Self>::new();
        for event in &step.publishes_events {
            events.retain(|earlier| earlier.name != event.name);
            events.push(Self {
                name: event.name.clone(),
                description: event.description.clone(),
                schema: event.schema.clone(),
                condition: event.condition.unwrap_or_default(),
                delivery_mode: event.delivery_mode.unwrap_or_default(),
                publisher: event.publisher.clone(),
                compiled_schema: OnceLock::new(),
            });
        }
        events
    }

    pub fn is_durable(&self) -> bool {
        self.delivery_mode != DeliveryMode::Fast
    }

    pub fn admits(&self, payload: &Value) -> bool {
        self.schema.is_none()
            || self.compiled_schema().is_some_and(|schema| schema.check("payload", payload).is_ok())
    }

    /// `None` if there is no schema, or it does not compile.
    pub(super) fn compiled_schema(&self) -> Option<&CompiledSchema> {
        self.compiled_schema.get_or_init(|| CompiledSchema::new(self.schema.as_ref()?).ok()).as_ref()
    }
}

impl Footprint for CompiledEvent {
    fn heap_bytes(&self) -> usize {
        let texts = self.name.heap_bytes() + self.description.heap_bytes() + self.publisher.heap_bytes();
        texts + self.schema.heap_bytes() + compiled_schema_bytes(self.schema.as_ref())
    }
}
