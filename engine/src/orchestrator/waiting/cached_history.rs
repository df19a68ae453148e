use chrono::{DateTime, Utc};

use crate::store::{NewTask, StoppedTask};
use crate::template::StepKind;
use crate::workflow::{
    HistoryEntry, Omitted, Phase, StepCounts, TaskChanges, TaskFlags, TaskState, TaskView, step_views,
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
        let NewTask { header, context, labels, start, .. } = task;
        let Self { state, counts, has_checkpoints, updated_at: at, .. } = self;
        TaskView {
            id: header.id,
            revision: header.revision.clone(),
            context: context.clone(),
            labels: labels.clone(),
            state,
            phase: Phase::Running,
            parent: None,
            starts_at: start.map(|due| due.time(at)),
            failure: None,
            output: None,
            counts,
            has_checkpoints,
            created_at: at,
            updated_at: at,
            steps: step_views(&header.revision, at, Vec::new(), &self.history, at),
            waiting_on: None,
            omitted: Omitted::default(),
        }
    }

    /// Brings the view of a task that has stopped up to date. `None` if it may have more than is cached: instances,
    /// which have names, or a phase and a failure.
    pub(crate) fn update(&self, task: &TaskView) -> Option<TaskView> {
        let Self { state, counts, has_checkpoints, updated_at, .. } = *self;
        let has_batch = task.revision.steps().iter().any(|step| step.kind == StepKind::BatchWorker);
        let is_enough = !has_batch && !task.revision.has_workflows() && state != TaskState::Error;
        (is_enough && updated_at >= task.updated_at).then(|| TaskView {
            revision: task.revision.clone(),
            context: task.context.clone(),
            labels: task.labels.clone(),
            state,
            starts_at: None,
            failure: None,
            output: None,
            counts,
            has_checkpoints,
            updated_at,
            steps: step_views(&task.revision, task.created_at, Vec::new(), &self.history, updated_at),
            waiting_on: None,
            omitted: Omitted { request: task.omitted.request, ..Omitted::default() },
            ..*task
        })
    }
}
