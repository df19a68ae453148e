//! Which call goes to which process, and when to start or retire one. No I/O and no clock.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::time::Duration;

use tokio::time::Instant;

/// How long an exclusive call waits for a busy process before another is started.
const EXCLUSIVE_SPAWN_DELAY: Duration = Duration::from_millis(5);

/// For calls that can share a process, another is started only if none of them has been assigned for this long.
/// Counting each call's own wait would start a process for each call on a machine that is short of CPU.
const SHARED_SPAWN_DELAY: Duration = Duration::from_millis(50);

const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) type ProcessId = u64;

/// What the scheduler knows of one process.
struct ProcessState {
    /// Has sent `pull`, and has not been given a call since.
    pulled: bool,
    in_flight: usize,
    /// Has an exclusive call, and takes no other until that has ended.
    reserved: bool,
    /// Is being replaced, or was started before the last reload, so it takes no further call.
    outdated: bool,
    last_used: Instant,
}

pub(super) struct Waiter<T> {
    /// Needs a process to itself.
    pub exclusive: bool,
    pub since: Instant,
    pub call: T,
}

pub(super) struct Scheduler<T> {
    processes: BTreeMap<ProcessId, ProcessState>,
    waiters: VecDeque<Waiter<T>>,
    /// When a call that is not exclusive was last assigned.
    last_shared: Option<Instant>,
}

impl ProcessState {
    fn accepts(&self, exclusive: bool) -> bool {
        self.pulled && !self.outdated && (self.in_flight == 0 || !(exclusive || self.reserved))
    }
}

impl<T> Scheduler<T> {
    pub(super) fn new() -> Self {
        Self { processes: BTreeMap::new(), waiters: VecDeque::new(), last_shared: None }
    }

    pub(super) fn add(&mut self, id: ProcessId, now: Instant) {
        self.processes.insert(
            id,
            ProcessState { pulled: false, in_flight: 0, reserved: false, outdated: false, last_used: now },
        );
    }

    pub(super) fn remove(&mut self, id: ProcessId) {
        self.processes.remove(&id);
    }

    /// How many processes are not outdated.
    pub(super) fn active_count(&self) -> usize {
        self.processes.values().filter(|process| !process.outdated).count()
    }

    pub(super) fn outdate_all(&mut self) {
        self.processes.values_mut().for_each(|process| process.outdated = true);
    }

    /// Returns false if it was outdated already, or has ended.
    pub(super) fn outdate(&mut self, id: ProcessId) -> bool {
        self.processes.get_mut(&id).is_some_and(|process| !mem::replace(&mut process.outdated, true))
    }

    pub(super) fn pull(&mut self, id: ProcessId) {
        self.processes.entry(id).and_modify(|process| process.pulled = true);
    }

    /// Whether the process has more than one call in flight.
    pub(super) fn is_shared(&self, id: ProcessId) -> bool {
        self.processes.get(&id).is_some_and(|process| process.in_flight > 1)
    }

    /// Records the end of a call. Returns whether the process should now retire.
    pub(super) fn release(&mut self, id: ProcessId, now: Instant) -> bool {
        let Some(process) = self.processes.get_mut(&id) else { return false };
        (process.in_flight, process.last_used) = (process.in_flight - 1, now);
        process.outdated && process.in_flight == 0
    }

    pub(super) fn enqueue(&mut self, waiter: Waiter<T>) {
        self.waiters.push_back(waiter);
    }

    pub(super) fn withdraw(&mut self, matches: impl Fn(&T) -> bool) {
        self.waiters.retain(|waiter| !matches(&waiter.call));
    }

    pub(super) fn waiters(&mut self) -> impl Iterator<Item = &mut Waiter<T>> {
        self.waiters.iter_mut()
    }

    /// Assigns the oldest call that some process can accept. It picks the busiest process, or the most recently
    /// used if all are idle, so that async calls gather in one process and the rest can retire.
    pub(super) fn assign_next(&mut self, now: Instant) -> Option<(ProcessId, T)> {
        let any_accepts =
            [false, true].map(|exclusive| self.processes.values().any(|process| process.accepts(exclusive)));
        let position = self.waiters.iter().position(|waiter| any_accepts[usize::from(waiter.exclusive)])?;
        let Waiter { exclusive, call, .. } = self.waiters.remove(position)?;
        let candidates = self.processes.iter_mut().filter(|(_, process)| process.accepts(exclusive));
        let (id, process) = candidates.max_by_key(|(_, process)| (process.in_flight, process.last_used))?;
        process.reserved = exclusive;
        (process.pulled, process.in_flight) = (false, process.in_flight + 1);
        self.last_shared = if exclusive { self.last_shared } else { Some(now) };
        Some((*id, call))
    }

