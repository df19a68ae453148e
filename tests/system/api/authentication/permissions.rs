//! Every route and RPC, with the permission that it needs. The tables are compared with what the OpenAPI document
//! and reflection list, so a call that is added without a row here fails.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::FileDescriptorSet;
use reqwest::Method;
use serde_json::json;
use tonic::client::Grpc;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request};
use tonic_prost::ProstCodec;

use super::UNSIGNED;
use super::issuer::Issuer;
use crate::api::grpc::reflected_services;
use crate::support::*;

pub(super) const PUBLIC: &str = "public";

pub(super) const ORCHESTRATION: &str = "
    public                 GET /health
    public                 GET /health/live
    public                 GET /health/ready
    public                 GET /health/detailed
    public                 GET /metrics
    public                 GET /v1/auth
    public                 RPC HealthService/CheckHealth
    public                 RPC HealthService/CheckLiveness
    public                 RPC HealthService/CheckReadiness
    public                 RPC HealthService/CheckDetailedHealth
    tasks:create           POST /v1/tasks
    tasks:create           POST /v1/tasks/batch
    tasks:create           RPC TaskService/CreateTask
    tasks:list             GET /v1/tasks
    tasks:list             RPC TaskService/ListTasks
    tasks:read             GET /v1/tasks/{task_uuid}
    tasks:read             GET /v1/tasks/{task_uuid}/summary
    tasks:read             GET /v1/tasks/{task_uuid}/graph
    tasks:read             RPC TaskService/GetTask
    tasks:read             RPC TaskService/GetTaskSummary
    tasks:read             RPC TaskService/StreamTaskStatus
    tasks:context_read     RPC TaskService/GetTaskContext
    tasks:cancel           DELETE /v1/tasks/{task_uuid}
    tasks:cancel           RPC TaskService/CancelTask
    tasks:cancel           POST /v1/tasks/{task_uuid}/fail
    tasks:cancel           RPC TaskService/FailTask
    steps:read             GET /v1/tasks/{task_uuid}/output
    steps:read             RPC TaskService/GetTaskOutput
    steps:read             GET /v1/tasks/{task_uuid}/workflow_steps
    steps:read             GET /v1/tasks/{task_uuid}/workflow_steps/{step_uuid}
    steps:read             GET /v1/tasks/{task_uuid}/workflow_steps/{step_uuid}/audit
    steps:read             GET /v1/tasks/{task_uuid}/workflow_steps/{step_uuid}/result
    steps:read             RPC StepService/ListSteps
    steps:read             RPC StepService/GetStep
    steps:read             RPC StepService/GetStepAudit
    steps:resolve          PATCH /v1/tasks/{task_uuid}/workflow_steps/{step_uuid}
    steps:resolve          RPC StepService/ResolveStep
    steps:signal           POST /v1/tasks/{task_uuid}/signals/{step_name}
    steps:signal           POST /v1/signals/{namespace}/{key}
    steps:signal           RPC StepService/SignalKey
    templates:write        POST /v1/templates
    templates:read         GET /v1/templates
    templates:read         GET /v1/templates/{namespace}/{name}/{version}
    templates:read         RPC TemplateService/ListTemplates
    templates:read         RPC TemplateService/GetTemplate
    dlq:read               GET /v1/dlq
    dlq:read               GET /v1/dlq/task/{task_uuid}
    dlq:read               GET /v1/dlq/investigation-queue
    dlq:read               GET /v1/dlq/staleness
    dlq:read               RPC DlqService/ListEntries
    dlq:read               RPC DlqService/GetEntryByTask
    dlq:read               RPC DlqService/GetInvestigationQueue
    dlq:read               RPC DlqService/GetStalenessMonitoring
    dlq:update             PATCH /v1/dlq/entry/{dlq_entry_uuid}
    dlq:update             RPC DlqService/UpdateInvestigation
    dlq:stats              GET /v1/dlq/stats
    dlq:stats              RPC DlqService/GetStats
    system:analytics_read  GET /v1/analytics/performance
    system:analytics_read  GET /v1/analytics/bottlenecks
    system:analytics_read  GET /v1/analytics/timeline
    system:analytics_read  RPC AnalyticsService/GetPerformanceMetrics
    system:analytics_read  RPC AnalyticsService/GetBottleneckAnalysis
    system:handlers_read   GET /v1/workers
    system:config_read     GET /config
    system:config_read     RPC ConfigService/GetConfig
    worker:connect         RPC DispatchService/Work
    worker:connect         RPC PayloadService/Fetch
    worker:connect         RPC PayloadService/Store
    worker:connect         RPC CatalogService/CountTemplates
    worker:connect         RPC CatalogService/DescribeTemplate";

