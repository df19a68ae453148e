use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use chrono::{DateTime, Utc};
use prometheus_client::encoding::prometheus_text;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tasker_protocol::rest::error::ErrorBody;
use tasker_protocol::v1::WorkerGetTemplateRequest;
use tasker_serving::auth::{AuthInfo, Permission};
use tasker_serving::{ApiError, metrics_page, with_api_docs};
use utoipa::openapi::{Info, OpenApi, Paths};
use utoipa::{IntoParams, IntoResponses, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::health::{BasicHealth, Health, WORKER_TYPE};
use super::metrics_json::{MetricValue, metric_values};
use super::templates::{TemplateList, Validation};
use super::{Api, grpc};
use crate::events::EventStats;
use crate::worker::VERSION;

type ApiState = State<Arc<Api>>;
type Reply<T> = Result<Json<T>, RestError>;

pub(super) fn router(api: Arc<Api>, shows_config: bool) -> Router {
    let auth = &api.auth;
    let mut routes =
        OpenApiRouter::with_openapi(OpenApi::new(Info::new("Tasker worker", VERSION), Paths::new()))
            .routes(routes!(health))
            .routes(routes!(liveness))
            .routes(routes!(readiness))
            .routes(routes!(detailed_health))
            .routes(routes!(metrics))
            .routes(routes!(metrics_as_json))
            .routes(routes!(event_stats))
            .routes(auth.require(Permission::WorkerTemplatesRead, routes!(list_templates)))
            .routes(auth.require(Permission::WorkerTemplatesRead, routes!(get_template)))
            .routes(auth.require(Permission::TemplatesValidate, routes!(validate_template)));
    if shows_config {
        routes = routes.routes(auth.require(Permission::WorkerConfigRead, routes!(config)));
    }
    let unknown = async || ApiError::not_found("a worker has no such route; see /api-docs/ui");
    with_api_docs(routes, auth).fallback(unknown).with_state(api)
}

/// The process answers
#[utoipa::path(get, path = "/health", tag = "Health", responses((status = OK, description = "It does", body = BasicHealth)))]
async fn health(State(api): ApiState) -> Json<BasicHealth> {
    Json(api.basic_health("healthy"))
}

/// The same, for a liveness probe
#[utoipa::path(get, path = "/health/live", tag = "Health", responses((status = OK, description = "It does", body = BasicHealth)))]
async fn liveness(State(api): ApiState) -> Json<BasicHealth> {
    Json(api.basic_health("alive"))
}

/// The worker is connected, has its handlers, and is not draining
#[utoipa::path(get, path = "/health/ready", tag = "Health", responses((status = OK, description = "It is ready", body = Health), ErrorResponses))]
async fn readiness(State(api): ApiState) -> Reply<Health> {
    Ok(Json(api.readiness()?))
}

/// Every check, ready or not
#[utoipa::path(get, path = "/health/detailed", tag = "Health", responses((status = OK, description = "The checks", body = Health)))]
async fn detailed_health(State(api): ApiState) -> Json<Health> {
    Json(api.health())
}

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "Metrics", responses((status = OK, description = "The metrics", body = String)))]
async fn metrics(State(api): ApiState) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, prometheus_text::CONTENT_TYPE)], api.worker.metrics.page() + &metrics_page())
}

#[derive(Serialize, ToSchema)]
#[schema(as = Readings)]
struct MetricsResponse {
    metrics: BTreeMap<String, MetricValue>,
    timestamp: DateTime<Utc>,
    worker_id: String,
}

/// The counters and gauges, as JSON
#[utoipa::path(get, path = "/metrics/worker", tag = "Metrics", responses((status = OK, description = "The metrics", body = MetricsResponse)))]
async fn metrics_as_json(State(api): ApiState) -> Json<MetricsResponse> {
    let (metrics, worker_id) = (metric_values(&api.worker.metrics.page()), api.worker.name.clone());
    Json(MetricsResponse { metrics, timestamp: Utc::now(), worker_id })
}

#[derive(Serialize, ToSchema)]
#[schema(as = EventFigures)]
struct EventStatsResponse {
    #[serde(flatten)]
    stats: EventStats,
    captured_at: DateTime<Utc>,
    worker_id: String,
}

