//! The committer's inbox.
//!
//! It is bounded by bytes and not by items, because items differ in size a thousandfold. Each holds its weight from a
//! budget until it is settled. When their budget is full, new tasks are refused, and workers wait.

use tokio::sync::mpsc;
use tokio::time::Instant;

use super::work::{ITEM_BYTES, Work};
use super::workers::{ConnectedWorker, SessionId};
use crate::orchestrator::common::{Allowance, MemoryBudget, Reservation, Share};
use crate::orchestrator::protection::Backpressure;
use crate::store::RecordedClaims;
use crate::workflow::Claim;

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
pub(super) type BudgetPermit = Option<Reservation>;
pub(super) type InboxReceiver = mpsc::UnboundedReceiver<(Input, BudgetPermit)>;

pub(crate) struct Inbox {
    sender: mpsc::UnboundedSender<(Input, BudgetPermit)>,
    for_new_tasks: Allowance,
    for_other_work: Allowance,
}

impl Inbox {
    pub(crate) fn new(memory: MemoryBudget) -> (Self, InboxReceiver) {
        let (sender, receiver) = mpsc::unbounded_channel();
        let (for_new_tasks, for_other_work) =
            (memory.allowance(Share::NewTasks), memory.allowance(Share::Reports));
        (Self { sender, for_new_tasks, for_other_work }, receiver)
    }

    /// Adds a new task, unless the budget for new tasks is full.
    pub(crate) fn try_send(&self, work: Work) -> Result<(), Backpressure> {
        let permit = self.for_new_tasks.try_reserve(work.weight()).ok_or(Backpressure::ChannelFull)?;
        self.push(Input::Work(work), Some(permit));
        Ok(())
    }

    pub(crate) async fn send(&self, input: Input) {
        let weight = if let Input::Work(work) = &input { work.weight() } else { ITEM_BYTES };
        self.push(input, Some(self.for_other_work.reserve(weight).await));
    }

    /// For inputs that are bounded by the number of sessions, and must not wait.
    pub(crate) fn send_now(&self, input: Input) {
        self.push(input, None);
    }

    pub(crate) fn new_tasks_saturation(&self) -> f64 {
        self.for_new_tasks.saturation()
    }

    pub(crate) fn others_saturation(&self) -> f64 {
        self.for_other_work.saturation()
    }

    /// How many results and commands are not settled, including those that still wait for room in the budget.
    pub(crate) fn others_waiting(&self) -> usize {
        self.for_other_work.reservations()
    }

    fn push(&self, input: Input, permit: BudgetPermit) {
        // Once the committer has stopped, dropping the input closes whatever its sender is waiting on.
        let _ = self.sender.send((input, permit));
    }
}