const WORKER: &str = "
    public                 GET /health
    public                 GET /health/live
    public                 GET /health/ready
    public                 GET /health/detailed
    public                 GET /metrics
    public                 GET /metrics/worker
    public                 GET /metrics/events
    public                 RPC WorkerHealthService/CheckHealth
    public                 RPC WorkerHealthService/CheckLiveness
    public                 RPC WorkerHealthService/CheckReadiness
    public                 RPC WorkerHealthService/CheckDetailedHealth
    worker:templates_read  GET /v1/templates
    worker:templates_read  GET /v1/templates/{namespace}/{name}/{version}
    worker:templates_read  RPC WorkerTemplateService/ListTemplates
    worker:templates_read  RPC WorkerTemplateService/GetTemplate
    templates:validate     POST /v1/templates/{namespace}/{name}/{version}/validate
    worker:config_read     GET /config
    worker:config_read     RPC WorkerConfigService/GetConfig";

#[derive(Debug, PartialEq)]
enum Answer {
    Unauthenticated,
    Forbidden,
    /// The call passed the permission check, whether or not it then succeeded.
    Admitted,
}

/// The two ports of one process.
struct Ports {
    rest: Api,
    grpc: Channel,
}

/// Each is a permission and a call.
pub(super) fn rows(table: &'static str) -> impl Iterator<Item = (&'static str, &'static str)> {
    table.lines().filter_map(|line| line.trim().split_once(' ')).map(|(needed, call)| (needed, call.trim()))
}

/// For each permission, the key `only-P` has it alone and `all-but-P` has everything that does not grant it.
pub(super) fn keys_flag() -> String {
    let known: BTreeSet<_> = rows(ORCHESTRATION).chain(rows(WORKER)).map(|(needed, _)| needed).collect();
    let known = || known.iter().copied().filter(|permission| *permission != PUBLIC);
    let grants = |held, needed| held == needed || (held, needed) == ("steps:resolve", "steps:signal");
    let keys = known().flat_map(|needed| {
        let others: Vec<_> = known().filter(|held| !grants(*held, needed)).collect();
        [
            json!({ "key": format!("only-{needed}"), "permissions": [needed] }),
            json!({ "key": format!("all-but-{needed}"), "permissions": others }),
        ]
    });
    format!("--api-keys={}", json!(keys.collect::<Vec<_>>()))
}

#[tokio::test]
async fn every_route_and_rpc_needs_its_own_permission_and_a_valid_credential() {
    let (system, issuer, keys) = (System::start().await, Issuer::elliptic("only"), keys_flag());
    let public_key = format!("--jwt-public-key={}", issuer.public_pem);
    let tokens = [
        &public_key,
        "--jwt-allowed-algorithms=ES256",
        "--jwt-issuer=tasker-core",
        "--jwt-audience=tasker-api",
    ];
    let flags = [&tokens[..], &["--auth", "--api-keys-enabled", &keys, "--config-endpoint-enabled"]].concat();
    let server = system.server(&flags).await;
    let mut worker = tasker(&["worker"]);
    let worker =
        Process::start(connect(worker.args(flags), server.grpc).env("TASKER_API_KEY", "only-worker:connect"));
    worker.logged("connected").await;

    let orchestration = Ports::at(Api::clone(&server), &server.grpc.to_string());
    orchestration.check(ORCHESTRATION, &issuer).await;
    let rest = Api::at(&format!("http://{}", worker.logged("http=").await));
    Ports::at(rest, &worker.logged("grpc=").await).check(WORKER, &issuer).await;
}

impl Ports {
    fn at(rest: Api, grpc: &str) -> Self {
        Self { rest, grpc: Endpoint::from_shared(format!("http://{grpc}")).unwrap().connect_lazy() }
    }

