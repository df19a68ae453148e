//! The queue in which chores wait. Tasks take turns, so that one with thousands of chores delays no other.

use std::collections::{HashMap, VecDeque};
use std::iter;
use std::sync::Mutex;

use tokio::sync::{Notify, watch};

use super::chores::{Chore, ChoreKind};
use crate::workflow::{StepId, TaskFlags, TaskHeader, TaskId};

/// These allow for the spare room in their collections.
const TASK_BYTES: usize = 2 * size_of::<(TaskId, TaskChores)>();
const ENTRY_BYTES: usize = 2 * size_of::<(StepId, Entry)>();

pub(crate) struct ChoreQueue {
    waiting: Mutex<Waiting>,
    max_bytes: usize,
    has_some: Notify,
    /// How many are waiting or being done.
    open: watch::Sender<usize>,
}

#[derive(Default)]
struct Waiting {
    turns: VecDeque<TaskId>,
    by_task: HashMap<TaskId, TaskChores>,
    bytes: usize,
}

struct TaskChores {
    /// Set once there is an evaluation.
    header: Option<TaskHeader>,
    /// In order of step. A step has one kind of chore at a time.
    entries: VecDeque<(StepId, Entry)>,
}

enum Entry {
    /// Kept small, since a list has one for each of its items.
    Evaluate {
        flags: TaskFlags,
        rounds: u32,
    },
    Other(Box<Chore>),
}

impl ChoreQueue {
    pub(crate) fn new(max_bytes: usize) -> Self {
        Self { waiting: Mutex::default(), max_bytes, has_some: Notify::new(), open: watch::Sender::default() }
    }

    /// A chore that does not fit is dropped, and comes back when its timer fires.
    pub(crate) fn push(&self, chore: Chore) {
        let Waiting { turns, by_task, bytes } = &mut *self.waiting.lock().unwrap();
        if *bytes >= self.max_bytes {
            return;
        }
        let chores = by_task.entry(chore.task).or_insert_with(|| {
            turns.push_back(chore.task);
            *bytes += TASK_BYTES;
            TaskChores { header: None, entries: VecDeque::with_capacity(1) }
        });
        *bytes += bytes_of(&chore);
        match chores.replace(chore) {
            Some(replaced) => *bytes -= bytes_of(&replaced),
            None => {
                self.open.send_modify(|open| *open += 1);
                self.has_some.notify_one();
            }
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
        let Waiting { turns, by_task, bytes } = &mut *self.waiting.lock().unwrap();
        let mut taken = Vec::new();
        while taken.len() < most
            && let Some((task, mut chores)) = turns.pop_front().and_then(|task| by_task.remove_entry(&task))
        {
            let room = most - taken.len();
            taken.extend(iter::from_fn(|| chores.remove(0)).take(room));
            if chores.entries.is_empty() {
                *bytes -= TASK_BYTES;
            } else {
                turns.push_back(task);
                by_task.insert(task, chores);
            }
        }
        *bytes -= taken.iter().map(bytes_of).sum::<usize>();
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

impl TaskChores {
    /// Returns the chore that its step had before.
    fn replace(&mut self, chore: Chore) -> Option<Chore> {
        let (step, found) = (chore.step, self.entries.binary_search_by_key(&chore.step, |(step, _)| *step));
        let replaced = found.ok().and_then(|position| self.remove(position));
        let entry = match chore.kind {
            ChoreKind::Evaluate { header, flags, rounds } => {
                self.header = Some(header);
                Entry::Evaluate { flags, rounds }
            }
            _ => Entry::Other(chore.into()),
        };
        let (Ok(position) | Err(position)) = found;
        self.entries.insert(position, (step, entry));
        replaced
    }

    fn remove(&mut self, position: usize) -> Option<Chore> {
        Some(match self.entries.remove(position)? {
            (step, Entry::Evaluate { flags, rounds }) => {
                let header = self.header.clone().expect("it came with the evaluation");
                Chore {
                    task: header.id,
                    step,
                    kind: ChoreKind::Evaluate { header, flags, rounds },
                    notice: None,
                }
            }
            (_, Entry::Other(chore)) => *chore,
        })
    }
}

fn bytes_of(chore: &Chore) -> usize {
    match chore.kind {
        ChoreKind::Evaluate { .. } => ENTRY_BYTES,
        _ => ENTRY_BYTES + size_of::<Chore>(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::template::StepIndex;
    use crate::workflow::fixtures::{DIAMOND, header};

    #[test]
    fn a_step_has_one_chore_and_those_that_do_not_fit_are_dropped() {
        let (queue, header) = (ChoreQueue::new(TASK_BYTES + 3 * ENTRY_BYTES), header(DIAMOND));
        for index in [2, 0, 2, 1, 3] {
            let kind = ChoreKind::Evaluate { header: header.clone(), flags: TaskFlags::empty(), rounds: 0 };
            queue.push(Chore { task: header.id, step: StepIndex(index).into(), kind, notice: None });
        }
        let taken: Vec<_> = queue.try_take(10).unwrap().iter().map(|chore| chore.step.index().0).collect();
        assert_eq!((taken, queue.waiting.lock().unwrap().bytes), (vec![0, 1, 2], 0));
    }
}