/// Counts of domain events
#[utoipa::path(get, path = "/metrics/events", operation_id = "event_figures", tag = "Metrics", responses((status = OK, description = "The counts", body = EventStatsResponse)))]
async fn event_stats(State(api): ApiState) -> Json<EventStatsResponse> {
    let (stats, worker_id) = (api.worker.events.stats(), api.worker.name.clone());
    Json(EventStatsResponse { stats, captured_at: Utc::now(), worker_id })
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ListParameters {
    /// Count only this namespace's templates.
    namespace: Option<String>,
    #[serde(default)]
    include_cache_stats: bool,
}

/// The namespaces and callables that the worker serves
#[utoipa::path(get, path = "/v1/templates", tag = "Templates", params(ListParameters), responses((status = OK, description = "What it serves", body = TemplateList), ErrorResponses))]
async fn list_templates(
    State(api): ApiState,
    query: Result<Query<ListParameters>, QueryRejection>,
) -> Reply<TemplateList> {
    let Query(query) = query.map_err(ApiError::bad_request)?;
    Ok(Json(api.templates(query.namespace.as_deref(), query.include_cache_stats).await?))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct TemplateName {
    namespace: String,
    name: String,
    version: String,
}

type TemplatePath = Result<Path<TemplateName>, PathRejection>;

fn wanted(path: TemplatePath) -> Result<WorkerGetTemplateRequest, ApiError> {
    let Path(TemplateName { namespace, name, version }) = path.map_err(ApiError::bad_request)?;
    Ok(WorkerGetTemplateRequest { namespace, name, version })
}

#[derive(Serialize, ToSchema)]
struct Template {
    template: Resolved,
    handler_metadata: Registration,
    cached: bool,
}

#[derive(Serialize, ToSchema)]
struct Resolved {
    /// As a template file.
    #[schema(value_type = Object)]
    template: Box<RawValue>,
    environment: String,
    resolved_at: DateTime<Utc>,
}

#[derive(Serialize, ToSchema)]
struct Registration {
    namespace: String,
    name: String,
    version: String,
    /// The template's name again: only steps have handlers.
    handler_class: String,
    registered_at: DateTime<Utc>,
}

/// One template, as tasks run it
#[utoipa::path(get, path = "/v1/templates/{namespace}/{name}/{version}", tag = "Templates", params(TemplateName), responses((status = OK, description = "The template", body = Template), ErrorResponses))]
async fn get_template(State(api): ApiState, path: TemplatePath) -> Reply<Template> {
    let wanted = wanted(path)?;
    let found = api.template(wanted.clone()).await?;
    let WorkerGetTemplateRequest { namespace, name, version } = wanted;
    let registered_at = found.registered_at.and_then(|time| SystemTime::try_from(time).ok());
    let registered_at = registered_at.map(DateTime::from).unwrap_or_default();
    let template = RawValue::from_string(found.file_json).map_err(ApiError::internal)?;
    Ok(Json(Template {
        template: Resolved { template, environment: found.environment, resolved_at: registered_at },
        handler_metadata: Registration {
            namespace,
            handler_class: name.clone(),
            name,
            version,
            registered_at,
        },
        cached: false,
    }))
}

/// Whether the worker has every handler that a template names
#[utoipa::path(post, path = "/v1/templates/{namespace}/{name}/{version}/validate", tag = "Templates", params(TemplateName), responses((status = OK, description = "The verdict", body = Validation), ErrorResponses))]
async fn validate_template(State(api): ApiState, path: TemplatePath) -> Reply<Validation> {
    Ok(Json(api.validate(wanted(path)?).await?))
}

#[derive(Serialize, ToSchema)]
struct Config {
    #[schema(inline)]
    metadata: Metadata,
    worker_id: String,
    worker_type: &'static str,
    auth: AuthInfo,
    #[schema(inline)]
    messaging: Messaging,
}

#[derive(Serialize, ToSchema)]
struct Metadata {
    timestamp: DateTime<Utc>,
    environment: String,
    version: &'static str,
}

#[derive(Serialize, ToSchema)]
struct Messaging {
    backend: &'static str,
    queues: Vec<String>,
}

/// The settings that are safe to show
#[utoipa::path(get, path = "/config", tag = "System", responses((status = OK, description = "The settings", body = Config)))]
async fn config(State(api): ApiState) -> Json<Config> {
    Json(Config {
        metadata: Metadata { timestamp: Utc::now(), environment: api.environment.clone(), version: VERSION },
        worker_id: api.worker.name.clone(),
        worker_type: WORKER_TYPE,
        auth: api.auth.info().clone(),
        messaging: Messaging { backend: grpc::BACKEND, queues: Vec::new() },
    })
}

/// An error response. As upstream's worker does, it uses a flat body for 404 and 503.
struct RestError(ApiError);

#[derive(Serialize, ToSchema)]
struct FlatError {
    error: &'static str,
    message: String,
    timestamp: DateTime<Utc>,
}

#[derive(IntoResponses)]
#[expect(dead_code, reason = "it only describes a `RestError`")]
enum ErrorResponses {
    /// A parameter cannot be read
    #[response(status = BAD_REQUEST)]
    Unreadable(#[to_schema] ErrorBody),
    /// The worker serves no such template
    #[response(status = NOT_FOUND)]
    Unknown(#[to_schema] FlatError),
    /// The worker is not ready
    #[response(status = SERVICE_UNAVAILABLE)]
    Unready(#[to_schema] FlatError),
}

impl From<ApiError> for RestError {
    fn from(error: ApiError) -> Self {
        Self(error)
    }
}

impl IntoResponse for RestError {
    fn into_response(self) -> Response {
        let error = match self.0.status() {
            StatusCode::NOT_FOUND => "template_not_found",
            StatusCode::SERVICE_UNAVAILABLE => "service_unavailable",
            _ => return self.0.into_response(),
        };
        (self.0.status(), Json(FlatError { error, message: self.0.to_string(), timestamp: Utc::now() }))
            .into_response()
    }
}
