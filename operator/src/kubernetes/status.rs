//! Writes the status of a resource, and records an event when its summary condition changes.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::api::{Patch, PatchParams};
use kube::runtime::events::{Event, EventType, Recorder};
use kube::{Client, Resource};
use serde::Serialize;
use serde_json::json;
use tasker_crds::{TaskRunStatus, TaskScheduleStatus, TaskTemplateStatus, WorkerPoolStatus};

use super::conditions::{self, COMPLETE, PROGRESSING, READY, truncate};
use super::resource::{Kind, OPERATOR, RawResource};

/// Kubernetes' limit for the note of an event.
const MAX_NOTE_BYTES: usize = 1024;

pub(crate) trait Status: PartialEq + Serialize {
    /// The condition that sums up the others.
    const SUMMARY: &str = READY;

    fn conditions(&self) -> &[Condition];
}

impl Status for WorkerPoolStatus {
    fn conditions(&self) -> &[Condition] {
        &self.conditions
    }
}

impl Status for TaskTemplateStatus {
    fn conditions(&self) -> &[Condition] {
        &self.conditions
    }
}

impl Status for TaskScheduleStatus {
    fn conditions(&self) -> &[Condition] {
        &self.conditions
    }
}

impl Status for TaskRunStatus {
    const SUMMARY: &str = COMPLETE;

    fn conditions(&self) -> &[Condition] {
        &self.conditions
    }
}

/// Writes nothing unless the status has changed. Returns whether it wrote.
pub(crate) async fn write_status<K: Kind, S: Status>(
    client: &Client,
    object: &RawResource<K>,
    previous: &S,
    status: &S,
) -> kube::Result<bool> {
    if status == previous {
        return Ok(false);
    }
    let patch = Patch::Apply(json!({
        "apiVersion": K::api_version(&()),
        "kind": K::kind(&()),
        "metadata": { "resourceVersion": object.metadata.resource_version },
        "status": status,
    }));
    match object.api(client).patch_status(object.name(), &PatchParams::apply(OPERATOR).force(), &patch).await
    {
        Ok(_) => {}
        // The cached object was stale. The watch will bring the new version and trigger another reconcile.
        Err(kube::Error::Api(rejection)) if rejection.is_conflict() || rejection.is_not_found() => {
            return Ok(false);
        }
        Err(error) => return Err(error),
    }

    if let Some(event) = summary_event(S::SUMMARY, previous.conditions(), status.conditions()) {
        publish(client, object, event).await;
    }
    Ok(true)
}

/// Records a Warning event, for something that happened once and so does not fit a condition.
pub(crate) async fn record_warning<K: Kind>(
    client: &Client,
    object: &RawResource<K>,
    reason: &str,
    note: &str,
) {
    publish(client, object, event(EventType::Warning, reason, note)).await;
}

async fn publish<K: Kind>(client: &Client, object: &RawResource<K>, event: Event) {
    tracing::info!(reason = event.reason, note = event.note, "event");
    // A new recorder each time: a reused one would merge this event into an earlier one, and keep the earlier
    // note.
    let recorder = Recorder::new(client.clone(), OPERATOR.into());
    match recorder.publish(&event, &object.object_ref(&())).await {
        Err(error) if !is_in_a_deleted_namespace(&error) => tracing::warn!(%error, "cannot record an event"),
        _ => {}
    }
}

fn is_in_a_deleted_namespace(error: &kube::Error) -> bool {
    let kube::Error::Api(rejection) = error else { return false };
    let mut causes = rejection.details.iter().flat_map(|details| &details.causes);
    rejection.is_not_found() || causes.any(|cause| cause.reason == "NamespaceTerminating")
}

/// Returns an event if the summary condition has a new reason or a new generation.
fn summary_event(summary: &str, previous: &[Condition], current: &[Condition]) -> Option<Event> {
    let now = conditions::find(current, summary)?;
    let known = conditions::find(previous, summary).is_some_and(|before| {
        before.reason == now.reason && before.observed_generation == now.observed_generation
    });
    let normal = now.status == "True" || now.reason == PROGRESSING;
    (!known).then(|| {
        event(if normal { EventType::Normal } else { EventType::Warning }, &now.reason, &now.message)
    })
}

fn event(type_: EventType, reason: &str, note: &str) -> Event {
    let note = Some(truncate(note, MAX_NOTE_BYTES));
    Event { type_, reason: reason.into(), note, action: "Reconcile".into(), secondary: None }
}

#[cfg(test)]
mod tests {
    use k8s_openapi::jiff::Timestamp;

    use super::*;
    use crate::kubernetes::conditions::ConditionState;

    fn not_ready(generation: i64, reason: &str, message: &str) -> Vec<Condition> {
        conditions::build(
            [(READY, ConditionState::no(reason, message))],
            &[],
            generation,
            Timestamp::UNIX_EPOCH,
        )
    }

    #[test]
    fn a_new_reason_or_spec_gives_an_event_and_a_new_count_does_not() {
        let before = not_ready(1, PROGRESSING, "0 of 2");
        let kind_of_event =
            |after: Vec<Condition>| summary_event(READY, &before, &after).map(|event| event.type_);

        assert_eq!(kind_of_event(not_ready(1, PROGRESSING, "1 of 2")), None);
        assert_eq!(kind_of_event(not_ready(2, PROGRESSING, "0 of 2")), Some(EventType::Normal));
        assert_eq!(kind_of_event(not_ready(1, "SecretNotFound", "")), Some(EventType::Warning));
    }
}
