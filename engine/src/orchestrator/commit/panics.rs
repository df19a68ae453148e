//! What follows a panic in a rule. The round is planned again, and only the task that caused the panic suffers.

use tokio::time::Instant;

use super::committer::Committer;
use super::pending::Job;
use super::plan::RulePanic;
use super::quarantine::Suspect;
use super::work::{Caller, CommandRequest, Work};
use crate::orchestrator::common::Error;
use crate::workflow::{Command, Failure};

impl Committer {
    /// A caller's request is refused, and its task left as it was. Any other work would come again and again, so then
    /// the task is failed. If even that panics, this process leaves the task alone for a while.
    pub(super) fn set_aside(&mut self, mut batch: Vec<Job>, RulePanic { task, message }: RulePanic) {
        tracing::error!(task_uuid = %task, error = message, "a rule failed on this task");
        let is_setting_aside = |job: &Job| {
            job.work.command().is_some_and(|it| it.task == task && matches!(it.command, Command::SetAside(_)))
        };
        let has_tried = batch.iter().any(is_setting_aside);
        let is_refused = |job: &mut Job| job.work.task() == task && (has_tried || job.work.step().is_none());
        let refused: Vec<_> = batch.extract_if(.., is_refused).collect();

        if has_tried {
            self.quarantine.add(Suspect::Task(task), Instant::now(), rand::random());
        } else if refused.is_empty() {
            let request = CommandRequest::new(task, Command::SetAside(Failure::engine_fault(&message)));
            batch.insert(0, Job::new(Work::Command(request, Caller::new().0), None));
        }
        for Job { work, .. } in refused {
            if let Work::Report { session, claim, .. } = work {
                // The worker keeps its result, and sends it on each new stream. A release would run the step again.
                self.workers.hold_again(session, claim);
            }
            work.fail(Error::Unstorable(format!("a rule failed on the task: {message}")));
        }
        self.pending.put_back(batch);
    }
}
