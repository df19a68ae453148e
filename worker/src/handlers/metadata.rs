use serde::Serialize;
use serde_json::json;
use tasker_protocol::{DEFAULT_HANDLER_VERSION, MAX_METADATA_BYTES};

/// The metadata that a handler returns with its result or its failure.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ResultMetadata {
    pub custom_json: Option<String>,
    pub handler_version: Option<String>,
}

impl ResultMetadata {
    pub(crate) fn set_version(&mut self, version: Option<String>) {
        self.handler_version = version.filter(|version| version != DEFAULT_HANDLER_VERSION);
    }
}

/// Serializes metadata or an error's context as a JSON object, or `None` if it is empty. A value that is too
/// large or not JSON does not fail the step: it becomes `{"omitted": reason}`.
pub(crate) fn to_json_object(value: impl Serialize) -> Option<String> {
    let omitted = |why: &str| Some(json!({ "omitted": why }).to_string());
    match serde_json::to_string(&value) {
        Ok(json) if json == "null" || json == "{}" => None,
        Ok(json) if json.len() > MAX_METADATA_BYTES => omitted("it is over the limit of 1 MiB"),
        Ok(json) if json.starts_with('{') => Some(json),
        Ok(json) => Some(format!(r#"{{"value":{json}}}"#)),
        Err(error) => omitted(&format!("it is not JSON: {error}")),
    }
}
