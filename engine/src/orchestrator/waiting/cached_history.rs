use std::sync::Arc;

use chrono::{DateTime, Utc};

use crate::store::{NewTask, StoppedTask};
use crate::template::{Revision, StepKind};
use crate::workflow::{
    HistoryEntry, Labels, Payload, StepCounts, TaskChanges, TaskFlags, TaskId, TaskState, TaskView,
    step_views,
};

/// A longer history is not cached, so each waiter reads it from the database.
pub(super) const MAX_ENTRIES: usize = 64;

/// Every commit of a task so far. Together with the request, it is enough to show the task without a read.
#[derive(Clone, Debug)]
pub(crate) struct CachedHistory {
    version: i64,
    pub state: TaskState,
    counts: StepCounts,
    has_checkpoints: bool,
    updated_at: DateTime<Utc>,
    history: Vec<HistoryEntry>,
}

impl CachedHistory {
    pub(crate) fn first(changes: &TaskChanges, at: DateTime<Utc>) -> Self {
        let task = &changes.task;
        Self {
            version: task.version,
            state: task.state(),
            counts: task.counts,
            has_checkpoints: task.flags.contains(TaskFlags::HAS_CHECKPOINTS),
            updated_at: at,
            history: changes.history(at),
        }
    }

    /// Appends a commit. Returns `None` if another process made one in between, or the history has grown too long.
    pub(super) fn extend(before: Option<Self>, changes: &TaskChanges, at: DateTime<Utc>) -> Option<Self> {
        let (version, entries) =
            before.as_ref().map_or((0, 0), |cached| (cached.version, cached.history.len()));
        if changes.task.version != version + 1 || entries + changes.steps.len() > MAX_ENTRIES {
            return None;
        }
        let latest = Self::first(changes, at);
        let Some(Self { updated_at, mut history, .. }) = before else { return Some(latest) };
        let updated_at = if latest.history.is_empty() { updated_at } else { at };
        history.extend(latest.history);
        Some(Self { updated_at, history, ..latest })
    }

    /// `None` if the history is too long to have been read whole.
    pub(super) fn stored(task: StoppedTask) -> Option<Self> {
        let StoppedTask { version, state, counts, has_checkpoints, updated_at, history, .. } = task;
        let is_whole = history.len() <= MAX_ENTRIES;
        is_whole.then_some(Self { version, state, counts, has_checkpoints, updated_at, history })
    }

    /// The task as its first commit left it.
    pub(crate) fn view_of_new(self, task: &NewTask) -> TaskView {
        let NewTask { header, context, labels, .. } = task;
        self.view(header.id, &header.revision, context, labels, self.updated_at)
    }

    /// Brings the view up to date. `None` for a task with a batch, because instances' names are not cached.
    pub(crate) fn update(&self, task: &TaskView) -> Option<TaskView> {
        let has_batch = task.revision.steps().iter().any(|step| step.kind == StepKind::BatchWorker);
        (!has_batch && self.updated_at >= task.updated_at)
            .then(|| self.view(task.id, &task.revision, &task.context, &task.labels, task.created_at))
    }

    fn view(
        &self,
        id: TaskId,
        revision: &Arc<Revision>,
        context: &Payload,
        labels: &Labels,
        created_at: DateTime<Utc>,
    ) -> TaskView {
        let Self { state, counts, has_checkpoints, updated_at, .. } = *self;
        TaskView {
            id,
            revision: revision.clone(),
            context: context.clone(),
            labels: labels.clone(),
            state,
            counts,
            created_at,
            updated_at,
            steps: step_views(revision, created_at, Vec::new(), &self.history, updated_at),
            has_checkpoints,
            waiting_on: None,
        }
    }
}