    /// For each waiting call, the time at which a new process should be started for it.
    pub(super) fn spawn_times(&self) -> impl Iterator<Item = Instant> {
        self.waiters.iter().map(|waiter| match waiter.exclusive {
            true => waiter.since + EXCLUSIVE_SPAWN_DELAY,
            false => {
                self.last_shared.map_or(waiter.since, |last| last.max(waiter.since)) + SHARED_SPAWN_DELAY
            }
        })
    }

    /// Removes the idle processes that are outdated or past the idle timeout, or with `all_idle`, every idle one.
    /// One process that is not outdated always stays.
    pub(super) fn retire(&mut self, now: Instant, all_idle: bool) -> Vec<ProcessId> {
        let current = self.processes.iter().filter(|(_, process)| !process.outdated);
        let kept =
            current.max_by_key(|(_, process)| (process.in_flight, process.last_used)).map(|(id, _)| *id);
        let is_due = |id: &ProcessId, process: &mut ProcessState| {
            let unneeded = process.outdated || all_idle || now >= process.last_used + IDLE_TIMEOUT;
            process.in_flight == 0 && unneeded && Some(*id) != kept
        };
        self.processes.extract_if(.., is_due).map(|(id, _)| id).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Fixture {
        scheduler: Scheduler<&'static str>,
        now: Instant,
    }

    impl Fixture {
        fn with_idle(processes: u64) -> Self {
            let (mut scheduler, now) = (Scheduler::new(), Instant::now());
            for id in 1..=processes {
                scheduler.add(id, now);
                scheduler.pull(id);
            }
            Self { scheduler, now }
        }

        fn call(&mut self, call: &'static str, exclusive: bool) -> Option<ProcessId> {
            self.scheduler.enqueue(Waiter { exclusive, since: self.now, call });
            self.scheduler.assign_next(self.now).map(|(id, _)| id)
        }
    }

    #[test]
    fn async_calls_gather_in_one_process_and_a_blocking_one_gets_its_own() {
        let mut fixture = Fixture::with_idle(2);
        let shared = fixture.call("first", false).unwrap();
        fixture.scheduler.pull(shared);
        assert_eq!(fixture.call("second", false), Some(shared));
        fixture.scheduler.pull(shared);

        let own = fixture.call("blocking", true).unwrap();
        assert_ne!(own, shared);
        fixture.scheduler.pull(own);
        assert_eq!(fixture.call("third", false), Some(shared));
        assert_eq!(fixture.call("fourth", false), None);
    }

    #[test]
    fn a_call_that_must_be_alone_holds_up_none_that_can_share() {
        let mut fixture = Fixture::with_idle(1);
        fixture.call("first", false);
        fixture.scheduler.pull(1);
        assert_eq!(fixture.call("blocking", true), None);
        assert_eq!(fixture.call("second", false), Some(1));
    }

    #[test]
    fn async_calls_start_no_new_process_while_any_is_being_assigned() {
        let mut fixture = Fixture::with_idle(1);
        for call in ["first", "second", "third"] {
            fixture.call(call, false);
        }
        fixture.now += Duration::from_secs(1);
        fixture.scheduler.pull(1);
        assert_eq!(fixture.scheduler.assign_next(fixture.now), Some((1, "second")));
        assert_eq!(fixture.scheduler.spawn_times().collect::<Vec<_>>(), [fixture.now + SHARED_SPAWN_DELAY]);
    }

    #[test]
    fn idle_processes_retire_but_for_one_and_a_busy_one_never() {
        let mut fixture = Fixture::with_idle(3);
        assert!(fixture.scheduler.retire(fixture.now, false).is_empty());
        assert_eq!(fixture.scheduler.retire(fixture.now + IDLE_TIMEOUT, false).len(), 2);

        let busy = fixture.call("last", true).unwrap();
        fixture.scheduler.outdate_all();
        assert!(fixture.scheduler.retire(fixture.now, true).is_empty());
        assert!(fixture.scheduler.release(busy, fixture.now));
        assert_eq!(fixture.scheduler.retire(fixture.now, false), [busy]);
    }
}
