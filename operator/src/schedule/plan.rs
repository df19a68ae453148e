//! Decides which runs a schedule creates and deletes now. A tick is a time at which its cron line fires.

use std::cmp::Reverse;

use k8s_openapi::jiff::Timestamp;
use tasker_crds::task_schedule::ConcurrencyPolicy;
use tasker_crds::{TaskScheduleSpec, TaskScheduleStatus};

use super::cron::CronSchedule;
use crate::run::Phase;

/// The limit on a schedule's active runs, and so on how many missed ticks it catches up on.
pub(super) const MAX_ACTIVE: usize = 100;

/// One of the schedule's runs.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct RunSummary {
    pub name: String,
    pub tick: Timestamp,
    pub phase: Phase,
    pub completed_at: Option<Timestamp>,
}

pub(super) struct Observed<'a> {
    pub created: Timestamp,
    pub spec: &'a TaskScheduleSpec,
    pub status: &'a TaskScheduleStatus,
    pub runs: &'a [RunSummary],
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Plan {
    /// The names of the runs to delete, before any is started.
    pub delete: Vec<String>,
    /// Oldest first.
    pub start: Vec<Timestamp>,
    /// The latest of the ticks that this plan skips.
    pub skipped: Option<Timestamp>,
    /// The first tick that is neither started nor skipped.
    pub next: Option<Timestamp>,
    /// How many runs are active afterwards.
    pub active: usize,
}

pub(super) fn plan(observed: &Observed, cron: Option<&CronSchedule>, now: Timestamp) -> Plan {
    let Observed { spec, runs, .. } = observed;
    let active: Vec<_> = runs.iter().filter(|run| run.is_active()).collect();
    let mut plan = Plan { delete: beyond_history(observed), active: active.len(), ..Plan::default() };
    let Some(cron) = cron.filter(|_| !spec.suspend) else { return plan };

    let (mut due, skipped) = due(observed, cron, now);
    let room = match spec.concurrency_policy {
        ConcurrencyPolicy::Allow => MAX_ACTIVE.saturating_sub(active.len()),
        ConcurrencyPolicy::Forbid => active.is_empty().into(),
        ConcurrencyPolicy::Replace if due.is_empty() => 0,
        ConcurrencyPolicy::Replace => {
            plan.delete.extend(active.iter().map(|run| run.name.clone()));
            plan.active = 0;
            1
        }
    };
    let waiting = due.split_off(room.min(due.len()));
    let next = waiting.first().copied().or_else(|| cron.first_after(observed.last().unwrap_or(now).max(now)));
    Plan { active: plan.active + due.len(), start: due, skipped, next, ..plan }
}

/// The ticks that need a run, oldest first, and the latest tick that is skipped.
fn due(observed: &Observed, cron: &CronSchedule, now: Timestamp) -> (Vec<Timestamp>, Option<Timestamp>) {
    let Some(first) = observed.first_open_tick().filter(|first| *first <= now) else {
        return Default::default();
    };
    let last = observed.last();
    let most = if observed.spec.concurrency_policy == ConcurrencyPolicy::Allow { MAX_ACTIVE } else { 1 };
    let in_time = |tick: &Timestamp| {
        let deadline = observed.spec.starting_deadline_seconds;
        deadline.is_none_or(|seconds| now.as_second() - tick.as_second() <= seconds.into())
    };

    let mut open = cron.back_from(now).take_while(|&tick| tick >= first && Some(tick) > last).peekable();
    let mut due: Vec<_> = std::iter::from_fn(|| open.next_if(in_time)).take(most).collect();
    due.reverse();
    (due, open.next())
}

/// The finished runs beyond the history limits. A run is kept until the stored status records its tick, since
/// until then it is the only record of that tick.
fn beyond_history(Observed { spec, status, runs, .. }: &Observed) -> Vec<String> {
    let recorded = status.last_schedule_time.as_ref().map(|time| time.0);
    let mut finished: Vec<_> = runs.iter().filter(|run| !run.is_active()).collect();
    finished.sort_by_key(|run| Reverse(run.tick));
    let (complete, failed): (Vec<_>, Vec<_>) =
        finished.into_iter().partition(|run| run.phase == Phase::Complete);
    let complete = complete.into_iter().skip(spec.successful_runs_history_limit as usize);
    let failed = failed.into_iter().skip(spec.failed_runs_history_limit as usize);
    complete.chain(failed).filter(|run| Some(run.tick) <= recorded).map(|run| run.name.clone()).collect()
}

impl Observed<'_> {
    /// The latest tick that got a run. A run can be ahead of the status, if the operator died between the two.
    pub(super) fn last(&self) -> Option<Timestamp> {
        let recorded = self.status.last_schedule_time.as_ref().map(|time| time.0);
        self.runs.iter().map(|run| run.tick).chain(recorded).max()
    }

    /// The earliest tick that may still need a run. `None` if the schedule was suspended or invalid, since
    /// ticks missed then are not caught up on.
    fn first_open_tick(&self) -> Option<Timestamp> {
        let is_new = self.status.observed_generation < 1;
        if is_new { Some(self.created) } else { self.status.next_schedule_time.as_ref().map(|time| time.0) }
    }
}

impl RunSummary {
    fn is_active(&self) -> bool {
        matches!(self.phase, Phase::Pending | Phase::Running)
    }
}

impl Plan {
    pub(super) fn changes_runs(&self) -> bool {
        !self.delete.is_empty() || !self.start.is_empty()
    }
}
