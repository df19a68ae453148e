//! Reads the parts of a request, and refuses a bad one in the API's own error format.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{self, FromRequestParts};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tasker_engine::parse_duration;
use uuid::Uuid;

use super::ApiError;

const MAX_BODY_BYTES: usize = 2 << 20;
const LONGEST_WAIT: Duration = Duration::from_secs(300);

pub(super) struct Path<T>(pub T);
pub(super) struct Query<T>(pub T);

/// `?wait=`: how long to hold the reply for a task that has not come to rest.
pub(super) struct Wait(pub Option<Duration>);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        refuse_nul(parts.uri.path())?;
        let path = extract::Path::from_request_parts(parts, state).await;
        path.map(|path| Self(path.0)).map_err(|rejection| ApiError::bad_request(rejection.body_text()))
    }
}

impl<T: DeserializeOwned> Query<T> {
    fn of(uri: &Uri) -> Result<T, ApiError> {
        refuse_nul(uri.query().unwrap_or_default())?;
        let query = extract::Query::try_from_uri(uri);
        query.map(|query| query.0).map_err(|rejection| ApiError::bad_request(rejection.body_text()))
    }
}

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Self::of(&parts.uri).map(Self)
    }
}

impl Wait {
    pub(super) fn of(uri: &Uri) -> Result<Option<Duration>, ApiError> {
        #[derive(Deserialize)]
        struct Parameters {
            wait: Option<String>,
        }
        let Parameters { wait: Some(text) } = Query::of(uri)? else { return Ok(None) };
        let wait = parse_duration(&text).ok().filter(|wait| *wait <= LONGEST_WAIT);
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

pub(super) fn uuid(text: &str) -> Result<Uuid, ApiError> {
    text.parse().map_err(|_| {
        ApiError::new(StatusCode::BAD_REQUEST, "INVALID_UUID", format!("{text:?} is not a UUID"))
    })
}

pub(super) async fn bytes(body: Body, limit: usize) -> Result<Bytes, ApiError> {
    axum::body::to_bytes(body, limit).await.map_err(|_| {
        let message = format!("the body is over the limit of {} MiB, or was cut short", limit >> 20);
        ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "BAD_REQUEST", message)
    })
}

/// Reads JSON whatever the `Content-Type` says, so that `curl -d` works.
pub(super) async fn json<T: DeserializeOwned>(body: Body) -> Result<T, ApiError> {
    parse(&bytes(body, MAX_BODY_BYTES).await?)
}

pub(super) async fn json_if_any<T: DeserializeOwned>(body: Body) -> Result<Option<T>, ApiError> {
    let body = bytes(body, MAX_BODY_BYTES).await?;
    (!body.trim_ascii().is_empty()).then(|| parse(&body)).transpose()
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, ApiError> {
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

fn refuse_nul(encoded: &str) -> Result<(), ApiError> {
    if encoded.contains("%00") {
        Err(ApiError::bad_request("the URL has a NUL character (%00); remove it"))
    } else {
        Ok(())
    }
}
