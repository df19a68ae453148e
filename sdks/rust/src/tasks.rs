use std::time::Duration;

use reqwest::Method;
use serde_json::value::{RawValue, to_raw_value};
use tasker_protocol::rest::tasks::{
    Batch, BatchResults, CancelQuery, FailRequest, Graph, Summary, Task, TaskList, TaskQuery, TaskRequest,
    WaitQuery,
};
use uuid::Uuid;

use crate::{Client, Error, Reply, Result};

/// Well under the minute after which many gateways drop a silent request.
const MAX_WAIT: Duration = Duration::from_secs(25);

impl Client {
    /// Returns once the task is stored, without waiting for it to run.
    pub async fn create_task(&self, request: &TaskRequest) -> Result<Reply<Task>> {
        self.send(self.request(Method::POST, &["v1", "tasks"]).json(request)).await
    }

    /// Creates 1 to 1,000 tasks. Each succeeds or fails on its own.
    pub async fn create_tasks(&self, requests: &[TaskRequest]) -> Result<Reply<BatchResults>> {
        let tasks =
            requests.iter().map(to_raw_value).collect::<serde_json::Result<_>>().map_err(Error::Encode)?;
        self.send(self.request(Method::POST, &["v1", "tasks", "batch"]).json(&Batch { tasks })).await
    }

    /// Newest first.
    pub async fn list_tasks(&self, query: &TaskQuery) -> Result<Reply<TaskList>> {
        self.send(self.get(&["v1", "tasks"]).query(query)).await
    }

    pub async fn get_task(&self, task: Uuid) -> Result<Reply<Task>> {
        self.send(self.get(&["v1", "tasks", &task.to_string()])).await
    }

    /// Returns the task when it finishes or blocks, or as it is after `wait`. One call waits at most 25 seconds, and a
    /// server that is stopping answers at once, so check the status and call again to wait longer.
    pub async fn wait_for_task(&self, task: Uuid, wait: Duration) -> Result<Reply<Task>> {
        let query = WaitQuery { wait: Some(format!("{}ms", wait.min(MAX_WAIT).as_millis())) };
        self.send(self.get(&["v1", "tasks", &task.to_string()]).query(&query)).await
    }

    /// A complete task's `output`, or else the results of the steps that nothing depends on, by name.
    pub async fn get_task_output(&self, task: Uuid) -> Result<Reply<Box<RawValue>>> {
        self.send(self.get(&["v1", "tasks", &task.to_string(), "output"])).await
    }

    /// Cancels the task and its unfinished steps. One that has clean-up to do is still unwinding in the reply.
    pub async fn cancel_task(&self, task: Uuid) -> Result<Reply<Task>> {
        self.send(self.request(Method::DELETE, &["v1", "tasks", &task.to_string()])).await
    }

    /// Cancels the task at once, with no undo and no `finally`.
    pub async fn force_cancel_task(&self, task: Uuid) -> Result<Reply<Task>> {
        let request = self.request(Method::DELETE, &["v1", "tasks", &task.to_string()]);
        self.send(request.query(&CancelQuery { force: Some(true) })).await
    }

    /// Makes the task unwind, and end as `error`.
    pub async fn fail_task(&self, task: Uuid, reason: Option<&str>) -> Result<Reply<Task>> {
        let request = self.request(Method::POST, &["v1", "tasks", &task.to_string(), "fail"]);
        self.send(request.json(&FailRequest { reason: reason.map(Into::into) })).await
    }

    pub async fn get_task_summary(&self, task: Uuid) -> Result<Reply<Summary>> {
        self.send(self.get(&["v1", "tasks", &task.to_string(), "summary"])).await
    }

    pub async fn get_task_graph(&self, task: Uuid) -> Result<Reply<Graph>> {
        self.send(self.get(&["v1", "tasks", &task.to_string(), "graph"])).await
    }
}
