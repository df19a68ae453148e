use serde::Deserialize;
use serde::de::IntoDeserializer;
use serde::de::value::Error as NameError;
use serde_json::value::RawValue;
use tasker_engine::workflow::{self, InvalidRequest, Labels, Payload, TaskState};
use uuid::Uuid;

use crate::rest::ApiError;

/// Null counts as absent, and unknown fields are ignored.
#[derive(Deserialize)]
#[serde(expecting = "an object such as {\"namespace\": \"orders\", \"name\": \"fulfill_order\", \"context\": {}}")]
pub(crate) struct TaskRequest {
    namespace: Option<String>,
    name: Option<String>,
    version: Option<String>,
    context: Option<Box<RawValue>>,
    idempotency_key: Option<String>,
    initiator: Option<String>,
    source_system: Option<String>,
    reason: Option<String>,
    tags: Option<Vec<String>>,
    priority: Option<i64>,
    correlation_id: Option<Uuid>,
    parent_correlation_id: Option<Uuid>,
}

impl TryFrom<TaskRequest> for workflow::TaskRequest {
    type Error = InvalidRequest;

    fn try_from(request: TaskRequest) -> Result<Self, InvalidRequest> {
        let or_unknown = |text: Option<String>| text.unwrap_or_else(|| "unknown".into());
        Ok(Self {
            namespace: request.namespace.unwrap_or_else(|| "default".into()),
            name: request.name.unwrap_or_default(),
            version: request.version,
            context: Payload::parse(request.context.as_deref().map_or("{}", RawValue::get)).map_err(InvalidRequest::Context)?,
            idempotency_key: request.idempotency_key,
            labels: Labels {
                correlation_id: request.correlation_id.unwrap_or_else(Uuid::now_v7),
                parent_correlation_id: request.parent_correlation_id,
                priority: request.priority.unwrap_or_default(),
                initiator: or_unknown(request.initiator),
                source_system: or_unknown(request.source_system),
                reason: or_unknown(request.reason),
                tags: request.tags.unwrap_or_default(),
            },
        })
    }
}

/// The states that a `status` filter stands for.
pub(crate) fn states_named(status: &str) -> Result<Vec<TaskState>, ApiError> {
    match snake_case(status).as_str() {
        "pending" => Ok(TaskState::OPEN.into()),
        "completed" => Ok(vec![TaskState::Complete]),
        "in_progress" => Ok(vec![TaskState::StepsInProcess]),
        name => match TaskState::deserialize(name.into_deserializer()) {
            Ok(state) => Ok(vec![state]),
            Err::<_, NameError>(error) => Err(ApiError::bad_request(format!("`status`: {error}"))),
        },
    }
}

fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    let mut after_lower_case = false;
    for letter in name.chars() {
        if after_lower_case && letter.is_ascii_uppercase() {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
        after_lower_case = letter.is_ascii_lowercase();
    }
    snake
}
