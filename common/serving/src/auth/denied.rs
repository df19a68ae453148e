use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::Permission;
use crate::ApiError;

/// Why a call's credentials were rejected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Denied {
    #[error(
        "this server needs credentials; send a key in the {0} header or a token as `Authorization: Bearer`, \
         or set TASKER_API_KEY for the tasker command"
    )]
    Missing(String),
    #[error("{0}")]
    Malformed(&'static str),
    #[error("{0}")]
    Invalid(String),
    #[error("these credentials lack the permission {0}")]
    Forbidden(Permission),
}

impl Denied {
    pub(super) fn reason(&self) -> &'static str {
        match self {
            Self::Missing(_) => "missing",
            Self::Malformed(_) => "malformed",
            Self::Invalid(_) => "invalid",
            Self::Forbidden(_) => "forbidden",
        }
    }
}

impl From<Denied> for ApiError {
    fn from(denied: Denied) -> Self {
        match denied {
            Denied::Forbidden(_) => Self::forbidden(denied),
            _ => Self::new(StatusCode::UNAUTHORIZED, "AUTHENTICATION_FAILED", denied),
        }
    }
}

impl From<Denied> for tonic::Status {
    fn from(denied: Denied) -> Self {
        ApiError::from(denied).into()
    }
}

impl IntoResponse for Denied {
    /// The headers let a gateway in front slow down whoever is guessing.
    fn into_response(self) -> Response {
        let (severity, retry_after) = match self {
            Self::Missing(_) => ("low", None),
            Self::Forbidden(_) => ("medium", Some("5")),
            Self::Malformed(_) | Self::Invalid(_) => ("high", Some("60")),
        };
        let headers = [
            (HeaderName::from_static("x-auth-failure-reason"), Some(self.reason())),
            (HeaderName::from_static("x-auth-failure-severity"), Some(severity)),
            (header::RETRY_AFTER, retry_after),
            (header::WWW_AUTHENTICATE, Some("Bearer").filter(|_| severity != "medium")),
        ];
        let mut response = ApiError::from(self).into_response();
        let headers =
            headers.into_iter().filter_map(|(name, value)| Some((name, HeaderValue::from_static(value?))));
        response.headers_mut().extend(headers);
        response
    }
}
