//! The committer's inbox.
//!
//! It is bounded by bytes and not by items, because items differ in size a thousandfold. Each holds its weight from a
//! budget until it is settled. When their budget is full, new tasks are refused, and workers wait.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::Instant;

use super::work::{ITEM_BYTES, Work};
use super::workers::{ConnectedWorker, SessionId};
use crate::orchestrator::protection::Backpressure;
use crate::store::RecordedClaims;
use crate::workflow::Claim;

const BUDGET_BYTES: usize = 32 << 20;

pub(crate) enum Input {
    Work(Work),
    Join(SessionId, ConnectedWorker),
    SetSlots(SessionId, u32),
    /// A worker's lease was renewed. `reported` has the claims in its heartbeat, and `recorded` those that the database
    /// had for it afterwards.
    Renewed {
        session: SessionId,
        until: Instant,
        recorded: RecordedClaims,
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
    for_other_work: Arc<Semaphore>,
}

impl Inbox {
    pub(crate) fn new() -> (Self, InboxReceiver) {
        let (sender, receiver) = mpsc::unbounded_channel();
        let budget = || Arc::new(Semaphore::new(BUDGET_BYTES));
        (Self { sender, for_new_tasks: budget(), for_other_work: budget() }, receiver)
    }

    /// Adds a new task, unless the budget for new tasks is full.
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
        // An item that weighs more than the whole budget waits for all of it.
        let weight =
            if let Input::Work(work) = &input { work.weight().min(BUDGET_BYTES) } else { ITEM_BYTES };
        let permit = self.for_other_work.clone().acquire_many_owned(weight as u32).await;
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
        saturation(&self.for_other_work)
    }

    /// How many results and commands are not settled, including those that still wait for room in the budget.
    pub(crate) fn others_waiting(&self) -> usize {
        Arc::strong_count(&self.for_other_work) - 1
    }

    fn push(&self, input: Input, permit: BudgetPermit) {
        // Once the committer has stopped, dropping the input closes whatever its sender is waiting on.
        let _ = self.sender.send((input, permit));
    }
}

fn saturation(budget: &Semaphore) -> f64 {
    1.0 - budget.available_permits() as f64 / BUDGET_BYTES as f64
}
