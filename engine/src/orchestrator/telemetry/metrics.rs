//! Counters of what this process has committed. They are updated after each round, with no further read.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use chrono::Utc;
use tasker_metrics::{Counters, Histograms, Page, milliseconds};

use crate::orchestrator::common::DeploymentMode;
use crate::template::Revision;
use crate::workflow::{
    DeadLetterReason, Report, ReportStatus, StepChange, StepState, StepTable, TaskChanges, TaskFlags,
    TaskState,
};

pub(crate) struct Metrics {
    pub page: Page,
    /// Whether the last wake-up for the queue came from a poll, and not from a notification.
    was_polled: AtomicBool,
    requests: Counters<2>,
    completions: Counters<2>,
    failures: Counters<3>,
    initialization: Histograms<1>,
    completion: Histograms<2>,
    enqueued: Counters<2>,
    claimed: Counters<2>,
    results: Counters<2>,
    result_processing: Histograms<1>,
    dead_letters: Counters<2>,
    stale: Counters<1>,
}

impl Metrics {
    pub(crate) fn new(mode: DeploymentMode) -> Self {
        let (mut page, of_task) = (Page::default(), ["namespace", "task_type"]);
        Self {
            requests: page.counters("tasker_tasks_requests", of_task, "Tasks created"),
            completions: page.counters("tasker_tasks_completions", of_task, "Tasks that completed"),
            failures: page.counters(
                "tasker_tasks_failures",
                ["namespace", "task_type", "error_type"],
                "Tasks that were blocked by failures, or timed out as stale",
            ),
            initialization: page.milliseconds(
                "tasker_task_initialization_duration",
                ["task_type"],
                "Milliseconds that a new task waited to be durable",
            ),
            completion: page.seconds(
                "tasker_task_completion_duration",
                ["namespace", "outcome"],
                "Seconds from a task's creation until it finishes or blocks",
            ),
            enqueued: page.counters(
                "tasker_steps_enqueued",
                ["namespace", "step_name"],
                "Steps that became ready",
            ),
            claimed: page.counters(
                "tasker_steps_claimed",
                ["namespace", "claim_method"],
                "Steps given to workers",
            ),
            results: page.counters(
                "tasker_steps_results_processed",
                ["namespace", "result_type"],
                "Reports from workers",
            ),
            result_processing: page.milliseconds(
                "tasker_step_result_processing_duration",
                ["result_type"],
                "Milliseconds that a report waited to be durable",
            ),
            dead_letters: page.counters(
                "tasker_dlq_entries_created",
                ["dlq_reason", "original_state"],
                "Tasks sent to the dead-letter queue",
            ),
            stale: page.counters("tasker_staleness_tasks_detected", ["state"], "Tasks found stale"),
            was_polled: AtomicBool::new(!mode.listens()),
            page,
        }
    }

    pub(crate) fn note_wakeup(&self, was_polled: bool) {
        self.was_polled.store(was_polled, Ordering::Relaxed);
    }

    pub(crate) fn count_creation(&self, revision: &Revision, waited: Duration) {
        self.requests.with([revision.namespace(), revision.name()]).inc();
        self.initialization.with([revision.name()]).observe(milliseconds(waited));
    }

    pub(crate) fn count_report(
        &self,
        revision: &Revision,
        report: &Report,
        verdict: ReportStatus,
        waited: Duration,
    ) {
        let result_type = match (verdict, report) {
            (ReportStatus::Stale, _) => "stale",
            (_, Report::Yielded(_)) => "checkpoint",
            (ReportStatus::Recorded, _) => "success",
            (ReportStatus::RecordedAsFailure, _) => "failure",
        };
        self.results.with([revision.namespace(), result_type]).inc();
        self.result_processing.with([result_type]).observe(milliseconds(waited));
    }

    pub(crate) fn count_changes(&self, changes: &TaskChanges) {
        let revision = &changes.task.header.revision;
        for (id, change) in &changes.steps {
            self.count_step(revision.namespace(), &revision.step(id.index()).name, change);
        }
        if let Some(state) = changes.stops_in() {
            self.count_stop(
                revision,
                state,
                changes.task.flags.contains(TaskFlags::ENDED),
                changes.task.header.age_at(Utc::now()),
            );
        }
        if let Some(entry) = changes.dead_letter.opens {
            self.dead_letters.with([reason_label(entry.reason), &entry.state.to_string()]).inc();
        }
        if changes.found_stale.is_some() {
            self.stale.with([&changes.from.to_string()]).inc();
        }
    }

    fn count_step(
        &self,
        namespace: &str,
        name: &str,
        StepChange { before, after, checkpoint, .. }: &StepChange,
    ) {
        let was_queued = before.state == StepState::Enqueued;
        // A step that is claimed again after a checkpoint is not counted as a new claim.
        let is_claimed =
            after.table() == Some(StepTable::Claims) && after.token != before.token && checkpoint.is_none();
        if !was_queued && (is_claimed || after.state == StepState::Enqueued) {
            self.enqueued.with([namespace, name]).inc();
        }
        if is_claimed {
            let method = match was_queued {
                false => "direct",
                true if self.was_polled.load(Ordering::Relaxed) => "poll",
                true => "event",
            };
            self.claimed.with([namespace, method]).inc();
        }
    }

    fn count_stop(&self, revision: &Revision, state: TaskState, has_unwound: bool, age: Duration) {
        let (namespace, name) = (revision.namespace(), revision.name());
        let fail = |reason| self.failures.with([namespace, name, reason_label(reason)]).inc();
        match state {
            TaskState::Complete => _ = self.completions.with([namespace, name]).inc(),
            TaskState::BlockedByFailures => _ = fail(DeadLetterReason::MaxRetriesExceeded),
            TaskState::Error if has_unwound => _ = fail(DeadLetterReason::MaxRetriesExceeded),
            TaskState::Error => _ = fail(DeadLetterReason::StalenessTimeout),
            _ => {}
        }
        self.completion.with([namespace, &state.to_string()]).observe(age.as_secs_f64());
    }
}

/// The reason's name in the database.
pub(crate) fn reason_label(reason: DeadLetterReason) -> &'static str {
    match reason {
        DeadLetterReason::MaxRetriesExceeded => "max_retries_exceeded",
        DeadLetterReason::StalenessTimeout => "staleness_timeout",
        DeadLetterReason::WorkerUnavailable => "worker_unavailable",
    }
}
