use std::net::SocketAddr;
use std::ops::Deref;

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use tasker_protocol::probes::READINESS;
use tokio::process::Command;
use tonic::transport::Endpoint;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::{PATIENCE, Process, by, eventually, named_yaml, tasker, text, with};

/// A `tasker serve` process.
pub(crate) struct Server {
    pub process: Process,
    pub grpc: SocketAddr,
    api: Api,
}

#[derive(Clone)]
pub(crate) struct Api {
    pub url: String,
    http: reqwest::Client,
}

impl Server {
    pub(crate) async fn start(database_url: &str, flags: &[&str]) -> Self {
        Self::start_program(tasker(&[]), database_url, flags).await
    }

    /// As [`Self::start`], for the `tasker` of any release.
    pub(crate) async fn start_program(mut command: Command, database_url: &str, flags: &[&str]) -> Self {
        command.args(["serve", "--listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0"]);
        let process = Process::start(command.args(flags).env("DATABASE_URL", database_url));
        let api = Api::at(&format!("http://{}", process.logged("rest=").await));
        Self { grpc: process.logged("grpc=").await.parse().unwrap(), api, process }
    }

    pub(crate) async fn ready(self) -> Self {
        self.until_ready(true).await;
        self
    }

    /// Waits until both HTTP and gRPC say so.
    pub(crate) async fn until_ready(&self, ready: bool) {
        eventually("readiness", async || {
            (self.get("/health/ready").await.0 == 200) == ready && self.grpc_serves(READINESS).await == ready
        })
        .await;
    }

    /// Readiness leaves out messaging, and this does not.
    pub(crate) async fn until_healthy(&self) {
        eventually("health", async || self.get("/health/detailed").await.1["status"] == "healthy").await;
    }

    pub(crate) async fn grpc_serves(&self, service: &str) -> bool {
        let channel =
            Endpoint::from_shared(format!("http://{}", self.grpc)).unwrap().connect().await.unwrap();
        let reply =
            HealthClient::new(channel).check(HealthCheckRequest { service: service.into() }).await.unwrap();
        reply.into_inner().status() == ServingStatus::Serving
    }
}

impl Deref for Server {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Api {
    pub(crate) fn at(url: &str) -> Self {
        #[allow(deprecated, reason = "ring is the one provider that the whole workspace builds with")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        Self {
            url: url.into(),
            http: reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap(),
        }
    }

    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.url))
    }

    pub(crate) async fn send(request: RequestBuilder) -> (u16, Value) {
        let response = request.send().await.unwrap();
        (response.status().as_u16(), response.json().await.unwrap())
    }

    pub(crate) async fn get(&self, path: &str) -> (u16, Value) {
        Self::send(self.request(Method::GET, path)).await
    }

    pub(crate) async fn post(&self, path: &str, body: impl ToString) -> (u16, Value) {
        Self::send(self.request(Method::POST, path).body(body.to_string())).await
    }

    pub(crate) async fn scrape(&self) -> String {
        let response = self.request(Method::GET, "/metrics").send().await.unwrap();
        assert_eq!(response.headers()["content-type"], "text/plain; version=0.0.4; charset=utf-8");
        response.text().await.unwrap()
    }

    pub(crate) async fn gauge(&self, series: &str) -> Option<i64> {
        let page = self.scrape().await;
        let line = page.lines().find(|line| line.starts_with(series))?;
        Some(line.rsplit(' ').next().unwrap().parse().unwrap())
    }

    /// Registers a template whose tasks are never duplicates.
    pub(crate) async fn register(&self, name: &str, steps: Value) {
        self.register_whole(json!({ "name": name, "identity_strategy": "always_unique", "steps": steps }))
            .await;
    }

    pub(crate) async fn register_whole(&self, template: Value) {
        let (status, reply) = self.post("/v1/templates", template).await;
        assert_eq!(status, 201, "{reply}");
    }

    /// Returns the new task's UUID.
    pub(crate) async fn create(&self, name: &str) -> String {
        self.create_with(json!({ "name": name })).await
    }

    pub(crate) async fn create_with(&self, request: Value) -> String {
        let (status, task) = self.post("/v1/tasks", request).await;
        assert_eq!(status, 200, "{task}");
        task["task_uuid"].as_str().unwrap().into()
    }

    pub(crate) async fn task(&self, id: &str) -> Value {
        self.get(&format!("/v1/tasks/{id}")).await.1
    }

    /// The task's state once it finishes or blocks.
    pub(crate) async fn outcome(&self, id: &str) -> Value {
        self.get(&format!("/v1/tasks/{id}?wait={}s", PATIENCE.as_secs())).await.1["status"].take()
    }

    /// The task's steps with their results, by name.
    pub(crate) async fn steps(&self, id: &str) -> Value {
        let (status, steps) = self.get(&format!("/v1/tasks/{id}/workflow_steps")).await;
        assert_eq!(status, 200, "{steps}");
        by(&steps, "name")
    }

    pub(crate) async fn until_step(&self, id: &str, name: &str, state: &str) -> Value {
        eventually(&format!("{name} to be {state}"), async || {
            self.steps(id).await[name]["current_state"] == state
        })
        .await;
        self.steps(id).await[name].take()
    }

    pub(crate) async fn step_path(&self, id: &str, name: &str) -> String {
        format!("/v1/tasks/{id}/workflow_steps/{}", text(&self.steps(id).await[name]["step_uuid"]))
    }

    /// A step's audit records, oldest first.
    pub(crate) async fn audit(&self, id: &str, name: &str) -> Vec<Value> {
        let (_, records) = self.get(&format!("{}/audit", self.step_path(id, name).await)).await;
        records.as_array().unwrap().iter().rev().cloned().collect()
    }

    /// Creates one task of these steps, and returns its UUID.
    pub(crate) async fn launch(&self, steps: Value) -> String {
        self.launch_whole(json!({ "steps": steps })).await
    }

    /// As [`Self::launch`], for a template that lacks only a name.
    pub(crate) async fn launch_whole(&self, template: Value) -> String {
        let name = uuid::Uuid::now_v7().to_string();
        self.register_whole(with(template, json!({ "name": name }))).await;
        self.create(&name).await
    }

    /// As [`Self::launch_whole`], for the YAML of a template that lacks only a name.
    pub(crate) async fn launch_yaml(&self, template: &str, context: Value) -> String {
        let name = uuid::Uuid::now_v7().to_string();
        self.register_yaml(&name, template).await;
        self.create_with(json!({ "name": name, "context": context })).await
    }

    /// The YAML may be indented as a whole.
    pub(crate) async fn register_yaml(&self, name: &str, template: &str) {
        let (status, reply) = self.post("/v1/templates", named_yaml(name, template)).await;
        assert_eq!(status, 201, "{reply}");
    }

    /// Waits for the task to complete, and returns its output.
    pub(crate) async fn output(&self, id: &str) -> Value {
        assert_eq!(self.outcome(id).await, "complete", "{}", self.task(id).await);
        self.get(&format!("/v1/tasks/{id}/output")).await.1
    }

    /// Waits for the step to fail for good, and returns its error.
    pub(crate) async fn error_of(&self, id: &str, name: &str) -> Value {
        self.until_step(id, name, "error").await["results"]["error"].take()
    }

    /// Runs one task of these steps until it finishes or blocks, and returns them.
    pub(crate) async fn run(&self, steps: Value) -> Value {
        let id = self.launch(steps).await;
        self.outcome(&id).await;
        self.steps(&id).await
    }
}
