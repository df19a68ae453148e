//! Turns the committer's notices into the messages for one worker.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::mpsc;

use super::assignment::Assignment;
use super::step_inputs::{InputError, InputLoader};
use crate::orchestrator::commit::{GrantedClaim, Inbox, Input, SessionId, Work, WorkerNotice};
use crate::orchestrator::common::catch_panic_async;
use crate::store;
use crate::workflow::{Claim, Failure, Report, ReportStatus};

/// How many of the worker's next notices are looked at, so that one read can load their inputs too.
const READ_AHEAD: usize = 256;

#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "half of all messages are assignments")]
pub enum WorkerMessage {
    Run(Assignment),
    /// The answer to a report, which the worker need not send again.
    Settled(Claim, ReportStatus),
    /// The worker must stop this step, and need not report on it.
    Revoked(Claim),
    /// The worker must stop this step, and report once it has. An undo waits for that.
    Stop(Claim),
}

/// The messages to send to one worker, with each step's inputs loaded.
pub struct WorkerMessages {
    session: SessionId,
    notices: NoticeQueue,
    loader: InputLoader,
    inbox: Arc<Inbox>,
}

/// A channel of notices that can be read ahead.
struct NoticeQueue {
    buffered: VecDeque<WorkerNotice>,
    channel: mpsc::Receiver<WorkerNotice>,
}

impl WorkerMessages {
    pub(super) fn new(
        session: SessionId,
        notices: mpsc::Receiver<WorkerNotice>,
        loader: InputLoader,
        inbox: Arc<Inbox>,
    ) -> Self {
        Self { session, notices: NoticeQueue { buffered: VecDeque::new(), channel: notices }, loader, inbox }
    }

    /// For a worker that can [fetch](crate::orchestrator::Engine::fetch_inputs) large values, and need not be sent them.
    pub fn defer_large_inputs(&mut self) {
        self.loader.can_fetch = true;
    }

    /// `None` when the session is over. After an error, end the session. Once the worker has connected again, the
    /// next renewal of its lease finds that the step never arrived, and queues it again.
    pub async fn next(&mut self) -> Result<Option<WorkerMessage>, store::Error> {
        self.loader.release();
        while let Some(notice) = self.notices.next().await {
            let grant = match notice {
                WorkerNotice::Settled(claim, status) => {
                    return Ok(Some(WorkerMessage::Settled(claim, status)));
                }
                WorkerNotice::Revoked(claim) => return Ok(Some(WorkerMessage::Revoked(claim))),
                WorkerNotice::Stop(claim) => return Ok(Some(WorkerMessage::Stop(claim))),
                WorkerNotice::Run(grant) => grant,
            };
            let loading = self.loader.load(&grant, || self.notices.upcoming_steps().cloned().collect());
            match catch_panic_async(loading).await.unwrap_or_else(|message| Err(InputError::Panic(message))) {
                Ok(assignment) => return Ok(Some(WorkerMessage::Run(assignment))),
                Err(InputError::Store(error)) if !error.is_caused_by_data() => return Err(error),
                // Another try would fail the same way, so the step fails and the session goes on.
                Err(error) => Box::pin(self.fail(grant.claim, error.into())).await,
            }
        }
        Ok(None)
    }

    async fn fail(&mut self, claim: Claim, failure: Failure) {
        self.loader.release();
        let report = Report::Finished(failure.into());
        self.inbox.send(Input::Work(Work::report(self.session, claim, report))).await;
    }
}

impl NoticeQueue {
    async fn next(&mut self) -> Option<WorkerNotice> {
        match self.buffered.pop_front() {
            Some(notice) => Some(notice),
            None => self.channel.recv().await,
        }
    }

    /// The steps that the worker will be sent next.
    fn upcoming_steps(&mut self) -> impl Iterator<Item = &GrantedClaim> {
        while self.buffered.len() < READ_AHEAD
            && let Ok(notice) = self.channel.try_recv()
        {
            self.buffered.push_back(notice);
        }
        self.buffered
            .iter()
            .filter_map(|notice| if let WorkerNotice::Run(grant) = notice { Some(grant) } else { None })
    }
}
