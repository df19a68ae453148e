//! What people do to a task that exists. Each returns once its commit is durable.

use super::inbox::Input;
use super::work::{Caller, Order, Work};
use super::{Engine, Error};
use crate::workflow::{Command, ManualAction, Payload, StepId, TaskId};

impl Engine {
    pub async fn cancel_task(&self, task: TaskId) -> Result<(), Error> {
        self.command(task, Command::Cancel).await
    }

    pub async fn act_on_step(&self, task: TaskId, step: StepId, action: ManualAction) -> Result<(), Error> {
        action.check()?;
        self.command(task, Command::Act(step, action)).await
    }

    /// Completes a `builtin.signal` step with `body`, now or as soon as it begins to wait.
    pub async fn signal(&self, task: TaskId, step: StepId, body: Payload) -> Result<(), Error> {
        self.command(task, Command::Signal(step, body)).await
    }

    /// A flood of new tasks never turns a command away, so it takes its turn among the results.
    pub(super) async fn command(&self, task: TaskId, command: Command) -> Result<(), Error> {
        let (caller, answer) = Caller::new();
        self.shared
            .inbox
            .send(Input::Work(Work::Command(Order { task, token: rand::random(), command }, caller)))
            .await;
        answer.await
    }
}
