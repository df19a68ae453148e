//! Which call goes to which process, and when to start or retire one. No I/O and no clock.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::time::Duration;

use tokio::time::Instant;

/// How long a call waits for a busy process, or for one of its threads, before another is started.
const SPAWN_DELAY: Duration = Duration::from_millis(5);

/// For async calls, another is started only if none of them has been assigned for this long. Counting each call's own
/// wait would start a process for each call on a machine that is short of CPU.
const ASYNC_SPAWN_DELAY: Duration = Duration::from_millis(50);

const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) type ProcessId = u64;

/// Which other calls may be in a call's process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sharing {
    Any,
    /// A few others that were cut short too. Giving each of a hundred threads its own process at once could take all
    /// the worker's memory.
    Few,
    Alone,
}

const SHARINGS: [Sharing; 3] = [Sharing::Any, Sharing::Few, Sharing::Alone];

/// What the scheduler knows of one process.
struct ProcessState {
    /// How many of its pulls have had no call yet.
    pulls: usize,
    in_flight: usize,
    /// That of its calls, if it has any.
    sharing: Sharing,
    /// Is being replaced, or was started before the last reload, so it takes no further call.
    outdated: bool,
    last_used: Instant,
}

pub(super) struct Waiter<T> {
    pub sharing: Sharing,
    pub since: Instant,
    pub call: T,
}

pub(super) struct Scheduler<T> {
    /// How many blocking handlers a process runs at once.
    pub threads: usize,
    processes: BTreeMap<ProcessId, ProcessState>,
    waiters: VecDeque<Waiter<T>>,
    /// When a call that shares with any other was last assigned.
    last_shared: Option<Instant>,
}

impl Sharing {
    /// How many such calls keep a process busy. Async calls that share with any other are not held to it.
    fn capacity(self, threads: usize) -> usize {
        match self {
            Self::Any => threads,
            Self::Few => threads.isqrt(),
            Self::Alone => 1,
        }
    }
}

impl ProcessState {
    fn admits(&self, sharing: Sharing) -> bool {
        !self.outdated && (self.in_flight == 0 || self.sharing == sharing)
    }

    fn accepts(&self, sharing: Sharing, threads: usize) -> bool {
        self.pulls > 0
            && self.admits(sharing)
            && (sharing == Sharing::Any || self.in_flight < sharing.capacity(threads))
    }
}

impl<T> Scheduler<T> {
    pub(super) fn new() -> Self {
        Self { threads: 1, processes: BTreeMap::new(), waiters: VecDeque::new(), last_shared: None }
    }

    pub(super) fn add(&mut self, id: ProcessId, now: Instant) {
        let process =
            ProcessState { pulls: 0, in_flight: 0, sharing: Sharing::Any, outdated: false, last_used: now };
        self.processes.insert(id, process);
    }

    /// For a call that was cut short with its process, or declined by it.
    pub(super) fn after_restart(&self, sharing: Sharing) -> Sharing {
        if sharing == Sharing::Any && Sharing::Few.capacity(self.threads) > 1 {
            Sharing::Few
        } else {
            Sharing::Alone
        }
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
        self.processes.entry(id).and_modify(|process| process.pulls = (process.pulls + 1).min(self.threads));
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
        let threads = self.threads;
        let is_accepted =
            SHARINGS.map(|sharing| self.processes.values().any(|process| process.accepts(sharing, threads)));
        let position = self.waiters.iter().position(|waiter| is_accepted[waiter.sharing as usize])?;
        let Waiter { sharing, call, .. } = self.waiters.remove(position)?;
        let candidates = self.processes.iter_mut().filter(|(_, process)| process.accepts(sharing, threads));
        let (id, process) = candidates.max_by_key(|(_, process)| (process.in_flight, process.last_used))?;
        (process.sharing, process.pulls, process.in_flight) =
            (sharing, process.pulls - 1, process.in_flight + 1);
        self.last_shared = if sharing == Sharing::Any { Some(now) } else { self.last_shared };
        Some((*id, call))
    }

    /// How many processes should be starting for the calls that wait, and the next time at which that may rise.
    pub(super) fn processes_wanted(&self, now: Instant) -> (usize, Option<Instant>) {
        let wanted_for = |sharing: Sharing| {
            let waiters = self.waiters.iter().filter(|waiter| waiter.sharing == sharing);
            let overdue = waiters.filter(|waiter| self.spawn_time(waiter) <= now).count();
            let capacity = sharing.capacity(self.threads);
            // A thread that is free has a pull on its way.
            let with_threads =
                self.processes.values().filter(|process| capacity > 1 && process.admits(sharing));
            let free: usize = with_threads.map(|process| capacity.saturating_sub(process.in_flight)).sum();
            overdue.saturating_sub(free).div_ceil(capacity)
        };
        let next = self.waiters.iter().map(|waiter| self.spawn_time(waiter)).filter(|time| *time > now).min();
        (SHARINGS.into_iter().map(wanted_for).sum(), next)
    }

