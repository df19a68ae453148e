//! The pool of handler processes, and the queue of calls that wait for one.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use tokio::sync::{Notify, oneshot, watch};
use tokio::time::Instant;
use tokio_util::task::TaskTracker;

use super::child::Child;
use super::launch::{LaunchError, Launched, launch};
use super::messages::{CallId, FETCH, HandlerCatalog};
use super::replacement::{ProcessLimits, Replacement, Usage};
use super::scheduler::{ProcessId, Scheduler, Sharing, Waiter};
use crate::{Step, features};

pub(super) struct Pool {
    command: Vec<OsString>,
    /// `None` until the handlers have loaded.
    pub catalog: watch::Sender<Option<Arc<HandlerCatalog>>>,
    /// Notified when a process may need to be started or retired.
    pub wake_supervisor: Notify,
    /// One task for each process. It ends when the process does.
    pub tasks: TaskTracker,
    state: Mutex<State>,
    ids: AtomicU64,
    /// When true, processes that fail to start never stop the worker once the handlers have loaded.
    is_under_development: AtomicBool,
}

pub(super) struct State {
    pub scheduler: Scheduler<QueuedCall>,
    pub children: HashMap<ProcessId, Arc<Child>>,
    /// Goes up on each load, so that a process which began to start before a reload is not used after it.
    pub generation: u64,
    /// How many processes have crashed or failed to start since one last answered a call.
    pub crashes: u32,
    pub last_crash: Instant,
    pub limits: ProcessLimits,
    /// What the next process gets as its [`Usage`]'s patience.
    patience: u32,
    /// The callables and methods that have said that they block.
    blocking: HashMap<String, HashSet<String>>,
}

/// A call that waits for a process.
pub(super) struct QueuedCall {
    id: CallId,
    /// Set to `None` once the starvation warning has been logged.
    pub step_uuid: Option<String>,
    assigned: oneshot::Sender<Arc<Child>>,
}

/// A call's place in the queue, and then in a process. Dropping it releases whichever it holds.
pub(super) struct Checkout<'a> {
    pool: &'a Pool,
    id: CallId,
    assigned: oneshot::Receiver<Arc<Child>>,
    child: Option<Arc<Child>>,
}

