//! The way into the committer.
//!
//! The channel itself has no limit, because its items differ in size a thousandfold. Each instead holds its
//! weight from a budget until it is settled. New tasks are refused when theirs is spent; workers wait.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::Instant;

use super::work::{ITEM_BYTES, Work};
use super::worker_registry::{ConnectedWorker, SessionId};
use crate::orchestrator::protection::Backpressure;
use crate::workflow::Claim;

const BUDGET_BYTES: usize = 32 << 20;

pub(crate) enum Input {
    Work(Work),
    Join(SessionId, ConnectedWorker),
    Credit(SessionId, u32),
    /// A worker's lease was renewed. What the database has it holding was read after what it reported.
    Renewed {
        session: SessionId,
        until: Instant,
        recorded: Vec<Claim>,
        reported: Vec<Claim>,
    },
    /// The worker is stopping, and has started nothing that it has not reported.
    Goodbye(SessionId),
    Leave(SessionId),
}

/// An item's share of a budget, given back when it is dropped.
pub(super) type BudgetPermit = Option<OwnedSemaphorePermit>;
pub(super) type InboxReceiver = mpsc::UnboundedReceiver<(Input, BudgetPermit)>;

pub(crate) struct Inbox {
    sender: mpsc::UnboundedSender<(Input, BudgetPermit)>,
    for_new_tasks: Arc<Semaphore>,
    for_the_rest: Arc<Semaphore>,
}

impl Inbox {
    pub(crate) fn new() -> (Self, InboxReceiver) {
        let (sender, receiver) = mpsc::unbounded_channel();
        let budget = || Arc::new(Semaphore::new(BUDGET_BYTES));
        (Self { sender, for_new_tasks: budget(), for_the_rest: budget() }, receiver)
    }

    /// Adds a new task, unless the budget for those is spent.
    pub(crate) fn try_send(&self, work: Work) -> Result<(), Backpressure> {
        let permit = self
            .for_new_tasks
            .clone()
            .try_acquire_many_owned(work.weight() as u32)
            .map_err(|_| Backpressure::ChannelFull)?;
        self.push(Input::Work(work), Some(permit));
        Ok(())
    }

    pub(crate) async fn send(&self, input: Input) {
        let weight = if let Input::Work(work) = &input { work.weight() } else { ITEM_BYTES };
        let permit = self.for_the_rest.clone().acquire_many_owned(weight as u32).await;
        self.push(input, permit.ok());
    }

    /// For inputs that are bounded by the number of sessions, and must not wait.
    pub(crate) fn send_now(&self, input: Input) {
        self.push(input, None);
    }

    pub(crate) fn new_tasks_saturation(&self) -> f64 {
        saturation(&self.for_new_tasks)
    }

    pub(crate) fn others_saturation(&self) -> f64 {
        saturation(&self.for_the_rest)
    }

    /// Results and commands that are not settled. Each holds the budget, whether it has its share or waits for it.
    pub(crate) fn others_waiting(&self) -> usize {
        Arc::strong_count(&self.for_the_rest) - 1
    }

    fn push(&self, input: Input, permit: BudgetPermit) {
        // Once the committer has stopped, dropping the input closes whatever its sender is waiting on.
        let _ = self.sender.send((input, permit));
    }
}

fn saturation(budget: &Semaphore) -> f64 {
    1.0 - budget.available_permits() as f64 / BUDGET_BYTES as f64
}
