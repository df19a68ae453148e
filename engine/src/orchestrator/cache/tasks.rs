use std::collections::HashMap;

use super::lru::Lru;
use super::templates::LARGE_REVISIONS;
use crate::template::{Revision, RevisionHash};
use crate::workflow::{Task, TaskId};

const ENTRY_BYTES: usize = 64;

/// Open tasks, as this process last committed or read them. The commit checks each one's version, so a stale entry does
/// no harm. A task keeps its revision in memory, so that counts too.
pub(crate) struct TaskCache {
    tasks: Lru<TaskId, Task>,
    revisions: HeldRevisions,
    max_bytes: usize,
}

/// The revisions of some tasks. Each counts once, however many of them use it.
pub(crate) struct HeldRevisions {
    tasks: HashMap<RevisionHash, usize>,
    bytes: usize,
    /// The most that one revision counts as.
    heaviest: usize,
}

impl TaskCache {
    pub(crate) fn new(max_bytes: usize) -> Self {
        Self {
            tasks: Lru::new(usize::MAX, |task| ENTRY_BYTES + task.bytes()),
            revisions: HeldRevisions::new(max_bytes / LARGE_REVISIONS),
            max_bytes,
        }
    }

    pub(crate) fn get(&mut self, id: TaskId) -> Option<&Task> {
        self.tasks.get(&id)
    }

    pub(crate) fn take(&mut self, id: TaskId) -> Option<Task> {
        self.tasks.take(&id).inspect(|task| self.revisions.remove(&task.header.revision))
    }

    pub(crate) fn put(&mut self, task: Task) {
        self.take(task.header.id);
        self.revisions.add(&task.header.revision);
        self.tasks.put(task.header.id, task);
        while self.tasks.weight() + self.revisions.bytes > self.max_bytes
            && let Some(oldest) = self.tasks.take_oldest()
        {
            self.revisions.remove(&oldest.header.revision);
        }
    }

    pub(crate) fn clear(&mut self) {
        *self = Self::new(self.max_bytes);
    }

    /// For counting the revisions that one round loads.
    pub(crate) fn revisions_of_round(&self) -> HeldRevisions {
        HeldRevisions::new(self.revisions.heaviest)
    }
}

impl HeldRevisions {
    fn new(heaviest: usize) -> Self {
        Self { tasks: HashMap::new(), bytes: 0, heaviest }
    }

    /// Whether a round may load a task of this revision. One large revision shuts out no other.
    pub(crate) fn has_room_for(&self, hash: RevisionHash) -> bool {
        self.bytes <= self.heaviest || self.tasks.contains_key(&hash)
    }

    pub(crate) fn add(&mut self, revision: &Revision) {
        let tasks = self.tasks.entry(revision.hash()).or_default();
        *tasks += 1;
        if *tasks == 1 {
            self.bytes += revision.bytes().min(self.heaviest);
        }
    }

    fn remove(&mut self, revision: &Revision) {
        let tasks = self.tasks.get_mut(&revision.hash()).expect("it was added with its task");
        *tasks -= 1;
        if *tasks == 0 {
            self.tasks.remove(&revision.hash());
            self.bytes -= revision.bytes().min(self.heaviest);
        }
    }
}

#[cfg(test)]
mod tests {
    use uuid::Uuid;

    use super::*;
    use crate::workflow::fixtures::header;
    use crate::workflow::{TaskEdit, TaskHeader};

    /// How many of 50 tasks are kept, if they have this many revisions of over 100 KB between them.
    fn tasks_kept(revisions: usize) -> usize {
        let template =
            |n| format!("steps: [{{name: s{n}, handler: work, description: {}}}]", "x".repeat(50_000));
        let headers: Vec<_> = (0..revisions).map(|n| header(&template(n))).collect();
        let (mut cache, ids) = (TaskCache::new(1_000_000), [(); 50].map(|()| TaskId(Uuid::now_v7())));
        for (id, header) in ids.into_iter().zip(headers.iter().cycle()) {
            cache.put(TaskEdit::create_queued(TaskHeader { id, ..header.clone() }));
        }
        let kept = ids.into_iter().filter_map(|id| cache.take(id)).count();
        assert_eq!(cache.revisions.bytes, 0);
        kept
    }

    #[test]
    fn a_revision_counts_once_for_all_the_tasks_that_hold_it() {
        assert_eq!((tasks_kept(2), tasks_kept(50)), (50, 9));
    }
}