impl Pool {
    pub(super) fn new(command: Vec<OsString>) -> Self {
        let (catalog, wake_supervisor, tasks, ids, is_under_development) = Default::default();
        let (children, generation, crashes, blocking) = Default::default();
        let state = State {
            scheduler: Scheduler::new(),
            children,
            generation,
            crashes,
            last_crash: Instant::now(),
            limits: ProcessLimits::default(),
            patience: 1,
            blocking,
        };
        Self { command, catalog, wake_supervisor, tasks, state: Mutex::new(state), ids, is_under_development }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn next_id(&self) -> u64 {
        self.ids.fetch_add(1, Ordering::Relaxed) + 1
    }

    pub(super) fn set_under_development(&self) {
        self.is_under_development.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_under_development(&self) -> bool {
        self.is_under_development.load(Ordering::Relaxed)
    }

    /// Starts the first process of a new generation. Its `ready` decides what the worker announces.
    pub(super) async fn load(self: &Arc<Self>) -> Result<(), LaunchError> {
        let threads = self.state().scheduler.threads;
        let mut launched = launch(&self.command, threads, &[]).await?;
        let catalog = std::mem::take(&mut launched.catalog);
        let mut state = self.state();
        state.scheduler.outdate_all();
        state.blocking.clear();
        (state.generation, state.crashes) = (state.generation + 1, 0);
        self.add_process(&mut state, launched);
        self.catalog.send_replace(Some(Arc::new(catalog)));
        self.wake_supervisor.notify_one();
        Ok(())
    }

    /// Starts a further process of the current generation. It must have every feature that the worker has
    /// announced, since any step may be sent to it.
    pub(super) async fn launch_another(&self) -> Result<Launched, LaunchError> {
        let catalog = self.catalog.borrow().clone().unwrap_or_default();
        let required = features::usable(&[features::SUPPORTED, &[FETCH]].concat(), Some(&catalog.features));
        let threads = self.state().scheduler.threads;
        launch(&self.command, threads, &required).await
    }

    pub(super) fn add_process(self: &Arc<Self>, state: &mut State, launched: Launched) {
        let child = Child::monitor(self, launched, Usage::new(state.limits, state.patience, Instant::now()));
        state.scheduler.add(child.id, Instant::now());
        state.children.insert(child.id, child);
    }

    pub(super) fn record_pull(&self, id: ProcessId) {
        let mut state = self.state();
        state.scheduler.pull(id);
        state.assign_waiters();
    }

    /// Removes a process that has ended. If that was `unexpected`, the next start is delayed by a backoff.
    pub(super) fn record_exit(&self, id: ProcessId, unexpected: bool) {
        let mut state = self.state();
        state.scheduler.remove(id);
        if state.children.remove(&id).is_some() && unexpected {
            state.record_crash();
        }
        self.wake_supervisor.notify_one();
    }

    /// Gives the process no further call. It is retired when those in flight have ended.
    pub(super) fn stop_using(&self, id: ProcessId) -> bool {
        let was_in_use = self.state().scheduler.outdate(id);
        self.wake_supervisor.notify_one();
        was_in_use
    }

    pub(super) fn replace(&self, id: ProcessId, reason: &Replacement) {
        if let Replacement::Failures { next_patience, .. } = reason {
            self.state().patience = *next_patience;
        }
        if self.stop_using(id) {
            tracing::info!("replacing a handler process, because {reason}");
        }
    }

    pub(super) fn retire_idle(&self) {
        self.state().retire(true);
    }

    /// Joins the queue. Only a step that is not known to block may share a process.
    pub(super) fn checkout(&self, id: CallId, step: Option<&Step>, sharing: Sharing) -> Checkout<'_> {
        let (sender, mut assigned) = oneshot::channel();
        let queued = QueuedCall { id, step_uuid: step.map(|step| step.step_uuid().into()), assigned: sender };
        let mut state = self.state();
        let sharing = if step.is_none_or(|step| state.blocks(step)) { Sharing::Alone } else { sharing };
        state.scheduler.enqueue(Waiter { sharing, since: Instant::now(), call: queued });
        state.assign_waiters();
        let child = assigned.try_recv().ok();
        if child.is_none() {
            self.wake_supervisor.notify_one();
        }
        Checkout { pool: self, id, assigned, child }
    }
}

impl State {
    pub(super) fn record_crash(&mut self) {
        (self.crashes, self.last_crash) = (self.crashes + 1, Instant::now());
    }

    pub(super) fn record_blocking(&mut self, step: &Step) {
        if !self.blocks(step) {
            self.blocking.entry(step.0.callable.clone()).or_default().insert(step.0.method.clone());
        }
    }

    pub(super) fn retire(&mut self, all_idle: bool) {
        for id in self.scheduler.retire(Instant::now(), all_idle) {
            self.children.remove(&id).inspect(|child| child.shut_down());
        }
    }

    fn blocks(&self, step: &Step) -> bool {
        self.blocking.get(&step.0.callable).is_some_and(|methods| methods.contains(&step.0.method))
    }

    fn assign_waiters(&mut self) {
        while let Some((id, queued)) = self.scheduler.assign_next(Instant::now()) {
            // The receiver is still there: a `Checkout` removes its call from the queue before dropping it.
            let _ = queued.assigned.send(self.children[&id].clone());
        }
    }
}

impl Checkout<'_> {
    /// Waits for a process. It is cancel-safe.
    pub(super) async fn child(&mut self) -> Arc<Child> {
        if self.child.is_none() {
            self.child = (&mut self.assigned).await.ok();
        }
        self.child.clone().expect("only its checkout removes a call from the queue")
    }
}

impl Drop for Checkout<'_> {
    fn drop(&mut self) {
        let mut state = self.pool.state();
        if self.child.is_none() {
            let Ok(child) = self.assigned.try_recv() else {
                return state.scheduler.withdraw(|queued| queued.id == self.id);
            };
            // The call was never sent, so the process gets its pull back.
            state.scheduler.pull(child.id);
            self.child = Some(child);
        }
        if self.child.as_ref().is_some_and(|child| state.scheduler.release(child.id, Instant::now())) {
            state.retire(false);
        }
        state.assign_waiters();
    }
}
