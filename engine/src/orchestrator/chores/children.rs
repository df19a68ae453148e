//! Preparing a child task, and collecting its output.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::Deserialize;
use uuid::Uuid;

use super::runner::ChoreRunner;
use super::scope::{Scope, Unfinished};
use crate::orchestrator::api::{new_task, output_of};
use crate::orchestrator::cache::TemplateName;
use crate::orchestrator::common::Error;
use crate::store::{self, InputKey, NewTask};
use crate::template::Revision;
use crate::workflow::evaluate::ChildRequest;
use crate::workflow::{ChildEnd, Failure, Labels, Parent, Payload, TaskId, TaskRequest, TaskState, TaskView};

const MAX_DEPTH: i16 = 20;

/// The revisions that names have led to in this turn.
pub(super) type TemplatesSeen = HashMap<TemplateName, Arc<Revision>>;

/// What is stored under [`InputKey::Origin`].
#[derive(Default, Deserialize)]
pub(super) struct Origin {
    pub created_at: DateTime<Utc>,
    priority: i64,
    initiator: String,
    source_system: String,
    parent_correlation_id: Option<Uuid>,
}

impl ChoreRunner {
    pub(super) async fn origin(&self, task: TaskId) -> Result<Origin, store::Error> {
        let stored = self.inputs.json(InputKey::Origin(task)).await?;
        Ok(stored.and_then(|json| serde_json::from_str(json.as_str()).ok()).unwrap_or_default())
    }

    /// Nothing is stored yet. If the step has moved on by the time of its commit, the child is never created.
    pub(super) async fn new_child(
        &self,
        scope: &Scope<'_>,
        ChildRequest { namespace, name, version, context, waits }: ChildRequest,
        templates: &mut TemplatesSeen,
    ) -> Result<Arc<NewTask>, Unfinished> {
        let (parent, id) = (scope.task, TaskId(Uuid::now_v7()));
        let depth = parent.parent.map_or(1, |grandparent| grandparent.depth + 1);
        if depth > MAX_DEPTH {
            let problem = format!(
                "tasks nest at most {MAX_DEPTH} deep; if a template starts itself, end that with `when`"
            );
            return Err(not_started(problem));
        }
        let Origin { priority, initiator, source_system, parent_correlation_id, .. } =
            self.origin(parent.id).await?;
        let request = TaskRequest {
            namespace: namespace.unwrap_or_else(|| parent.revision.namespace().into()),
            name,
            version,
            context,
            // Only so that a template which demands a key takes it. The child gets no identity.
            idempotency_key: Some(id.to_string()),
            traceparent: parent.traceparent.clone(),
            labels: Labels {
                correlation_id: parent.correlation_id,
                parent_correlation_id,
                priority,
                initiator,
                source_system,
                reason: format!("child of {}", parent.id),
                tags: Vec::new(),
            },
        };
        request.check().map_err(not_started)?;
        let revision = self.child_revision(TemplateName::of(&request), templates).await?;
        let mut child = new_task(id, &request, None, revision, None).await.map_err(not_started)?;
        child.identity = None;
        child.header.rank = parent.rank;
        child.header.parent = Some(Parent { task: parent.id, step: scope.step, depth, waits });
        Ok(child.into())
    }

    async fn child_revision(
        &self,
        name: TemplateName,
        seen: &mut TemplatesSeen,
    ) -> Result<Arc<Revision>, Unfinished> {
        if let Some(revision) = seen.get(&name) {
            return Ok(revision.clone());
        }
        match self.reader.template(name.clone()).await {
            Err(error @ Error::UnknownTemplate { .. }) => Err(not_started(error)),
            revision => Ok(seen.entry(name).or_insert(revision?).clone()),
        }
    }

    /// `None` if the child has not ended. `completed` is its revision, if it is known to be complete.
    pub(super) async fn collect(
        &self,
        child: TaskId,
        completed: Option<Arc<Revision>>,
    ) -> Result<Option<ChildEnd>, Unfinished> {
        let failed = |error_type, how: String| {
            let failure = Failure::of_step(error_type, format_args!("the child task {child} {how}"));
            Ok(Some(ChildEnd { child, result: Err(failure) }))
        };
        let revision = match completed {
            Some(revision) => revision,
            None => match self.reader.task_alone(child).await {
                Err(Error::UnknownTask(_)) => return failed("child_failed", "was deleted".into()),
                Err(error) => return Err(error.into()),
                Ok(TaskView { state: TaskState::Complete, revision, .. }) => revision,
                Ok(TaskView { state: TaskState::Cancelled, .. }) => {
                    return failed("child_cancelled", "was cancelled".into());
                }
                Ok(TaskView { state: TaskState::Error, failure, .. }) => {
                    let how = failure.map_or("was given up, and can still be repaired".into(), |it| {
                        format!("failed: {}", it.message)
                    });
                    return failed("child_failed", how);
                }
                Ok(_) => return Ok(None),
            },
        };
        match output_of(&self.inputs, child, &revision, Payload::MAX_BYTES).await? {
            Some(output) => Ok(Some(ChildEnd { child, result: Ok(output) })),
            None => {
                let problem =
                    format!("of the child task {child} is over 8 MiB; give its template a smaller `output`");
                Ok(Some(ChildEnd { child, result: Err(Failure::unstorable(problem)) }))
            }
        }
    }
}

fn not_started(cause: impl std::fmt::Display) -> Unfinished {
    Failure::of_step("child_not_started", format_args!("the child task cannot start: {cause}")).into()
}
