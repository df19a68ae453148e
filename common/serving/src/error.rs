use std::fmt::Display;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use tasker_protocol::rest::error::{Detail, ErrorBody, ErrorInfo};
use tonic::{Code, Status};
use uuid::Uuid;

/// An error to answer a call with, over REST or gRPC.
#[derive(Debug, thiserror::Error)]
#[error("{}", info.message)]
pub struct ApiError {
    status: StatusCode,
    pub(crate) info: ErrorInfo,
}

impl ApiError {
    pub fn new(status: StatusCode, code: &'static str, message: impl ToString) -> Self {
        let (code, message) = (code.into(), message.to_string());
        Self {
            status,
            info: ErrorInfo {
                code,
                message,
                details: Vec::new(),
                retry_after_seconds: None,
                task_uuid: None,
            },
        }
    }

    pub fn bad_request(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "BAD_REQUEST", message)
    }

    pub fn forbidden(message: impl ToString) -> Self {
        Self::new(StatusCode::FORBIDDEN, "AUTHORIZATION_FAILED", message)
    }

    pub fn not_found(message: impl ToString) -> Self {
        Self::new(StatusCode::NOT_FOUND, "NOT_FOUND", message)
    }

    pub fn conflict(message: impl ToString) -> Self {
        Self::new(StatusCode::CONFLICT, "CONFLICT", message)
    }

    pub fn unavailable(message: impl ToString) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "SERVICE_UNAVAILABLE", message)
    }

    pub fn backpressure(reason: impl Display, retry_after_seconds: u32) -> Self {
        let message = format!("Service under backpressure: {reason}");
        let mut error = Self::new(StatusCode::SERVICE_UNAVAILABLE, "BACKPRESSURE", message);
        error.info.retry_after_seconds = Some(retry_after_seconds);
        error
    }

    /// The cause goes to the log, and not to the caller.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(error = %cause, "a request failed");
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "INTERNAL_ERROR",
            "the request failed; the server's log says why",
        )
    }

    pub fn with_details(mut self, details: Vec<Detail>) -> Self {
        self.info.details = details;
        self
    }

    pub fn naming_task(mut self, task_uuid: Uuid) -> Self {
        self.info.task_uuid = Some(task_uuid);
        self
    }

    pub fn status(&self) -> StatusCode {
        self.status
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let retry_after =
            self.info.retry_after_seconds.map(|seconds| (header::RETRY_AFTER, HeaderValue::from(seconds)));
        let mut response = (self.status, Json(ErrorBody { error: self.info })).into_response();
        response.headers_mut().extend(retry_after);
        response
    }
}

impl From<ApiError> for ErrorInfo {
    fn from(error: ApiError) -> Self {
        error.info
    }
}

impl From<ApiError> for Status {
    fn from(error: ApiError) -> Self {
        let code = match error.status {
            StatusCode::UNAUTHORIZED => Code::Unauthenticated,
            StatusCode::FORBIDDEN => Code::PermissionDenied,
            StatusCode::NOT_FOUND => Code::NotFound,
            StatusCode::REQUEST_TIMEOUT => Code::DeadlineExceeded,
            StatusCode::CONFLICT => Code::AlreadyExists,
            StatusCode::SERVICE_UNAVAILABLE => Code::Unavailable,
            status if status.is_client_error() => Code::InvalidArgument,
            _ => Code::Internal,
        };
        // The message is sent in a header, and clients drop a reply whose headers exceed 8 KiB.
        let ErrorInfo { message, retry_after_seconds, task_uuid, .. } = error.info;
        let mut status = Self::new(code, &message[..message.floor_char_boundary(2 << 10)]);
        if let Some(seconds) = retry_after_seconds {
            status.metadata_mut().insert("retry-after", seconds.into());
        }
        if let Some(task_uuid) = task_uuid.and_then(|uuid| uuid.to_string().parse().ok()) {
            status.metadata_mut().insert("task-uuid", task_uuid);
        }
        status
    }
}
