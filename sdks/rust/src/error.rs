use reqwest::StatusCode;
use tasker_protocol::rest::error::ErrorInfo;

use crate::client::MAX_REPLY_BYTES;

pub type Result<T> = std::result::Result<T, Error>;

/// `server` is the scheme, host and port of the client's URL, and never holds its password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the server's URL must start with http:// or https://")]
    UnsupportedUrl,
    #[error(transparent)]
    Setup(reqwest::Error),
    #[error("cannot write the request as JSON")]
    Encode(#[source] serde_json::Error),
    /// The connection failed, broke or timed out. The server may still have done what was asked.
    #[error("no answer from {server}: {cause}")]
    Unreachable { server: String, cause: String },
    #[error("cannot trust {server}: {cause}")]
    UntrustedCertificate { server: String, cause: String },
    /// The server answered with an error.
    #[error("{}", error.message)]
    Api { status: StatusCode, error: ErrorInfo },
    /// Something else answered, such as a gateway.
    #[error("{server} answered {status}, but not as this version of Tasker's REST API does")]
    UnexpectedReply { server: String, status: StatusCode },
    #[error("the reply is over the limit of {} MiB; ask for less, such as one step", MAX_REPLY_BYTES >> 20)]
    ReplyTooLarge,
}

impl Error {
    /// Whether the same call could succeed later. That includes a gateway's own 502, 503 and 504.
    pub fn is_retryable(&self) -> bool {
        match self {
            Self::Unreachable { .. } => true,
            Self::Api { status, .. } | Self::UnexpectedReply { status, .. } => {
                matches!(status.as_u16(), 408 | 502..=504)
            }
            _ => false,
        }
    }

    pub(crate) fn from_transport(server: String, error: reqwest::Error) -> Self {
        let error = error.without_url();
        let mut root: &dyn std::error::Error = &error;
        while let Some(source) = root.source() {
            root = source;
        }
        let cause = root.to_string();
        // The text is matched because rustls's error is wrapped in layers that hide it from a downcast.
        if cause.starts_with("invalid peer certificate") {
            Self::UntrustedCertificate { server, cause }
        } else {
            Self::Unreachable { server, cause }
        }
    }
}
