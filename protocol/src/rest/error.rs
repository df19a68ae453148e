//! The body of every reply that is not a success.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ErrorBody {
    pub error: ErrorInfo,
}

/// Every refusal, over REST and gRPC.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = ApiError)]
pub struct ErrorInfo {
    pub code: String,
    pub message: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub details: Vec<Detail>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry_after_seconds: Option<u32>,
    /// For a duplicate, the task that exists, if the caller may read tasks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task_uuid: Option<Uuid>,
}

/// One of several faults.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Detail {
    pub path: String,
    pub message: String,
}
