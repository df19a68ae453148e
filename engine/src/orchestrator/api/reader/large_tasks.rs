//! Reads a task that has too many steps to hold at once: its outline, and then the steps that are wanted.

use std::sync::Arc;

use super::tasks::TaskReader;
use crate::orchestrator::common::Error;
use crate::template::Revision;
use crate::workflow::{Outline, StepId, StepView, TaskId, TaskView};

impl TaskReader {
    /// Its `steps` are only the one that made it unwind, if any did.
    pub(crate) async fn outlined_task(&self, id: TaskId, revision: &Revision) -> Result<TaskView, Error> {
        let (row, mut stored) =
            self.db.outline(id, revision, self.most_bytes).await?.ok_or(Error::UnknownTask(id))?;
        let mut task = self.view(row).await?;
        let mut outline = Outline::new(revision, task.created_at, &stored);

        // Release 0.1.0 commits without updating the stored ranges. It runs no template that has `workflows`.
        let is_outdated = !revision.has_workflows() && !outline.agrees_with(task.counts);
        if is_outdated || (stored.members.is_empty() && may_have_members(revision)) {
            stored.members = self.db.members_in_history(id, revision, stored.version).await?;
            outline = Outline::new(revision, task.created_at, &stored);
        }
        task.omitted.steps = Some(Arc::new(outline));
        let failed = task.failure.as_ref().and_then(|failure| failure.step);
        task.steps = self.steps(&task, failed.as_slice()).await?;
        Ok(task)
    }

    /// Some of the steps that a task has, in the order asked, as they were when it was read.
    pub(crate) async fn steps(&self, task: &TaskView, ids: &[StepId]) -> Result<Vec<StepView>, Error> {
        let Some(outline) = task.omitted.steps.as_ref().filter(|_| !ids.is_empty()) else {
            return Ok(ids
                .iter()
                .filter_map(|id| task.steps.iter().find(|step| step.id == *id))
                .cloned()
                .collect());
        };
        let history = self.db.history_until(task.id, &task.revision, outline.version, ids).await?;
        let (entries, instances) = history.ok_or(Error::UnknownTask(task.id))?;
        Ok(outline.views(&task.revision, task.created_at, ids, instances, &entries))
    }
}

fn may_have_members(revision: &Revision) -> bool {
    revision.steps().iter().any(|step| step.has_instances() || step.repeats())
}
