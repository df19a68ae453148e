//! Callers who wait for a task to rest. They hold no connection: one statement checks on all of them.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Mutex;
use std::time::Duration;

use chrono::{DateTime, Utc};
use tokio::sync::{Notify, Semaphore, SemaphorePermit, watch};
use tokio::time::{Instant, sleep_until, timeout};

use super::Shared;
use super::inbox::Full;
use super::trail::Trail;
use super::watching::Watchers;
use crate::workflow::{Changes, TaskId};

const MAX_WAITERS: usize = 10_000;

/// How often to check unprompted: rarely where hints arrive, and briskly where none do.
const CHECK_WITH_HINTS: Duration = Duration::from_secs(1);
const CHECK_WITHOUT_HINTS: Duration = Duration::from_millis(100);
const BRISKEST_CHECK: Duration = Duration::from_millis(1);

type Post = watch::Sender<Option<Trail>>;

pub(super) struct Waiters {
    /// A trail grows in silence. Dropping a task's sender releases all who wait for it.
    tasks: Mutex<HashMap<TaskId, Post>>,
    /// When a waiting caller's new task last found no worker here. `None` if hints will say when such a task rests.
    handed_off_at: Option<Mutex<Instant>>,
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
            self.check_soon();
        }
    }

    /// Returns whether someone has waited since the task's creation, and has seen each of its commits.
    pub(super) fn release(&self, task: TaskId) -> bool {
        self.tasks.lock().unwrap().remove(&task).is_some_and(|post| post.borrow().is_some())
    }

    /// Without hints, a task is looked for less often the longer it has been away.
    fn check_interval(&self) -> Duration {
        let of_age = |at: &Mutex<Instant>| {
            (at.lock().unwrap().elapsed() / 8).clamp(BRISKEST_CHECK, CHECK_WITHOUT_HINTS)
        };
        self.handed_off_at.as_ref().map_or(CHECK_WITH_HINTS, of_age)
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
    let mut not_before = Instant::now();
    loop {
        let _ = timeout(waiters.check_interval(), waiters.prompt.notified()).await;
        if Instant::now() < not_before {
            sleep_until(not_before).await;
        }
        let began = Instant::now();
        let awaited: Vec<_> = waiters.tasks.lock().unwrap().keys().copied().collect();
        if !awaited.is_empty()
            && let Ok(resting) = shared.db.resting(&awaited).await
        {
            resting.into_iter().for_each(|task| _ = waiters.release(task));
        }
        // However often it is prompted, it keeps a connection busy for only a quarter of the time.
        not_before = Instant::now() + (began.elapsed() * 3).min(CHECK_WITHOUT_HINTS);
    }
}