    fn spawn_time(&self, Waiter { sharing, since, .. }: &Waiter<T>) -> Instant {
        match (sharing, self.threads) {
            (Sharing::Any, 1) => self.last_shared.map_or(*since, |last| last.max(*since)) + ASYNC_SPAWN_DELAY,
            _ => *since + SPAWN_DELAY,
        }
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
    use super::Sharing::*;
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

        fn call(&mut self, call: &'static str, sharing: Sharing) -> Option<ProcessId> {
            self.scheduler.enqueue(Waiter { sharing, since: self.now, call });
            self.scheduler.assign_next(self.now).map(|(id, _)| id)
        }
    }

    #[test]
    fn async_calls_gather_in_one_process_and_a_blocking_one_gets_its_own() {
        let mut fixture = Fixture::with_idle(2);
        let shared = fixture.call("first", Any).unwrap();
        fixture.scheduler.pull(shared);
        assert_eq!(fixture.call("second", Any), Some(shared));
        fixture.scheduler.pull(shared);

        let own = fixture.call("blocking", Alone).unwrap();
        assert_ne!(own, shared);
        fixture.scheduler.pull(own);
        assert_eq!(fixture.call("third", Any), Some(shared));
        assert_eq!(fixture.call("fourth", Any), None);
    }

    #[test]
    fn a_call_that_must_be_alone_holds_up_none_that_can_share() {
        let mut fixture = Fixture::with_idle(1);
        fixture.call("first", Any);
        fixture.scheduler.pull(1);
        assert_eq!(fixture.call("blocking", Alone), None);
        assert_eq!(fixture.call("second", Any), Some(1));
    }

    #[test]
    fn async_calls_start_no_new_process_while_any_is_being_assigned() {
        let mut fixture = Fixture::with_idle(1);
        for call in ["first", "second", "third"] {
            fixture.call(call, Any);
        }
        fixture.now += Duration::from_secs(1);
        fixture.scheduler.pull(1);
        assert_eq!(fixture.scheduler.assign_next(fixture.now), Some((1, "second")));
        assert_eq!(
            fixture.scheduler.processes_wanted(fixture.now),
            (0, Some(fixture.now + ASYNC_SPAWN_DELAY))
        );
    }

    #[test]
    fn a_process_is_started_for_each_set_of_threads_that_the_waiting_calls_need() {
        let mut fixture = Fixture::with_idle(1);
        fixture.scheduler.threads = 4;
        (1..4).for_each(|_| fixture.scheduler.pull(1));
        let assigned = (0..9).filter_map(|_| fixture.call("step", Any)).count();
        assert_eq!((assigned, fixture.scheduler.processes_wanted(fixture.now + SPAWN_DELAY)), (4, (2, None)));

        fixture.scheduler.add(2, fixture.now);
        assert_eq!(fixture.scheduler.processes_wanted(fixture.now + SPAWN_DELAY), (1, None));
    }

    #[test]
    fn threads_that_were_cut_short_run_again_in_small_groups_and_then_alone() {
        let mut fixture = Fixture::with_idle(1);
        assert_eq!(fixture.scheduler.after_restart(Any), Alone);
        fixture.scheduler.threads = 100;
        assert_eq!([Any, Few].map(|sharing| fixture.scheduler.after_restart(sharing)), [Few, Alone]);

        (1..100).for_each(|_| fixture.scheduler.pull(1));
        assert_eq!((0..99).filter_map(|_| fixture.call("neighbour", Few)).count(), 10);
        assert_eq!(fixture.call("new", Any), None);
        assert_eq!(fixture.scheduler.processes_wanted(fixture.now + SPAWN_DELAY).0, 9 + 1);
    }

    #[test]
    fn idle_processes_retire_but_for_one_and_a_busy_one_never() {
        let mut fixture = Fixture::with_idle(3);
        assert!(fixture.scheduler.retire(fixture.now, false).is_empty());
        assert_eq!(fixture.scheduler.retire(fixture.now + IDLE_TIMEOUT, false).len(), 2);

        let busy = fixture.call("last", Alone).unwrap();
        fixture.scheduler.outdate_all();
        assert!(fixture.scheduler.retire(fixture.now, true).is_empty());
        assert!(fixture.scheduler.release(busy, fixture.now));
        assert_eq!(fixture.scheduler.retire(fixture.now, false), [busy]);
    }
}