    async fn check(&self, table: &'static str, issuer: &Issuer) {
        assert_eq!(self.listed_calls().await, rows(table).map(|(_, call)| call.to_owned()).collect());
        for (needed, call) in rows(table) {
            let token = |changes| issuer.token(with(json!({ "permissions": [needed] }), changes));
            let bearer = |token: String| Some(("authorization", format!("Bearer {token}")));
            let key = |kind| Some(("x-api-key", format!("{kind}-{needed}")));
            let sound = token(json!({}));
            let unsigned = format!("{UNSIGNED}.{}.", sound.split('.').nth(1).unwrap());
            let cases = match needed {
                PUBLIC => vec![(None, Answer::Admitted)],
                _ => vec![
                    (None, Answer::Unauthenticated),
                    (key("no-such"), Answer::Unauthenticated),
                    (key("all-but"), Answer::Forbidden),
                    (key("only"), Answer::Admitted),
                    (bearer(sound), Answer::Admitted),
                    (bearer(token(json!({ "exp": 1 }))), Answer::Unauthenticated),
                    (bearer(token(json!({ "aud": "another" }))), Answer::Unauthenticated),
                    (bearer(unsigned), Answer::Unauthenticated),
                ],
            };
            for (credential, answer) in cases {
                assert_eq!(self.ask(call, credential.as_ref()).await, answer, "{call} with {credential:?}");
            }
        }
    }

    async fn listed_calls(&self) -> BTreeSet<String> {
        let mut calls = BTreeSet::new();
        for (path, operations) in
            self.rest.get("/api-docs/openapi.json").await.1["paths"].as_object().unwrap()
        {
            let methods = operations.as_object().unwrap().keys();
            calls.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
        }
        let served = reflected_services(self.grpc.clone()).await;
        let files = FileDescriptorSet::decode(tasker_protocol::DESCRIPTORS).unwrap().file;
        for service in files.iter().flat_map(|file| &file.service) {
            if served.contains(&format!("tasker.v1.{}", service.name())) {
                calls.extend(
                    service.method.iter().map(|rpc| format!("RPC {}/{}", service.name(), rpc.name())),
                );
            }
        }
        calls
    }

    async fn ask(&self, call: &str, credential: Option<&(&'static str, String)>) -> Answer {
        match call.split_once(' ').unwrap() {
            ("RPC", name) => self.ask_over_grpc(name, credential).await,
            (method, path) => self.ask_over_rest(method.parse().unwrap(), path, credential).await,
        }
    }

    async fn ask_over_rest(&self, method: Method, path: &str, credential: Option<&(&str, String)>) -> Answer {
        let path: Vec<_> =
            path.split('/').map(|part| if part.starts_with('{') { UNKNOWN } else { part }).collect();
        let mut request = self.rest.request(method, &path.join("/"));
        if let Some((header, value)) = credential {
            request = request.header(*header, value);
        }
        match request.send().await.unwrap().status().as_u16() {
            401 => Answer::Unauthenticated,
            403 => Answer::Forbidden,
            200 | 202 | 400 | 404 => Answer::Admitted,
            other => panic!("{path:?} gave {other}"),
        }
    }

    /// Sends one empty message, which every RPC can read.
    async fn ask_over_grpc(&self, name: &str, credential: Option<&(&'static str, String)>) -> Answer {
        let (mut client, mut request) = (Grpc::new(self.grpc.clone()), Request::new(()));
        if let Some((header, value)) = credential {
            request.metadata_mut().insert(*header, value.parse().unwrap());
        }
        client.ready().await.unwrap();
        let path = format!("/tasker.v1.{name}").parse().unwrap();
        let reply = client.unary::<(), (), _>(request, path, ProstCodec::default()).await;
        match reply.map_or_else(|status| status.code(), |_| Code::Ok) {
            Code::Unauthenticated => Answer::Unauthenticated,
            Code::PermissionDenied => Answer::Forbidden,
            Code::Ok | Code::InvalidArgument | Code::NotFound => Answer::Admitted,
            other => panic!("{name} gave {other}"),
        }
    }
}
