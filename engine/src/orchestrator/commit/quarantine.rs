//! Tasks and revisions that this process skips for a while, because a round that included them failed. Their queue and
//! timer rows stay, for another process or a later try.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::store::SkippedTasks;
use crate::template::RevisionHash;
use crate::workflow::TaskId;

const MAX_TASKS: usize = 10_000;
const FIRST_DURATION: Duration = Duration::from_secs(1);
const LONGEST_DURATION: Duration = Duration::from_secs(300);

/// A suspect that does not fail for this long after its release starts again from `FIRST_DURATION`.
const RESET_AFTER: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Suspect {
    Task(TaskId),
    Revision(RevisionHash),
}

struct Entry {
    length: Duration,
    ends_at: Instant,
    is_over: bool,
}

#[derive(Default)]
pub(super) struct Quarantine {
    entries: HashMap<Suspect, Entry>,
    /// When the next suspect is due for release.
    next_release: Option<Instant>,
}

impl Quarantine {
    pub(super) fn has_room(&self) -> bool {
        self.entries.len() < MAX_TASKS
    }

    pub(super) fn contains(&self, suspect: Suspect) -> bool {
        self.entries.get(&suspect).is_some_and(|entry| !entry.is_over)
    }

    /// Each quarantine lasts four times as long as the one before. `jitter`, from 0 to 1, shortens it by up to half, so
    /// that tasks which failed together are released separately, and only the one at fault fails again.
    pub(super) fn add(&mut self, suspect: Suspect, now: Instant, jitter: f64) {
        let last = self.entries.get(&suspect).filter(|last| now < last.ends_at + RESET_AFTER);
        if last.is_none() && !self.has_room() && matches!(suspect, Suspect::Task(_)) {
            return;
        }
        let length = last.map_or(FIRST_DURATION, |last| LONGEST_DURATION.min(last.length * 4));
        let ends_at = now + length.mul_f64(1.0 - jitter / 2.0);
        self.entries.insert(suspect, Entry { length, ends_at, is_over: false });
        self.next_release = Some(self.next_release.map_or(ends_at, |next| next.min(ends_at)));
    }

    pub(super) fn next_release(&self) -> Option<Instant> {
        self.next_release
    }

    /// Releases the suspects that are due. Returns whether there were any.
    pub(super) fn release(&mut self, now: Instant) -> bool {
        self.entries.retain(|_, entry| now < entry.ends_at + RESET_AFTER);
        if self.next_release.is_none_or(|next| now < next) {
            return false;
        }
        self.entries.values_mut().for_each(|entry| entry.is_over = entry.ends_at <= now);
        self.next_release =
            self.entries.values().filter(|entry| !entry.is_over).map(|entry| entry.ends_at).min();
        true
    }

    pub(super) fn skipped(&self) -> SkippedTasks {
        let mut skipped = SkippedTasks::default();
        for (suspect, _) in self.entries.iter().filter(|(_, entry)| !entry.is_over) {
            match suspect {
                Suspect::Task(task) => skipped.tasks.push(*task),
                Suspect::Revision(hash) => skipped.revisions.push(hash.0),
            }
        }
        skipped
    }
}
