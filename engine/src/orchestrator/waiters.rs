//! Callers who wait for a task to rest. They hold no connection: one statement checks on all of them.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::sync::{Notify, Semaphore, SemaphorePermit, watch};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep_until};

use super::Shared;
use super::cadence::{self, CHECK_WITH_HINTS, CHECK_WITHOUT_HINTS, HeadStart};
use super::inbox::Full;
use super::trail::{self, Trail};
use super::watching::Watchers;
use crate::store::RestingTask;
use crate::workflow::{Changes, TaskId};

const MAX_WAITERS: usize = 10_000;

/// Each may bring back a trail.
const TASKS_PER_CHECK: usize = 1000;

type Post = watch::Sender<Option<Trail>>;

pub(super) struct Waiters {
    /// A trail grows in silence. Dropping a task's sender releases all who wait for it.
    tasks: Mutex<HashMap<TaskId, Post>>,
    /// When a waiting caller's new task last found no worker here. `None` if hints will say when such a task rests.
    handed_off_at: Option<Mutex<Instant>>,
    handed_off: Notify,
    places: Semaphore,
    prompt: Notify,
    /// Those who want each change on the way there.
    pub watchers: Watchers,
}

pub(super) struct Waiter<'a> {
    waiters: &'a Waiters,
    task: TaskId,
    released: watch::Receiver<Option<Trail>>,
    _place: SemaphorePermit<'a>,
}

impl Waiters {
    pub(super) fn new(hears_hints: bool) -> Self {
        Self {
            tasks: Mutex::default(),
            handed_off_at: (!hears_hints).then(|| Instant::now().into()),
            handed_off: Notify::new(),
            places: Semaphore::new(MAX_WAITERS),
            prompt: Notify::new(),
            watchers: Watchers::new(),
        }
    }

    /// Call this before reading the task's state, or it could come to rest in between.
    pub(super) fn enrol(&self, task: TaskId) -> Result<Waiter<'_>, Full> {
        let place = self.places.try_acquire().map_err(|_| Full)?;
        let released = self.tasks.lock().unwrap().entry(task).or_default().subscribe();
        Ok(Waiter { waiters: self, task, released, _place: place })
    }

    pub(super) fn witness(&self, changes: &Changes, at: DateTime<Utc>) {
        let (task, tasks) = (&changes.task, self.tasks.lock().unwrap());
        let Some(post) = tasks.get(&task.header.id).filter(|_| !changes.is_empty) else { return };
        post.send_if_modified(|trail| {
            *trail = Trail::extend(trail.take(), changes, at);
            false
        });
        if let Some(handed_off_at) = &self.handed_off_at
            && task.version == 1
            && task.counts.enqueued > 0
        {
            *handed_off_at.lock().unwrap() = Instant::now();
            self.handed_off.notify_one();
        }
    }

    /// Returns whether someone has waited since the task's creation, and has seen each of its commits.
    pub(super) fn release(&self, task: TaskId) -> bool {
        self.tasks.lock().unwrap().remove(&task).is_some_and(|post| post.borrow().is_some())
    }

    fn release_stored(&self, task: RestingTask) {
        if let Some(post) = self.tasks.lock().unwrap().remove(&task.id) {
            post.send_replace(Trail::stored(task));
        }
    }

    fn awaited(&self) -> Vec<TaskId> {
        self.tasks.lock().unwrap().keys().copied().collect()
    }

    fn check_interval(&self) -> Duration {
        match &self.handed_off_at {
            None => CHECK_WITH_HINTS,
            Some(_) if self.tasks.lock().unwrap().is_empty() => CHECK_WITHOUT_HINTS,
            Some(at) => cadence::interval_at(at.lock().unwrap().elapsed()),
        }
    }

    pub(super) fn check_soon(&self) {
        self.prompt.notify_one();
    }
}

impl Waiter<'_> {
    /// Gives the task's whole trail, if this process has it.
    pub(super) async fn rested(mut self) -> Option<Trail> {
        let _closed = self.released.changed().await;
        self.released.borrow().clone().filter(|trail| trail.state.rests())
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let mut tasks = self.waiters.tasks.lock().unwrap();
        let is_last = |sender: &Post| sender.receiver_count() == 1 && self.released.has_changed().is_ok();
        if tasks.get(&self.task).is_some_and(is_last) {
            tasks.remove(&self.task);
        }
    }
}

pub(super) async fn keep_checking(shared: &Shared) -> Infallible {
    tokio::select! {
        never = keep_releasing(shared) => never,
        never = shared.waiters.watchers.keep_checking(&shared.db) => never,
    }
}

/// Releases those whose task came to rest on another process.
async fn keep_releasing(shared: &Shared) -> Infallible {
    let waiters = &shared.waiters;
    let (mut not_before, mut head_start) = (Instant::now(), HeadStart::SHORTEST);
    loop {
        let follows_hand_off = tokio::select! {
            () = waiters.prompt.notified() => false,
            () = waiters.handed_off.notified() => true,
            () = pause_until(not_before.max(Instant::now() + waiters.check_interval())) => false,
        };
        if follows_hand_off {
            not_before = not_before.max(Instant::now() + head_start.0);
        }
        pause_until(not_before).await;

        let began = Instant::now();
        let found_one = release_resting(shared).await;
        not_before = Instant::now() + cadence::rest_after(began.elapsed());
        if follows_hand_off {
            head_start = head_start.adjusted(found_one);
        }
    }
}

/// Returns whether it found any.
async fn release_resting(Shared { db, waiters, .. }: &Shared) -> bool {
    let mut found_one = false;
    for tasks in waiters.awaited().chunks(TASKS_PER_CHECK) {
        let Ok(resting) = db.resting(tasks, trail::MAX_ENTRIES + 1).await else { break };
        found_one |= !resting.is_empty();
        resting.into_iter().for_each(|task| waiters.release_stored(task));
    }
    found_one
}

/// Tokio's timers are up to two milliseconds late, which is half of what a short task takes. A thread's are not.
async fn pause_until(due: Instant) {
    match due.duration_since(Instant::now()) {
        Duration::ZERO => {}
        pause if pause <= HeadStart::LONGEST.0 => _ = spawn_blocking(move || thread::sleep(pause)).await,
        _ => sleep_until(due).await,
    }
}
