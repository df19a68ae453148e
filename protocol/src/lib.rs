//! The wire types: [`rest`] for the REST API, [`v1`] for gRPC, and the limits that orchestration and workers share.

pub mod probes;
pub mod rest;

pub mod v1 {
    tonic::include_proto!("tasker.v1");
}

/// Every .proto file, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The metadata key of an API key.
pub const API_KEY: &str = "x-api-key";

/// The largest result that orchestration stores in PostgreSQL.
pub const MAX_RESULT_BYTES: usize = 8 << 20;

/// The largest that it puts in object storage.
pub const MAX_STORED_RESULT_BYTES: usize = 256 << 20;

/// The size limit of a handler's metadata, and of a failure's context.
pub const MAX_METADATA_BYTES: usize = 1 << 20;

/// The size limit of one outcome's durable events together. Each event is also limited to [`MAX_RESULT_BYTES`].
pub const MAX_EVENTS_BYTES: usize = 16 << 20;

/// The version of a handler that does not declare one.
pub const DEFAULT_HANDLER_VERSION: &str = "1.0.0";

/// The largest message from a worker: room for a result, its metadata and its events.
pub const MAX_REQUEST_BYTES: usize = 32 << 20;

/// The largest message to a worker: 64 MiB of inputs, with their steps' names and the handler's settings.
pub const MAX_RESPONSE_BYTES: usize = 128 << 20;

impl From<v1::work_request::Message> for v1::WorkRequest {
    fn from(message: v1::work_request::Message) -> Self {
        Self { message: Some(message) }
    }
}

impl From<v1::work_response::Message> for v1::WorkResponse {
    fn from(message: v1::work_response::Message) -> Self {
        Self { message: Some(message) }
    }
}
