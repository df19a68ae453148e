//! Creating tasks, and commands for those that exist. Each call returns once its commit is durable.

use uuid::Uuid;

use super::engine::Engine;
use crate::orchestrator::common::Error;
use crate::template::WORKFLOWS;
use crate::workflow::{
    Command, Due, ManualAction, Payload, StepId, TaskId, TaskRequest, TaskView, check_text,
};

impl Engine {
    pub async fn create_task(&self, request: &TaskRequest) -> Result<TaskView, Error> {
        self.create_task_at(request, None).await
    }

    /// Creates a task that may start later.
    pub async fn create_task_at(&self, request: &TaskRequest, start: Option<Due>) -> Result<TaskView, Error> {
        self.writer.create(TaskId(Uuid::now_v7()), request, start).await
    }

    /// The task that makes this request a duplicate, if there is one.
    pub async fn duplicate_of(&self, request: &TaskRequest) -> Result<Option<TaskId>, Error> {
        self.writer.duplicate_of(request).await
    }

    /// Idempotent: if a task with this id exists, it is returned.
    pub async fn create_task_as(&self, id: TaskId, request: &TaskRequest) -> Result<TaskView, Error> {
        self.writer.create(id, request, None).await
    }

    /// Creates a task, and returns it when it finishes or blocks, or when `timeout` completes.
    pub async fn run_task(&self, request: &TaskRequest, timeout: impl Future) -> Result<TaskView, Error> {
        let id = TaskId(Uuid::now_v7());
        let waiter = self.waiters.register(id, request.context.as_str().len())?;
        // Both are boxed, since thousands of these futures wait at once.
        let created = Box::pin(self.writer.create(id, request, None)).await?;
        let history = tokio::select! { history = waiter.until_stopped() => history, _ = timeout => None };
        let latest = Box::pin(self.refresh(&created, history)).await;
        // A failed read is not reported, because the caller would conclude that no task was created.
        Ok(latest.unwrap_or(created))
    }

    pub async fn cancel_task(&self, task: TaskId) -> Result<(), Error> {
        self.writer.command(task, Command::Cancel).await
    }

    /// Cancels a task at once, with no undo and no `finally`.
    pub async fn force_cancel_task(&self, task: TaskId) -> Result<(), Error> {
        self.writer.command(task, Command::ForceCancel).await
    }

    /// Unwinds a task, as a step's failure would under `on_failure: fail`.
    pub async fn fail_task(&self, task: TaskId, reason: Option<&str>) -> Result<(), Error> {
        check_text("reason", reason.unwrap_or_default())?;
        self.db.use_feature(&WORKFLOWS).await?;
        let message = reason.filter(|reason| !reason.is_empty()).unwrap_or("The task was failed by hand");
        self.writer.command(task, Command::Fail(message.into())).await
    }

    pub async fn act_on_step(&self, task: TaskId, step: StepId, action: ManualAction) -> Result<(), Error> {
        action.check()?;
        self.writer.command(task, Command::Act(step, action)).await
    }

    /// Completes a `builtin.signal` step with `body`, now or as soon as it begins to wait.
    pub async fn signal(&self, task: TaskId, step: StepId, body: Payload) -> Result<(), Error> {
        self.writer.command(task, Command::Signal(step, body)).await
    }
}
