//! The REST API of the pool `orders`, called from a pod: a forwarded port would bypass the Service.

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::{Namespace, eventually};

/// Sends one request for each line of input, as a POST if the line has a body, and prints each reply.
const SEND: &str = r#"
while read -r path body; do
  timeout 60 wget -qO- --header "X-API-Key: $API_KEY" --header "Content-Type: application/json" \
    ${body:+--post-data "$body"} "http://orders:8080$path" || exit
done"#;

pub(crate) struct Api<'a> {
    namespace: &'a Namespace,
}

impl<'a> Api<'a> {
    /// Returns once the Service answers.
    #[track_caller]
    pub(crate) fn of(namespace: &'a Namespace) -> Self {
        eventually(|| namespace.try_get("serviceaccount/default"));
        namespace.apply(include_str!("client.yaml"));
        let api = Self { namespace };
        eventually(|| api.get("/health/ready"));
        api
    }

    pub(crate) fn get(&self, path: &str) -> Result<Value> {
        self.send(&format!("{path}\n"))?.pop().context("the reply is empty")
    }

    /// Creates a task in the workflow namespace `orders` for each key, and returns their UUIDs.
    pub(crate) fn create_tasks(
        &self,
        template: &str,
        context: &Value,
        keys: impl IntoIterator<Item = String>,
    ) -> Result<Vec<String>> {
        let request = |key| {
            let body = json!({ "namespace": "orders", "name": template, "context": context, "idempotency_key": key });
            format!("/v1/tasks {body}\n")
        };
        let tasks = self.send(&keys.into_iter().map(request).collect::<String>())?;
        tasks.into_iter().map(|mut task| Ok(serde_json::from_value(task["task_uuid"].take())?)).collect()
    }

    pub(crate) fn create_task(&self, template: &str, key: &str) -> Result<String> {
        Ok(self.create_tasks(template, &json!({}), [key.to_owned()])?.remove(0))
    }

    #[track_caller]
    pub(crate) fn wait_until_complete(&self, tasks: &[String]) {
        let requests: String = tasks.iter().map(|task| format!("/v1/tasks/{task}\n")).collect();
        eventually(|| {
            let replies = self.send(&requests)?;
            assert_eq!(replies.len(), tasks.len());
            for task in replies {
                ensure!(task["status"] == "complete", "a task is not complete: {task:#}");
            }
            Ok(())
        });
    }

    /// Waits for the task to complete, and returns what the step's handler returned.
    #[track_caller]
    pub(crate) fn result(&self, task: &str, step: &str) -> Value {
        self.wait_until_complete(&[task.to_owned()]);
        self.step(task, step).unwrap()["results"]["result"].take()
    }

    pub(crate) fn step(&self, task: &str, name: &str) -> Result<Value> {
        let steps: Vec<Value> =
            serde_json::from_value(self.get(&format!("/v1/tasks/{task}/workflow_steps"))?)?;
        steps
            .into_iter()
            .find(|step| step["name"] == name)
            .with_context(|| format!("no step is called {name}"))
    }

    fn send(&self, requests: &str) -> Result<Vec<Value>> {
        let replies =
            self.namespace.kubectl("exec --stdin client -- sh -c").arg(SEND).input(requests).try_run()?;
        Ok(serde_json::Deserializer::from_str(&replies).into_iter().collect::<Result<_, _>>()?)
    }
}
