//! Durable events. The worker that ran a step builds them. For an outcome that no worker gave, such as a
//! signal, a repair or a lost worker, the engine does, as the default publisher would.

use chrono::{DateTime, Utc};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::template::{CompiledEvent, EventCondition};
use crate::workflow::task::{Failure, Outcome, Payload, Step, StepId, StepState, TaskHeader};

/// PGMQ allows 47 characters, which must have room for `_domain_events_dlq`.
const MAX_STEM: usize = 29;

/// The queue of a workflow namespace's durable events.
pub fn event_queue(namespace: &str) -> String {
    // PGMQ folds a name to lower case, and refuses two hyphens in a row.
    let is_fit = namespace.len() <= MAX_STEM
        && !namespace.contains("--")
        && !namespace.contains(|c: char| c.is_ascii_uppercase());
    if is_fit {
        return format!("{namespace}_domain_events");
    }
    let stem = namespace.to_ascii_lowercase().replace('-', "_");
    let [a, b, c, d, ..] = Sha256::digest(namespace).0;
    format!("{stem:.20}_{:08x}_domain_events", u32::from_be_bytes([a, b, c, d]))
}

/// An outcome, and its step.
pub(crate) struct EventSource<'a> {
    pub task: &'a TaskHeader,
    pub id: StepId,
    pub step: Step,
    pub outcome: &'a Outcome,
}

impl EventSource<'_> {
    /// `stamp` gives an event its id and time.
    pub(crate) fn durable_events(&self, stamp: impl Fn() -> (Uuid, DateTime<Utc>)) -> Vec<Payload> {
        let failure = self.outcome.result.as_ref().err();
        let payload = self.outcome.result.clone().unwrap_or_else(|_| Payload::empty());
        let is_admitted = |event: &&CompiledEvent| {
            serde_json::from_str::<Value>(payload.as_str()).is_ok_and(|payload| event.admits(&payload))
        };
        let declared = self.task.revision.step(self.id.index()).events.iter();
        let due = declared.filter(|event| match event.condition {
            // A worker cannot know that an attempt was the last.
            EventCondition::Exhausted => failure.is_some() && self.step.state == StepState::Error,
            condition => self.outcome.events.is_none() && event.is_durable() && holds(condition, failure),
        });
        let own = due.filter(is_admitted).map(|event| self.message(event, payload.as_raw(), stamp()));
        self.outcome.events.iter().flatten().cloned().chain(own).collect()
    }

    /// Builds the short form of the message, because a commit has not loaded the task's context or the ancestors'
    /// results.
    fn message(&self, event: &CompiledEvent, payload: &RawValue, (id, at): (Uuid, DateTime<Utc>)) -> Payload {
        let TaskHeader { id: task_id, correlation_id, revision, .. } = self.task;
        let (step, step_uuid) = (revision.step(self.id.index()), task_id.step_uuid(self.id));
        let failure = self.outcome.result.as_ref().err();
        let error = failure.map(|Failure { message, error_type, retryable, .. }| {
            json!({ "message": message, "error_type": error_type, "retryable": retryable })
        });
        let execution_result = json!({
            "step_uuid": step_uuid,
            "success": failure.is_none(),
            "status": if failure.is_none() { "completed" } else { "failed" },
            "result": {},
            "error": error,
            "metadata": { "retryable": failure.is_some_and(|failure| failure.retryable), "completed_at": at },
        });
        let task_sequence_step = json!({
            "task": {
                "task": { "task_uuid": task_id.0, "correlation_id": correlation_id, "context": null },
                "namespace_name": revision.namespace(),
                "task_name": revision.name(),
                "task_version": revision.version(),
            },
            "workflow_step": {
                "workflow_step_uuid": step_uuid, "name": step.name, "attempts": self.step.attempts, "inputs": null,
            },
            "dependency_results": {},
            "step_definition": { "name": step.name, "handler": { "callable": step.callable } },
        });
        let metadata = json!({
            "task_uuid": task_id.0, "step_uuid": step_uuid, "step_name": step.name,
            "namespace": revision.namespace(), "correlation_id": correlation_id,
            "fired_at": at, "fired_by": "DefaultDomainEventPublisher",
        });
        let payload = Body { payload, execution_result, task_sequence_step };
        Payload::of(&Message {
            event_id: id,
            event_name: &event.name,
            event_version: "1.0",
            payload,
            metadata,
        })
    }
}

#[derive(serde::Serialize)]
struct Message<'a> {
    event_id: Uuid,
    event_name: &'a str,
    event_version: &'a str,
    payload: Body<'a>,
    metadata: Value,
}

#[derive(serde::Serialize)]
struct Body<'a> {
    /// As text, so that no number is rounded.
    payload: &'a RawValue,
    execution_result: Value,
    task_sequence_step: Value,
}

fn holds(condition: EventCondition, failure: Option<&Failure>) -> bool {
    match condition {
        EventCondition::Success => failure.is_none(),
        EventCondition::Failure => failure.is_some(),
        EventCondition::RetryableFailure => failure.is_some_and(|failure| failure.retryable),
        EventCondition::PermanentFailure => failure.is_some_and(|failure| !failure.retryable),
        EventCondition::Always => true,
        EventCondition::Exhausted => false,
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_namespace_has_a_legal_queue_of_its_own() {
        assert_eq!(event_queue("orders"), "orders_domain_events");
        assert_eq!(event_queue("web-shop"), "web-shop_domain_events");

        let (long, longer) = ("n".repeat(30), "n".repeat(64));
        let queues = ["orders", "Orders", "ORDERS", "a--b", "a__b", &long, &longer].map(event_queue);
        assert_eq!(BTreeSet::from(queues.clone()).len(), queues.len());
        for queue in queues {
            assert!(queue.len() <= 43 && !queue.contains("--") && queue == queue.to_lowercase(), "{queue}");
        }
    }
}
