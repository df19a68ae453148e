//! What a person does to a task that is under way, and what they look at first.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Api, eventually, text};

impl Api {
    pub(crate) async fn patch(&self, path: &str, body: Value) -> (u16, Value) {
        Self::send(self.request(Method::PATCH, path).json(&body)).await
    }

    pub(crate) async fn cancel(&self, id: &str) -> (u16, Value) {
        Self::send(self.request(Method::DELETE, &format!("/v1/tasks/{id}"))).await
    }

    pub(crate) async fn force_cancel(&self, id: &str) -> (u16, Value) {
        self.cancel(&format!("{id}?force=true")).await
    }

    pub(crate) async fn fail(&self, id: &str, reason: &str) -> (u16, Value) {
        self.post(&format!("/v1/tasks/{id}/fail"), json!({ "reason": reason })).await
    }

    /// Waits for a step to start a child task, and returns its UUID.
    pub(crate) async fn child_of(&self, id: &str, name: &str) -> String {
        let child = async || self.steps(id).await[name]["child_task_uuid"].take();
        eventually(&format!("{name} to start a child"), async || child().await.is_string()).await;
        text(&child().await).into()
    }

    pub(crate) async fn signal(&self, id: &str, name: &str, body: impl ToString) -> (u16, Value) {
        self.post(&format!("/v1/tasks/{id}/signals/{name}"), body).await
    }

    pub(crate) async fn reset(&self, id: &str, name: &str) -> (u16, Value) {
        self.act(id, name, json!({ "action_type": "reset_for_retry", "reason": "mended", "reset_by": "ann" }))
            .await
    }

    pub(crate) async fn resolve(&self, id: &str, name: &str) -> (u16, Value) {
        let action =
            json!({ "action_type": "resolve_manually", "reason": "not needed", "resolved_by": "ann" });
        self.act(id, name, action).await
    }

    pub(crate) async fn complete(&self, id: &str, name: &str, result: Value) -> (u16, Value) {
        let action = json!({
            "action_type": "complete_manually",
            "reason": "done by hand",
            "completed_by": "ann",
            "completion_data": { "result": result },
        });
        self.act(id, name, action).await
    }

    pub(crate) async fn act(&self, id: &str, name: &str, action: Value) -> (u16, Value) {
        self.patch(&self.step_path(id, name).await, action).await
    }

    /// The state of each step that exists, by name.
    pub(crate) async fn states(&self, id: &str) -> Value {
        let steps = self.steps(id).await;
        steps.as_object().unwrap().iter().map(|(name, step)| (name, step["current_state"].clone())).collect()
    }

    /// Waits for the task to complete, and returns the names of its steps in alphabetical order.
    pub(crate) async fn completed_steps(&self, id: &str) -> Vec<String> {
        assert_eq!(self.outcome(id).await, "complete", "{}", self.task(id).await["waiting_on"]);
        let mut names: Vec<_> = self.steps(id).await.as_object().unwrap().keys().cloned().collect();
        names.sort();
        names
    }

    pub(crate) async fn until_status(&self, id: &str, status: &str) {
        eventually(&format!("the task to be {status}"), async || self.task(id).await["status"] == status)
            .await;
    }

    /// The task's dead-letter entries, oldest first, each as `Reason: Resolution`.
    pub(crate) async fn dead_letters(&self, id: &str) -> Vec<String> {
        let (status, entries) = self.get("/v1/dlq?limit=1000").await;
        assert_eq!(status, 200, "{entries}");
        let entries = entries.as_array().unwrap().iter().rev().filter(|entry| entry["task_uuid"] == id);
        entries
            .map(|entry| format!("{}: {}", text(&entry["dlq_reason"]), text(&entry["resolution_status"])))
            .collect()
    }

    pub(crate) async fn newest_dead_letter(&self, id: &str) -> Value {
        let (status, entry) = self.get(&format!("/v1/dlq/task/{id}")).await;
        assert_eq!(status, 200, "{entry}");
        entry
    }
}
