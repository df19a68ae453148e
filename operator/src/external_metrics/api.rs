//! `external.metrics.k8s.io/v1beta1`, as the API server asks for it.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Json, Router};
use futures::future::try_join_all;
use k8s_openapi::api::authorization::v1::{ResourceAttributes, SubjectAccessReview, SubjectAccessReviewSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;
use kube::api::PostParams;
use kube::{Api, Client};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::front_proxy::FrontProxy;
use crate::pool::{LoadMetric, LoadReader};

const GROUP: &str = "external.metrics.k8s.io";
const GROUP_VERSION: &str = "external.metrics.k8s.io/v1beta1";
const LIST_KIND: &str = "ExternalMetricValueList";

const DEADLINE: Duration = Duration::from_secs(15);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Parameters {
    #[serde(default)]
    label_selector: String,
}

/// Sent as a Kubernetes `Status`.
#[derive(Debug)]
struct ApiError(StatusCode, String);

#[derive(Clone)]
struct ApiState {
    client: Client,
    loads: Arc<LoadReader>,
}

pub(super) fn routes(client: Client, loads: Arc<LoadReader>) -> Router {
    Router::new()
        .route(&format!("/apis/{GROUP_VERSION}"), get(discovery))
        .route(&format!("/apis/{GROUP_VERSION}/namespaces/{{namespace}}/{{metric}}"), get(metric))
        .fallback(async || ApiError(StatusCode::NOT_FOUND, "there is no such path".into()))
        .with_state(ApiState { client, loads })
}

/// Has no access check: if the API server's own discovery request were denied, it would mark the whole API
/// group unavailable.
async fn discovery() -> Json<Value> {
    let resources = LoadMetric::ALL.map(|metric| {
        json!({ "name": metric.name(), "singularName": "", "namespaced": true, "kind": LIST_KIND, "verbs": ["get"] })
    });
    Json(
        json!({ "kind": "APIResourceList", "apiVersion": "v1", "groupVersion": GROUP_VERSION, "resources": resources }),
    )
}

async fn metric(
    State(ApiState { client, loads }): State<ApiState>,
    Extension(proxy): Extension<Arc<FrontProxy>>,
    Path((namespace, name)): Path<(String, String)>,
    Query(parameters): Query<Parameters>,
    headers: HeaderMap,
) -> Result<Json<Value>, ApiError> {
    let answer = async {
        let caller = proxy.caller(&headers);
        let caller =
            caller.ok_or_else(|| ApiError(StatusCode::UNAUTHORIZED, "the request names no user".into()))?;
        authorize(&client, caller, &namespace, &name).await?;
        values(&loads, &namespace, named_metric(&name)?, selected_pool(&parameters.label_selector)?).await
    };
    let late = |_| ApiError(StatusCode::SERVICE_UNAVAILABLE, "the operator has no answer yet".into());
    let items = timeout(DEADLINE, answer).await.map_err(late)??;
    Ok(Json(json!({ "kind": LIST_KIND, "apiVersion": GROUP_VERSION, "metadata": {}, "items": items })))
}

async fn authorize(
    client: &Client,
    caller: SubjectAccessReviewSpec,
    namespace: &str,
    metric: &str,
) -> Result<(), ApiError> {
    let user = caller.user.clone().unwrap_or_default();
    let attributes = ResourceAttributes {
        verb: Some("list".into()),
        group: Some(GROUP.into()),
        resource: Some(metric.into()),
        namespace: Some(namespace.into()),
        ..ResourceAttributes::default()
    };
    let review = SubjectAccessReview {
        spec: SubjectAccessReviewSpec { resource_attributes: Some(attributes), ..caller },
        ..SubjectAccessReview::default()
    };
    match Api::all(client.clone()).create(&PostParams::default(), &review).await {
        Ok(SubjectAccessReview { status: Some(status), .. }) if status.allowed => Ok(()),
        Ok(_) => Err(ApiError(
            StatusCode::FORBIDDEN,
            format!("user `{user}` may not list {metric}.{GROUP} in namespace `{namespace}`"),
        )),
        Err(error) => Err(ApiError(StatusCode::SERVICE_UNAVAILABLE, format!("cannot check access: {error}"))),
    }
}

/// One value for each pool. An autoscaler sums them, so if any pool cannot be read, the whole request fails.
async fn values(
    loads: &Arc<LoadReader>,
    namespace: &str,
    metric: LoadMetric,
    selected: Option<&str>,
) -> Result<Vec<Value>, ApiError> {
    loads.pools().wait_until_synced().await;
    let mut pools = loads.pools().filter(|pool| {
        pool.kubernetes_namespace() == namespace && selected.is_none_or(|name| name == pool.name())
    });
    pools.sort_by(|a, b| a.name().cmp(b.name()));
    if let (Some(name), []) = (selected, pools.as_slice()) {
        return Err(ApiError(
            StatusCode::NOT_FOUND,
            format!("there is no WorkerPool `{name}` in namespace `{namespace}`"),
        ));
    }

    try_join_all(pools.iter().map(async |pool| match loads.load(pool).await {
        Ok(load) => Ok(json!({
            "metricName": metric.name(),
            "metricLabels": { LoadMetric::POOL: pool.name() },
            "timestamp": Time(Timestamp::now()),
            "value": metric.of(load).to_string(),
        })),
        Err(why) => {
            Err(ApiError(StatusCode::SERVICE_UNAVAILABLE, format!("WorkerPool `{}`: {why}", pool.name())))
        }
    }))
    .await
}

fn named_metric(name: &str) -> Result<LoadMetric, ApiError> {
    LoadMetric::ALL.into_iter().find(|metric| metric.name() == name).ok_or_else(|| {
        let known = LoadMetric::ALL.map(LoadMetric::name).join(" and ");
        ApiError(StatusCode::NOT_FOUND, format!("there is no metric `{name}`; the metrics are {known}"))
    })
}

/// `None` for every pool of the namespace.
fn selected_pool(selector: &str) -> Result<Option<&str>, ApiError> {
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    match selector.split_once("==").or(selector.split_once('=')).map(|(key, name)| (key.trim(), name.trim()))
    {
        Some((LoadMetric::POOL, name)) if is_name(name) => Ok(Some(name)),
        None if selector.trim().is_empty() => Ok(None),
        _ => Err(ApiError(
            StatusCode::BAD_REQUEST,
            "the label selector must be pool=NAME, or empty for all pools".into(),
        )),
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let Self(code, message) = self;
        let status = json!({
            "kind": "Status",
            "apiVersion": "v1",
            "status": "Failure",
            "code": code.as_u16(),
            "reason": code.canonical_reason().map(|reason| reason.replace(' ', "")),
            "message": message,
        });
        (code, Json(status)).into_response()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_selector_is_applied_whole_or_refused() {
        assert_eq!(selected_pool("").unwrap(), None);
        for selector in ["pool=orders", "pool==orders", "pool = orders"] {
            assert_eq!(selected_pool(selector).unwrap(), Some("orders"));
        }
        for selector in ["pool", "pool=", "pool!=orders", "pool in (orders)", "pool=orders,a=b", "app=orders"]
        {
            assert_eq!(selected_pool(selector).unwrap_err().0, StatusCode::BAD_REQUEST, "{selector}");
        }
    }
}
