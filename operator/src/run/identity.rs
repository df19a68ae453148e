//! The id and idempotency key of a run's task. Both are derived from the run, so a retry finds the same task.

use k8s_openapi::jiff::Timestamp;
use kube::{Resource, ResourceExt};
use sha2::{Digest, Sha256};
use tasker_crds::task_run::Task;
use tasker_crds::task_template::RegisteredRevision;
use tasker_crds::{TaskRun, TaskSchedule};
use tasker_engine::workflow::{InvalidRequest, Labels, Payload, TaskId, TaskRequest};

use crate::database::Owner;
use crate::kubernetes::{OPERATOR, RawResource};

/// Set on a run that a schedule created: the schedule's name, and the tick that the run is for.
pub(crate) const SCHEDULE_LABEL: &str = "tasker.dev/schedule";
pub(crate) const TICK_ANNOTATION: &str = "tasker.dev/scheduled-at";

pub(super) struct TaskIdentity {
    pub task: TaskId,
    key: String,
    reason: String,
}

pub(crate) fn tick(run: &RawResource<TaskRun>) -> Option<Timestamp> {
    run.annotations().get(TICK_ANNOTATION)?.parse().ok()
}

impl TaskIdentity {
    /// A scheduled run is identified by its schedule and tick, so it has the same task even if it is created
    /// again.
    pub(super) fn of(run: &RawResource<TaskRun>) -> Self {
        let schedule = run.owner_references().iter().find(|owner| owner.kind == TaskSchedule::kind(&()));
        let (uid, time, reason) = match schedule.zip(tick(run)) {
            Some((schedule, tick)) => (schedule.uid.as_str(), tick, format!("scheduled for {tick}")),
            None => (run.uid(), run.created(), "applied".into()),
        };
        let key = format!("{}/{uid}", Owner::of(run));
        Self { task: task_id(&key, time), reason: format!("TaskRun {} was {reason}", Owner::of(run)), key }
    }

    pub(super) fn request(
        &self,
        task: &Task,
        template: RegisteredRevision,
    ) -> Result<TaskRequest, InvalidRequest> {
        let context = serde_json::Value::Object(task.context.clone()).to_string();
        Ok(TaskRequest {
            namespace: template.namespace,
            name: template.name,
            version: Some(template.version),
            context: Payload::parse(&context).map_err(InvalidRequest::Context)?,
            // Without one, two runs with the same context would count as duplicates.
            idempotency_key: Some(self.key.clone()),
            traceparent: None,
            labels: Labels {
                correlation_id: self.task.0,
                parent_correlation_id: None,
                priority: task.priority.unwrap_or_default().into(),
                initiator: OPERATOR.into(),
                source_system: "kubernetes".into(),
                reason: self.reason.clone(),
                tags: Vec::new(),
            },
        })
    }
}

/// A version 7 UUID like every task id, since tasks are listed in order of id.
fn task_id(key: &str, time: Timestamp) -> TaskId {
    let hash = Sha256::digest(key);
    let bits = hash.first_chunk().expect("a hash has 32 bytes");
    TaskId(uuid::Builder::from_unix_timestamp_millis(time.as_millisecond().unsigned_abs(), bits).into_uuid())
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn task_of(metadata: Value) -> TaskId {
        TaskIdentity::of(&serde_json::from_value(json!({ "metadata": metadata })).unwrap()).task
    }

    fn applied(uid: &str, created: &str) -> TaskId {
        task_of(json!({ "namespace": "shop", "name": "job", "uid": uid, "creationTimestamp": created }))
    }

    fn scheduled(namespace: &str, schedule_uid: &str, uid: &str) -> TaskId {
        let schedule =
            json!({ "apiVersion": "", "kind": "TaskSchedule", "name": "job", "uid": schedule_uid });
        task_of(json!({
            "namespace": namespace,
            "name": "job-1767225600",
            "uid": uid,
            "ownerReferences": [schedule],
            "annotations": { TICK_ANNOTATION: "2026-01-01T00:00:00Z" },
        }))
    }

    #[test]
    fn a_run_applied_again_after_its_deletion_is_a_new_task_and_sorts_later() {
        assert_eq!(applied("a", "2026-01-01T00:00:00Z"), applied("a", "2026-01-01T00:00:00Z"));
        assert_ne!(applied("a", "2026-01-01T00:00:00Z"), applied("b", "2026-01-01T00:00:00Z"));
        assert!(applied("a", "2026-01-01T00:00:00Z") < applied("b", "2026-01-01T00:00:01Z"));
    }

    #[test]
    fn a_tick_has_one_task_however_often_its_run_is_made() {
        assert_eq!(scheduled("shop", "s", "a"), scheduled("shop", "s", "b"));
        assert_ne!(scheduled("shop", "s", "a"), scheduled("shop", "t", "a"));
    }

    #[test]
    fn a_run_cannot_pass_for_one_in_another_namespace() {
        assert_ne!(scheduled("shop", "s", "a"), scheduled("bank", "s", "a"));
    }
}
