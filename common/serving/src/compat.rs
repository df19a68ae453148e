//! Public items of release 0.1.0 whose home is now `tasker_protocol::rest::error`.

use serde::{Serialize, Serializer};
pub use tasker_protocol::rest::error::Detail;
use tasker_protocol::rest::error::ErrorInfo;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use crate::ApiError;

#[derive(Serialize, ToSchema)]
pub struct ErrorBody {
    pub error: ApiError,
}

impl Serialize for ApiError {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.info.serialize(serializer)
    }
}

impl PartialSchema for ApiError {
    fn schema() -> RefOr<Schema> {
        ErrorInfo::schema()
    }
}

impl ToSchema for ApiError {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        ErrorInfo::schemas(schemas);
    }
}
