use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use prometheus_client::encoding::prometheus_text::CONTENT_TYPE;
use tasker_protocol::rest::error::ErrorBody;
use tasker_protocol::rest::system::{AuthScheme, Config, Health, Liveness};
use tasker_serving::metrics_page;
use utoipa_axum::routes;

use super::calls::GetConfig;
use super::health as checks;
use crate::ApiOptions;
use crate::rest::{Reply, Route};
use crate::service::{Authorized, Service};

pub(crate) fn routes(options: &ApiOptions) -> Vec<Route> {
    let mut routes = vec![
        Route::public(routes!(health)),
        Route::public(routes!(liveness)),
        Route::public(routes!(readiness)),
        Route::public(routes!(detailed_health)),
        Route::public(routes!(metrics)),
        Route::public(routes!(auth_scheme)),
    ];
    if options.config_endpoint_enabled {
        routes.push(Route::of::<GetConfig>(routes!(get_config)));
    }
    routes
}

/// Check that the process answers
#[utoipa::path(get, path = "/health", tag = "System", responses((status = OK, description = "`healthy`", body = Liveness)))]
async fn health() -> Json<Liveness> {
    Json(checks::liveness("healthy"))
}

/// Check the same, for a liveness probe
#[utoipa::path(get, path = "/health/live", tag = "System", responses((status = OK, description = "`alive`", body = Liveness)))]
async fn liveness() -> Json<Liveness> {
    Json(checks::liveness("alive"))
}

/// Check that the process should be sent work
#[utoipa::path(get, path = "/health/ready", tag = "System", responses(
    (status = OK, description = "`ready`", body = Health),
    (status = SERVICE_UNAVAILABLE, description = "Why not", body = ErrorBody),
))]
async fn readiness(service: State<Service>) -> Reply<Health> {
    checks::readiness(&service).map(Json)
}

/// Get every check
#[utoipa::path(get, path = "/health/detailed", tag = "System", responses(
    (status = OK, description = "`healthy` or `degraded`", body = Health),
))]
async fn detailed_health(service: State<Service>) -> Json<Health> {
    Json(checks::detailed(&service))
}

/// Get metrics for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "System", responses((status = OK, description = "The metrics", body = String)))]
async fn metrics(service: State<Service>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, CONTENT_TYPE)], service.engine.metrics().await + &metrics_page())
}

/// Ask whether credentials are needed
#[utoipa::path(get, path = "/v1/auth", tag = "System", responses(
    (status = OK, description = "And which header carries a key", body = AuthScheme),
))]
async fn auth_scheme(service: State<Service>) -> Json<AuthScheme> {
    let info = service.auth.info();
    Json(AuthScheme { enabled: info.enabled, api_key_header: info.api_key_header.clone() })
}

/// Get the settings
#[utoipa::path(get, path = "/config", tag = "System", responses((status = OK, description = "The settings", body = Config)))]
async fn get_config(call: Authorized<GetConfig>) -> Json<Config> {
    Json(call.run())
}
