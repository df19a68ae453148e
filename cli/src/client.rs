//! The REST API, as the commands use it.

use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use reqwest::header::{HeaderMap, HeaderValue};
use reqwest::redirect::Policy;
use reqwest::{RequestBuilder, StatusCode, Url};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use uuid::Uuid;

/// A little over the server's own limit, so that its answer is the one that is seen.
const TIMEOUT: Duration = Duration::from_secs(35);

/// The longest `?wait=` that the server takes.
const LONGEST_WAIT: Duration = Duration::from_secs(300);

#[derive(clap::Args)]
pub(crate) struct Connection {
    /// The address of the REST API
    #[arg(long, value_name = "URL", env = "TASKER_URL", default_value = "http://127.0.0.1:8080")]
    #[arg(value_parser = address)]
    url: Url,

    /// The API key, where the server asks for one
    #[arg(long, value_name = "KEY", env = "TASKER_API_KEY", hide_env_values = true)]
    api_key: Option<String>,
}

pub(crate) struct Client {
    http: reqwest::Client,
    url: Url,
}

#[derive(Serialize)]
pub(crate) struct NewTask<'a> {
    pub namespace: &'a str,
    pub name: &'a str,
    pub version: Option<&'a str>,
    pub context: &'a RawValue,
    pub idempotency_key: Option<&'a str>,
    pub priority: Option<i64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Registered {
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub revision: String,
    pub warnings: Vec<String>,
    #[serde(default)]
    pub changed: bool,
}

/// The part of a reply that the commands read, beside the whole of it as it was sent.
pub(crate) struct Reply<T> {
    pub value: T,
    pub json: Box<RawValue>,
    status: StatusCode,
}

#[derive(Deserialize)]
pub(crate) struct Task {
    pub task_uuid: Uuid,
    pub namespace: String,
    pub name: String,
    pub version: String,
    pub status: tasker_engine::workflow::TaskState,
    pub steps: Vec<Step>,
    /// Absent from the reply that creates the task.
    #[serde(default)]
    pub waiting_on: Vec<WaitingOn>,
}

#[derive(Deserialize)]
pub(crate) struct WaitingOn {
    pub step: String,
    pub reason: String,
    pub message: String,
}

#[derive(Deserialize)]
pub(crate) struct Step {
    pub name: String,
    pub current_state: String,
    pub attempts: u32,
    /// Only in the list of steps, and not inside a task.
    pub results: Option<Results>,
}

#[derive(Deserialize)]
pub(crate) struct Results {
    pub result: Box<RawValue>,
    pub error: Option<Fault>,
}

#[derive(Deserialize)]
pub(crate) struct Fault {
    pub message: String,
}

fn address(text: &str) -> anyhow::Result<Url> {
    ensure!(
        text.starts_with("http://") || text.starts_with("https://"),
        "it must start with http:// or https://"
    );
    Ok(text.parse()?)
}

impl Connection {
    pub(crate) fn client(self) -> anyhow::Result<Client> {
        Client::new(self.url, self.api_key.as_deref())
    }
}

impl Client {
    pub(crate) fn new(url: Url, api_key: Option<&str>) -> anyhow::Result<Self> {
        let mut headers = HeaderMap::new();
        if let Some(key) = api_key {
            let mut key = HeaderValue::from_str(key.trim()).context("the API key must be printable ASCII")?;
            key.set_sensitive(true);
            headers.insert("x-api-key", key);
        }
        // A redirect would carry the key to wherever it led.
        let mut http = reqwest::Client::builder().default_headers(headers).redirect(Policy::none());
        if url.scheme() == "http" {
            // Loading the machine's root certificates fails where it has none, as in our own image.
            http = http.tls_certs_only([]);
        }
        if matches!(url.host_str(), Some("127.0.0.1" | "[::1]" | "localhost")) {
            http = http.no_proxy();
        }
        Ok(Self { http: http.timeout(TIMEOUT).build()?, url })
    }

    pub(crate) async fn register_template(&self, template: &impl Serialize) -> anyhow::Result<Registered> {
        let reply = self.send(self.http.post(self.at("v1/templates")).json(template)).await?;
        Ok(Registered { changed: reply.status == StatusCode::CREATED, ..reply.value })
    }

    pub(crate) async fn create_task(&self, task: &NewTask<'_>) -> anyhow::Result<Reply<Task>> {
        self.send(self.http.post(self.at("v1/tasks")).json(task)).await
    }

    /// The task as soon as it rests, or else after `wait` or a few minutes, whichever is less.
    pub(crate) async fn task(&self, id: Uuid, wait: Duration) -> anyhow::Result<Reply<Task>> {
        let wait = wait.min(LONGEST_WAIT);
        let url = self.at(&format!("v1/tasks/{id}?wait={}ms", wait.as_millis()));
        self.send(self.http.get(url).timeout(TIMEOUT + wait)).await
    }

    pub(crate) async fn steps(&self, id: Uuid) -> anyhow::Result<Reply<Vec<Step>>> {
        self.send(self.http.get(self.at(&format!("v1/tasks/{id}/workflow_steps")))).await
    }

    fn at(&self, path: &str) -> String {
        format!("{}/{path}", self.url.as_str().trim_end_matches('/'))
    }

    async fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> anyhow::Result<Reply<T>> {
        #[derive(Deserialize)]
        struct Refusal {
            error: Fault,
        }
        let server = self.url.origin().ascii_serialization();
        let unreachable = |error: reqwest::Error| {
            let cause = anyhow::Error::from(error.without_url()).root_cause().to_string();
            anyhow!(
                "no answer from {server}: {cause}; start `tasker dev`, or set TASKER_URL to the server's address"
            )
        };
        let response = request.send().await.map_err(unreachable)?;
        let (status, body) = (response.status(), response.text().await.map_err(unreachable)?);
        let foreign = || format!("{server} answered {status}, but not as Tasker does; check TASKER_URL");
        if !status.is_success() {
            bail!(
                serde_json::from_str(&body)
                    .map_or_else(|_| foreign(), |refusal: Refusal| refusal.error.message)
            );
        }
        let value = serde_json::from_str(&body).with_context(foreign)?;
        Ok(Reply { value, json: RawValue::from_string(body)?, status })
    }
}
