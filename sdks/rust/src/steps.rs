use reqwest::{Method, StatusCode};
use serde::de::DeserializeOwned;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use tasker_protocol::rest::steps::{AuditRecord, ManualAction, SignalDelivery, Step};
use uuid::Uuid;

use crate::{Client, Reply, Result};

impl Client {
    /// With their results, in order of creation.
    pub async fn list_steps(&self, task: Uuid) -> Result<Reply<Vec<Step>>> {
        self.send(self.get(&["v1", "tasks", &task.to_string(), "workflow_steps"])).await
    }

    pub async fn get_step(&self, task: Uuid, step: Uuid) -> Result<Reply<Step>> {
        self.send(self.get(&["v1", "tasks", &task.to_string(), "workflow_steps", &step.to_string()])).await
    }

    /// A complete step's result by itself, even if it is in object storage.
    pub async fn get_step_result<T: DeserializeOwned>(&self, task: Uuid, step: Uuid) -> Result<Reply<T>> {
        self.send(self.get(&[
            "v1",
            "tasks",
            &task.to_string(),
            "workflow_steps",
            &step.to_string(),
            "result",
        ]))
        .await
    }

    /// The step's attempts and manual actions, newest first.
    pub async fn get_step_audit(&self, task: Uuid, step: Uuid) -> Result<Reply<Vec<AuditRecord>>> {
        self.send(self.get(&["v1", "tasks", &task.to_string(), "workflow_steps", &step.to_string(), "audit"]))
            .await
    }

    /// Retries, resolves or completes a step by hand.
    pub async fn act_on_step(&self, task: Uuid, step: Uuid, action: &ManualAction) -> Result<Reply<Step>> {
        let path = ["v1", "tasks", &task.to_string(), "workflow_steps", &step.to_string()];
        self.send(self.request(Method::PATCH, &path).json(action)).await
    }

    /// Completes a `builtin.signal` step with `result`, and returns the step. The value is `None` if the step is not
    /// waiting yet: the signal is then stored until it is.
    pub async fn send_signal(
        &self,
        task: Uuid,
        step_name: &str,
        result: &RawValue,
    ) -> Result<Reply<Option<Step>>> {
        let request = self
            .request(Method::POST, &["v1", "tasks", &task.to_string(), "signals", step_name])
            .json(result);
        let Reply { json, status, .. } = self.send::<IgnoredAny>(request).await?;
        let value = (status != StatusCode::ACCEPTED)
            .then(|| self.parse(status, json.get().as_bytes()))
            .transpose()?;
        Ok(Reply { value, json, status })
    }

    /// Completes every `builtin.signal` step that waits on `key`. If none does, the signal is kept for a day.
    pub async fn signal_key(
        &self,
        namespace: &str,
        key: &str,
        result: &RawValue,
    ) -> Result<Reply<SignalDelivery>> {
        self.send(self.request(Method::POST, &["v1", "signals", namespace, key]).json(result)).await
    }
}
