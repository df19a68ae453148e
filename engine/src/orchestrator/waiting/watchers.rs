//! Callers who stream a task's changes. One statement finds which watched tasks have changed, and only their watchers
//! then read the history. So no watcher misses a change or holds a connection.

use std::collections::{HashMap, VecDeque};
use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, watch};
use tokio::time::sleep;

use crate::orchestrator::cache::TemplateCache;
use crate::orchestrator::common::Error;
use crate::store::{ChangeRow, Cursor, Database};
use crate::template::{Revision, RevisionHash, Role};
use crate::workflow::{Change, ChangeKind, StepState, TaskId, step_name};

const MAX_WATCHERS: usize = 10_000;
const CHECK_INTERVAL: Duration = Duration::from_millis(100);
const CHANGES_PER_READ: usize = 5_000;

/// A task's version when it was last checked, or `None` once the task is removed.
type Version = Option<i64>;

pub(crate) struct Watchers {
    db: Database,
    templates: Arc<TemplateCache>,
    tasks: Mutex<HashMap<TaskId, watch::Sender<Version>>>,
    permits: Arc<Semaphore>,
    joined: Notify,
}

/// A task's state when the watch began, and then each change, up to its first final state.
pub struct Watch {
    db: Database,
    task: TaskId,
    revision: Arc<Revision>,
    with_steps: bool,
    unsent: VecDeque<Change>,
    has_ended: bool,
    cursor: Cursor,
    /// Every change up to this version has been read.
    read_through: i64,
    version: watch::Receiver<Version>,
    _permit: OwnedSemaphorePermit,
}

impl Watch {
    pub async fn next(&mut self) -> Result<Option<Change>, Error> {
        while !self.has_ended {
            if let Some(change) = self.unsent.pop_front() {
                self.has_ended = matches!(change.kind, ChangeKind::Task(state) if state.is_final());
                return Ok(Some(change));
            }
            self.read_more().await?;
        }
        Ok(None)
    }

    async fn read_more(&mut self) -> Result<(), Error> {
        let read_through = self.read_through;
        let is_newer = |version: &Version| version.is_none_or(|version| version > read_through);
        let version = self.version.wait_for(is_newer).await.ok().and_then(|version| *version);
        let version = version.ok_or(Error::UnknownTask(self.task))?;

        let rows = self.db.changes(self.task, self.cursor, self.with_steps, CHANGES_PER_READ).await?;
        if rows.len() < CHANGES_PER_READ {
            self.read_through = version;
        }
        self.cursor = rows.last().map_or(self.cursor, |row| row.cursor);
        self.unsent.extend(rows.into_iter().filter_map(|row| change(row, &self.revision)));
        Ok(())
    }
}

/// `None` for a step that readers do not see.
fn change(row: ChangeRow, revision: &Revision) -> Option<Change> {
    let kind = match row.step {
        None => ChangeKind::Task(row.task_state?),
        Some(id) => {
            if revision.step(id.index()).role == Role::Output && row.step_state != Some(StepState::Error) {
                return None;
            }
            ChangeKind::Step {
                id,
                name: step_name(revision, id, row.batch_id.as_deref()),
                state: row.step_state.filter(|state| state.exists())?,
                attempts: row.attempts,
            }
        }
    };
    Some(Change { at: row.at, kind })
}

impl Watchers {
    pub(crate) fn new(db: Database, templates: Arc<TemplateCache>) -> Self {
        Self {
            db,
            templates,
            tasks: Mutex::default(),
            permits: Arc::new(Semaphore::new(MAX_WATCHERS)),
            joined: Notify::new(),
        }
    }

    pub(crate) async fn watch(&self, task: TaskId, with_steps: bool) -> Result<Watch, Error> {
        let permit = self.permits.clone().try_acquire_owned().map_err(|_| Error::Overloaded)?;
        let row = self.db.task(task, Some(0)).await?.ok_or(Error::UnknownTask(task))?;
        Ok(Watch {
            db: self.db.clone(),
            task,
            revision: self.templates.revision(&self.db, RevisionHash(row.revision)).await?,
            with_steps,
            unsent: [Change { at: row.updated_at, kind: ChangeKind::Task(row.state) }].into(),
            has_ended: false,
            cursor: Cursor::after(row.version),
            read_through: row.version,
            version: self.follow(task, row.version),
            _permit: permit,
        })
    }

    /// The loop that polls the versions of all watched tasks.
    pub(crate) async fn run(&self) -> Infallible {
        loop {
            let watched = self.watched();
            if watched.is_empty() {
                self.joined.notified().await;
            } else if let Ok(versions) = self.db.versions(&watched).await {
                self.announce(versions);
            }
            sleep(CHECK_INTERVAL).await;
        }
    }

    fn follow(&self, task: TaskId, version: i64) -> watch::Receiver<Version> {
        let mut tasks = self.tasks.lock().unwrap();
        self.joined.notify_one();
        tasks.entry(task).or_insert_with(|| watch::Sender::new(Some(version))).subscribe()
    }

    fn watched(&self) -> Vec<TaskId> {
        let mut tasks = self.tasks.lock().unwrap();
        tasks.retain(|_, sender| !sender.is_closed());
        tasks.keys().copied().collect()
    }

    fn announce(&self, versions: Vec<(TaskId, Version)>) {
        let tasks = self.tasks.lock().unwrap();
        for (sender, version) in
            versions.into_iter().filter_map(|(task, version)| Some((tasks.get(&task)?, version)))
        {
            sender.send_if_modified(|known| std::mem::replace(known, version) != version);
        }
    }
}
