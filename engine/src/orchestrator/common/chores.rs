//! The work that a step needs of the engine outside a commit, and the queue in which it waits.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::iter;
use std::sync::{Arc, Mutex};

use tokio::sync::{Notify, watch};

use crate::store::DueTimer;
use crate::template::Revision;
use crate::workflow::{
    Marks, Notice, Step, StepId, Task, TaskChanges, TaskFlags, TaskHeader, TaskId, TaskState,
};

/// About 30 MiB. A chore that does not fit is dropped, and comes back when its timer fires.
const MAX_QUEUED: usize = 150_000;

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

/// Tasks take turns, so that one with thousands of chores delays no other.
#[derive(Default)]
pub(crate) struct ChoreQueue {
    waiting: Mutex<Waiting>,
    has_some: Notify,
    /// How many are waiting or being done.
    open: watch::Sender<usize>,
}

#[derive(Default)]
struct Waiting {
    turns: VecDeque<TaskId>,
    /// A step has one kind of chore at a time.
    by_task: HashMap<TaskId, BTreeMap<StepId, Box<Chore>>>,
}

impl ChoreQueue {
    pub(crate) fn push(&self, chore: Chore) {
        if *self.open.borrow() >= MAX_QUEUED {
            return;
        }
        let Waiting { turns, by_task } = &mut *self.waiting.lock().unwrap();
        let chores = by_task.entry(chore.task).or_insert_with(|| {
            turns.push_back(chore.task);
            BTreeMap::new()
        });
        if chores.insert(chore.step, chore.into()).is_none() {
            self.open.send_modify(|open| *open += 1);
            self.has_some.notify_one();
        }
    }

    /// Waits for chores, and takes up to `most`, of the tasks that are next. Call [`Self::finish`] once they are done.
    pub(crate) async fn take(&self, most: usize) -> Vec<Chore> {
        loop {
            match self.try_take(most) {
                Some(chores) => return chores,
                None => self.has_some.notified().await,
            }
        }
    }

    fn try_take(&self, most: usize) -> Option<Vec<Chore>> {
        let Waiting { turns, by_task } = &mut *self.waiting.lock().unwrap();
        let mut taken = Vec::new();
        while taken.len() < most
            && let Some((task, mut chores)) = turns.pop_front().and_then(|task| by_task.remove_entry(&task))
        {
            let room = most - taken.len();
            taken.extend(iter::from_fn(|| chores.pop_first()).take(room).map(|(_, chore)| *chore));
            if !chores.is_empty() {
                turns.push_back(task);
                by_task.insert(task, chores);
            }
        }
        if !turns.is_empty() {
            self.has_some.notify_one();
        }
        (!taken.is_empty()).then_some(taken)
    }

    pub(crate) fn finish(&self, chores: usize) {
        self.open.send_modify(|open| *open -= chores);
    }

    pub(crate) async fn until_idle(&self) {
        let _ = self.open.subscribe().wait_for(|open| *open == 0).await;
    }
}
