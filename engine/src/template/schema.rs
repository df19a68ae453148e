//! The JSON Schemas inside a template: compiling them, and checking a context against one.

use jsonschema::{ValidationError, Validator};
use serde_json::Value;

use super::wording::excerpt;

/// Enough to mend a request by; a context can break a schema once for each of its values.
const MAX_FAULTS: usize = 20;
const MAX_FAULT_LENGTH: usize = 300;
/// A longer value would crowd the reason out of its message.
const MAX_SHOWN_VALUE: usize = 80;

#[derive(Debug)]
pub(super) struct CompiledSchema(Validator);

/// Why a schema does not compile.
#[derive(Debug, thiserror::Error)]
#[error("at #{pointer}, {reason}")]
pub(super) struct BadSchema {
    pointer: String,
    reason: String,
}

impl CompiledSchema {
    pub(super) fn new(schema: &Value) -> Result<Self, BadSchema> {
        let options = jsonschema::options().offline().should_validate_formats(false);
        options
            .build(schema)
            .map(Self)
            .map_err(|error| BadSchema { pointer: pointer(&error), reason: reason(&error) })
    }

    pub(super) fn check(&self, context: &Value) -> Result<(), Vec<String>> {
        if self.0.is_valid(context) {
            return Ok(());
        }
        let mut errors = self.0.iter_errors(context);
        let describe = |error| format!("context{}: {}", pointer(&error), reason(&error));
        let mut faults: Vec<_> = errors.by_ref().take(MAX_FAULTS).map(describe).collect();
        match errors.count() {
            0 => {}
            omitted => faults.push(format!("and {omitted} more")),
        }
        Err(faults)
    }
}

fn pointer(error: &ValidationError) -> String {
    excerpt(error.instance_path().as_str(), MAX_FAULT_LENGTH).into_owned()
}

fn reason(error: &ValidationError) -> String {
    let value = error.instance().to_string();
    let reason = if value.len() <= MAX_SHOWN_VALUE {
        error.to_string()
    } else {
        error.masked_with("the value").to_string()
    };
    excerpt(&reason, MAX_FAULT_LENGTH).into_owned()
}
