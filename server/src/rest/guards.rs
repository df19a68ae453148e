//! What every request passes through.

use std::net::IpAddr;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use tasker_protocol::API_KEY;
use tokio::time::timeout;
use uuid::Uuid;

use super::ApiError;
use super::extract::Wait;
use crate::ApiKeys;
use crate::auth::Permission;

const REQUEST_ID: &str = "x-request-id";
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);

/// Runs before the body is read.
pub(super) async fn authorize(
    State((keys, needed)): State<(ApiKeys, Permission)>,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    keys.check(request.headers().get(API_KEY).map(HeaderValue::as_bytes), needed)?;
    Ok(next.run(request).await)
}

pub(super) async fn request_id(request: Request, next: Next) -> Response {
    let given = request.headers().get(REQUEST_ID).filter(|id| id.len() <= 128).cloned();
    let mut response = next.run(request).await;
    let id = given.unwrap_or_else(|| Uuid::now_v7().to_string().try_into().expect("a UUID is ASCII"));
    response.headers_mut().insert(REQUEST_ID, id);
    response
}

pub(super) async fn time_limit(request: Request, next: Next) -> Result<Response, ApiError> {
    let limit = REQUEST_TIMEOUT + Wait::of(request.uri()).ok().flatten().unwrap_or_default();
    let too_long =
        |_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "TIMEOUT", format!("the request took over {limit:?}"));
    timeout(limit, next.run(request)).await.map_err(too_long)
}

/// Stops a web page from driving the API through its visitor's browser.
pub(super) async fn same_origin(
    State(local_only): State<bool>,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    let headers = request.headers();
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let (host, origin) = (text(header::HOST).unwrap_or_default(), text(header::ORIGIN));
    if local_only && !is_loopback(host) {
        return Err(ApiError::forbidden(
            "this server answers only to localhost and 127.0.0.1; use `tasker serve` for other hosts",
        ));
    }
    if origin.is_some_and(|origin| {
        origin.split_once("://").is_none_or(|(_, from)| !from.eq_ignore_ascii_case(host))
    }) {
        return Err(ApiError::forbidden("requests from a web page of another origin are refused"));
    }
    Ok(next.run(request).await)
}

fn is_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    })
}
