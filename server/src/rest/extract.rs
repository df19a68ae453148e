//! Reads the parts of a request, and rejects a bad one in the API's own error format.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{self, FromRequestParts};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use chrono::{DateTime, NaiveDateTime, Utc};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tasker_engine::parse_duration;
use tasker_engine::workflow::TaskId;
use tasker_protocol::rest::tasks::WaitQuery;
use tasker_serving::ApiError;
use utoipa::IntoParams;

use crate::service::{Authorized, Call, Service, validate};

pub(crate) const MAX_BODY_BYTES: usize = tasker_engine::workflow::MAX_REQUEST_BYTES;

/// For a template, or a batch of tasks.
pub(crate) const MAX_LARGE_BODY_BYTES: usize = 16 << 20;

const MAX_WAIT: Duration = Duration::from_secs(300);

/// The path's parameters. It is not called `Path`, because the OpenAPI macro would mistake it for axum's.
pub(crate) struct InPath<T>(pub T);
pub(crate) struct InQuery<T>(pub T);

/// The task that the path names.
pub(crate) struct OfTask(pub TaskId);

/// `?wait=`: how long to wait for the task to finish or block before replying.
pub(crate) struct Wait(pub Option<Duration>);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub(crate) struct TaskPath {
    #[param(format = Uuid)]
    task_uuid: String,
}

impl<C: Call> FromRequestParts<Service> for Authorized<C> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, service: &Service) -> Result<Self, ApiError> {
        service.authorized(&parts.extensions)
    }
}

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for InPath<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        let path = extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(|rejection| ApiError::bad_request(rejection.body_text()))
    }
}

impl<S: Send + Sync> FromRequestParts<S> for OfTask {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        let InPath(TaskPath { task_uuid }) = InPath::from_request_parts(parts, state).await?;
        validate::task_id(&task_uuid).map(Self)
    }
}

impl<T: DeserializeOwned> InQuery<T> {
    fn of(uri: &Uri) -> Result<T, ApiError> {
        let query = extract::Query::try_from_uri(uri);
        query.map(|query| query.0).map_err(|rejection| ApiError::bad_request(rejection.body_text()))
    }
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for InQuery<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Self::of(&parts.uri).map(Self)
    }
}

impl Wait {
    pub(crate) fn of(uri: &Uri) -> Result<Option<Duration>, ApiError> {
        let WaitQuery { wait: Some(text) } = InQuery::of(uri)? else { return Ok(None) };
        let wait = parse_duration(&text).ok().filter(|wait| *wait <= MAX_WAIT);
        wait.map(Some).ok_or_else(|| {
            ApiError::bad_request("`wait` must be a whole number with ms, s or m, of at most 5m")
        })
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Wait {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Self::of(&parts.uri).map(Self)
    }
}

/// A time with no zone is in UTC.
pub(crate) fn time(field: &str, text: &str) -> Result<DateTime<Utc>, ApiError> {
    let time = text.parse().or_else(|_| text.parse().map(|time: NaiveDateTime| time.and_utc()));
    time.map_err(|_| {
        ApiError::bad_request(format!(
            "`{field}` must be a time such as 2026-01-02T03:04:05Z; write a + as %2B"
        ))
    })
}

pub(crate) async fn bytes(body: Body, limit: usize) -> Result<Bytes, ApiError> {
    axum::body::to_bytes(body, limit).await.map_err(|_| {
        let message = format!("the body is over the limit of {} MiB, or was cut short", limit >> 20);
        ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "BAD_REQUEST", message)
    })
}

/// Reads JSON whatever the `Content-Type` says, so that `curl -d` works.
pub(crate) async fn json<T: DeserializeOwned>(body: Body) -> Result<T, ApiError> {
    parse(&bytes(body, MAX_BODY_BYTES).await?)
}

pub(crate) async fn json_if_any<T: DeserializeOwned>(body: Body) -> Result<Option<T>, ApiError> {
    let body = bytes(body, MAX_BODY_BYTES).await?;
    (!body.trim_ascii().is_empty()).then(|| parse(&body)).transpose()
}

pub(crate) fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T, ApiError> {
    let malformed = |error| {
        ApiError::new(StatusCode::BAD_REQUEST, "JSON_ERROR", format!("cannot read the body: {error}"))
    };
    let mut reader =
        serde_json::Deserializer::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body));
    let value =
        serde_path_to_error::deserialize(&mut reader).map_err(|error| malformed(error.to_string()))?;
    reader.end().map_err(|error| malformed(error.to_string()))?;
    Ok(value)
}
