//! The work that a step needs of the engine outside a commit.

use std::sync::Arc;

use crate::store::DueTimer;
use crate::template::Revision;
use crate::workflow::{
    Marks, Notice, Step, StepId, Task, TaskChanges, TaskFlags, TaskHeader, TaskId, TaskState,
};

/// Every chore has a stored timer, which brings it back until its step has moved on. So it may be done twice, or be lost.
#[derive(Clone, Debug)]
pub(crate) struct Chore {
    pub task: TaskId,
    pub step: StepId,
    pub kind: ChoreKind,
    /// The notice that called for it. That must be dismissed if there turns out to be nothing to do.
    pub notice: Option<DueTimer>,
}

#[derive(Clone, Debug)]
pub(crate) enum ChoreKind {
    Evaluate {
        header: TaskHeader,
        flags: TaskFlags,
        rounds: u32,
    },
    /// `completed` is the child's revision, if it is known to be complete.
    Collect {
        child: TaskId,
        completed: Option<Arc<Revision>>,
        step_has_failed: bool,
    },
    FindSignal(Arc<Revision>),
}

impl Chore {
    /// Those that a commit has called for.
    pub(crate) fn after(changes: &TaskChanges) -> impl Iterator<Item = Self> {
        let task = &changes.task;
        let evaluations =
            changes.steps.iter().filter_map(|(id, change)| Self::to_evaluate(task, *id, change.after));
        let checks = changes.notices.iter().filter_map(move |sent| {
            let Notice::Check(step) = sent.notice else { return None };
            let (child, revision) = (task.header.id, task.header.revision.clone());
            let kind = match sent.to == child {
                true => ChoreKind::FindSignal(revision),
                false => {
                    let completed = (task.state() == TaskState::Complete).then_some(revision);
                    ChoreKind::Collect { child, completed, step_has_failed: false }
                }
            };
            Some(Self { task: sent.to, step, kind, notice: None })
        });
        evaluations.chain(checks)
    }

    /// The one that a timer calls for, if it does not simply end a wait.
    pub(crate) fn on(timer: DueTimer, task: &Task) -> Option<Self> {
        let (id, step) = (timer.step, task.step(timer.step)?);
        let kind = match (timer.notice(), step.child) {
            (None, _) => return Self::to_evaluate(task, id, step).filter(|_| step.version == timer.version),
            _ if step.has(Marks::KEYED) => ChoreKind::FindSignal(task.header.revision.clone()),
            (_, Some(child)) if task.heeds_child(id, child, true) => {
                ChoreKind::Collect { child, completed: None, step_has_failed: step.awaited_child().is_none() }
            }
            _ => return None,
        };
        Some(Self { task: task.header.id, step: id, kind, notice: Some(timer) })
    }

    fn to_evaluate(task: &Task, id: StepId, step: Step) -> Option<Self> {
        step.has(Marks::EVALUATING).then(|| {
            let kind =
                ChoreKind::Evaluate { header: task.header.clone(), flags: task.flags, rounds: step.rounds };
            Self { task: task.header.id, step: id, kind, notice: None }
        })
    }
}
