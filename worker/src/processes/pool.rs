//! What calls, children and the supervisor share.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use tokio::sync::{Notify, oneshot, watch};
use tokio::time::Instant;
use tokio_util::task::TaskTracker;

use super::child::Child;
use super::launch::{LaunchError, Launched, launch};
use super::seating::{ProcessId, Seating, Waiter};
use super::wire::{CallId, Catalog};
use crate::{Step, features};

pub(super) struct Pool {
    command: Vec<OsString>,
    /// `None` until the handlers have loaded.
    pub catalog: watch::Sender<Option<Arc<Catalog>>>,
    /// Rings for the supervisor.
    pub bell: Notify,
    /// One task for each process, which ends when that has.
    pub tasks: TaskTracker,
    state: Mutex<State>,
    ids: AtomicU64,
    is_patient: AtomicBool,
}

pub(super) struct State {
    pub seating: Seating<Ticket>,
    pub children: HashMap<ProcessId, Arc<Child>>,
    /// Counts the loads, so that a process which began before a reload is not used after it.
    pub generation: u64,
    /// Processes that died unasked, or did not start, since one last answered.
    pub deaths: u32,
    pub last_death: Instant,
    /// The callables and methods that have said that they block.
    blocking: HashMap<String, HashSet<String>>,
}

/// A call's place in the queue.
pub(super) struct Ticket {
    id: CallId,
    /// Taken when its wait has been warned of.
    pub step_uuid: Option<String>,
    seated: oneshot::Sender<Arc<Child>>,
}

/// A call's wait for a process, and then its place there. Dropping it gives up either.
pub(super) struct Turn<'a> {
    pool: &'a Pool,
    id: CallId,
    seated: oneshot::Receiver<Arc<Child>>,
    child: Option<Arc<Child>>,
}

impl Pool {
    pub(super) fn new(command: Vec<OsString>) -> Self {
        let (catalog, bell, tasks, ids, is_patient) = Default::default();
        let (children, generation, deaths, blocking) = Default::default();
        let state = State {
            seating: Seating::new(),
            children,
            generation,
            deaths,
            last_death: Instant::now(),
            blocking,
        };
        Self { command, catalog, bell, tasks, state: Mutex::new(state), ids, is_patient }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn next_id(&self) -> u64 {
        self.ids.fetch_add(1, Ordering::Relaxed) + 1
    }

    pub(super) fn be_patient(&self) {
        self.is_patient.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_patient(&self) -> bool {
        self.is_patient.load(Ordering::Relaxed)
    }

    /// Starts the first process of a new generation, which says what the worker offers.
    pub(super) async fn load(self: &Arc<Self>) -> Result<(), LaunchError> {
        let mut launched = launch(&self.command, &[]).await?;
        let catalog = std::mem::take(&mut launched.catalog);
        let mut state = self.state();
        state.seating.outdate_all();
        state.blocking.clear();
        (state.generation, state.deaths) = (state.generation + 1, 0);
        self.adopt(&mut state, launched);
        self.catalog.send_replace(Some(Arc::new(catalog)));
        self.bell.notify_one();
        Ok(())
    }

    /// Starts a further process of the current generation. It must have every feature that the worker has
    /// announced, since any step may be sent to it.
    pub(super) async fn launch_another(&self) -> Result<Launched, LaunchError> {
        let catalog = self.catalog.borrow().clone().unwrap_or_default();
        launch(&self.command, &features::usable(features::SUPPORTED, Some(&catalog.features))).await
    }

    pub(super) fn adopt(self: &Arc<Self>, state: &mut State, launched: Launched) {
        let child = Child::attend(self, launched);
        state.seating.add(child.id, Instant::now());
        state.children.insert(child.id, child);
    }

    pub(super) fn note_pull(&self, id: ProcessId) {
        let mut state = self.state();
        state.seating.pull(id);
        state.seat_waiters();
    }

    /// The process takes no more calls. `unasked` slows the start of the next.
    pub(super) fn note_end(&self, id: ProcessId, unasked: bool) {
        let mut state = self.state();
        state.seating.remove(id);
        if state.children.remove(&id).is_some() && unasked {
            state.note_death();
        }
        self.bell.notify_one();
    }

    pub(super) fn retire_idle(&self) {
        self.state().retire(true);
    }

    /// Joins the queue. Only a step that is not known to block may share a process.
    pub(super) fn turn(&self, id: CallId, step: Option<&Step>, alone: bool) -> Turn<'_> {
        let (sender, mut seated) = oneshot::channel();
        let ticket = Ticket { id, step_uuid: step.map(|step| step.step_uuid().into()), seated: sender };
        let mut state = self.state();
        let alone = alone || step.is_none_or(|step| state.blocks(step));
        state.seating.enqueue(Waiter { alone, since: Instant::now(), call: ticket });
        state.seat_waiters();
        let child = seated.try_recv().ok();
        if child.is_none() {
            self.bell.notify_one();
        }
        Turn { pool: self, id, seated, child }
    }
}

impl State {
    pub(super) fn note_death(&mut self) {
        (self.deaths, self.last_death) = (self.deaths + 1, Instant::now());
    }

    pub(super) fn note_blocking(&mut self, step: &Step) {
        if !self.blocks(step) {
            self.blocking.entry(step.0.callable.clone()).or_default().insert(step.0.method.clone());
        }
    }

    pub(super) fn retire(&mut self, all_idle: bool) {
        for id in self.seating.retire(Instant::now(), all_idle) {
            self.children.remove(&id).inspect(|child| child.dismiss());
        }
    }

    fn blocks(&self, step: &Step) -> bool {
        self.blocking.get(&step.0.callable).is_some_and(|methods| methods.contains(&step.0.method))
    }

    fn seat_waiters(&mut self) {
        while let Some((id, ticket)) = self.seating.seat_one(Instant::now()) {
            // A turn withdraws its ticket before it lets go of the receiver.
            let _ = ticket.seated.send(self.children[&id].clone());
        }
    }
}

impl Turn<'_> {
    /// Loses nothing if it is cancelled.
    pub(super) async fn child(&mut self) -> Arc<Child> {
        if self.child.is_none() {
            self.child = (&mut self.seated).await.ok();
        }
        self.child.clone().expect("a ticket is dropped only by its turn")
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut state = self.pool.state();
        if self.child.is_none() {
            let Ok(child) = self.seated.try_recv() else {
                return state.seating.withdraw(|ticket| ticket.id == self.id);
            };
            // The call was never sent, so the pull that it took is still good.
            state.seating.pull(child.id);
            self.child = Some(child);
        }
        if self.child.as_ref().is_some_and(|child| state.seating.release(child.id, Instant::now())) {
            state.retire(false);
        }
        state.seat_waiters();
    }
}
