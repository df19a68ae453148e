//! Steps and outcomes as JSON, for handler processes, built-in handlers and events. Users' JSON is copied as
//! text, so no number is rounded.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Not;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use serde::ser::Error as _;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use tasker_protocol::DEFAULT_HANDLER_VERSION;
use tasker_protocol::v1::{Ancestor, MissingResults, Report, WantedHandler, report};
use uuid::Uuid;

use crate::Step;
use crate::payloads::Loaded;

/// JSON text, which is serialized as it is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RawJson<'a>(pub &'a str);

impl<'a> RawJson<'a> {
    pub(crate) const EMPTY: Self = Self("{}");

    fn or_empty(json: &'a Option<String>) -> Self {
        json.as_deref().map_or(Self::EMPTY, Self)
    }
}

impl Serialize for RawJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(self.0).map_err(S::Error::custom)?.serialize(serializer)
    }
}

pub(crate) fn to_line(value: &impl Serialize) -> serde_json::Result<Vec<u8>> {
    let mut line = on_one_line(serde_json::to_vec(value)?.into()).into_owned();
    line.push(b'\n');
    Ok(line)
}

/// Users' JSON can have line breaks only between tokens, so they are replaced by spaces.
pub(crate) fn on_one_line(mut json: Cow<[u8]>) -> Cow<[u8]> {
    if json.contains(&b'\n') || json.contains(&b'\r') {
        json.to_mut().iter_mut().filter(|byte| matches!(byte, b'\n' | b'\r')).for_each(|byte| *byte = b' ');
    }
    json
}

/// The step as a handler process receives it.
#[derive(Serialize)]
pub(crate) struct StepJson<'a> {
    task_uuid: &'a str,
    step_uuid: &'a str,
    correlation_id: &'a str,
    namespace: &'a str,
    task_name: &'a str,
    task_version: &'a str,
    step_name: &'a str,
    pub handler: HandlerJson<'a>,
    attempt: u32,
    max_attempts: u32,
    timeout_seconds: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input_data: Option<RawJson<'a>>,
    #[serde(skip_serializing_if = "Not::not")]
    input_deferred: bool,
    pub step_inputs: RawJson<'a>,
    pub dependency_results: BTreeMap<&'a str, AncestorEnvelope<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    missing_results: Vec<MissingResultsJson<'a>>,
    checkpoint: Option<RawJson<'a>>,
}

#[derive(Serialize)]
pub(crate) struct HandlerJson<'a> {
    callable: &'a str,
    method: &'a str,
    resolver: Option<&'a str>,
    pub initialization: RawJson<'a>,
}

#[derive(Serialize)]
pub(crate) struct MissingResultsJson<'a> {
    steps: &'a [String],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    path: &'a [String],
    withheld: bool,
    reason: &'a str,
}

/// A step's result or error, with its status and metadata, in upstream's shape.
#[derive(Clone, Serialize)]
pub(crate) struct ResultEnvelope<'a> {
    step_uuid: &'a str,
    pub success: bool,
    status: &'static str,
    pub result: RawJson<'a>,
    pub error: Option<StepError<'a>>,
    metadata: EnvelopeMetadata<'a>,
}

/// The same for an ancestor, which has always succeeded.
#[derive(Serialize)]
pub(crate) struct AncestorEnvelope<'a> {
    step_uuid: &'a str,
    success: bool,
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<RawJson<'a>>,
    error: (),
    #[serde(skip_serializing_if = "Option::is_none")]
    metadata: Option<CustomMetadata<'a>>,
    #[serde(skip_serializing_if = "Not::not")]
    deferred: bool,
}

#[derive(Clone, Serialize)]
pub(crate) struct StepError<'a> {
    message: &'a str,
    error_type: &'a str,
    pub retryable: bool,
    backtrace: Option<&'a [String]>,
    status_code: Option<u32>,
    context: Option<RawJson<'a>>,
}

#[derive(Clone, Serialize)]
pub(crate) struct CustomMetadata<'a> {
    custom: RawJson<'a>,
}

#[derive(Clone, Serialize)]
pub(crate) struct EnvelopeMetadata<'a> {
    execution_time_ms: u64,
    retryable: bool,
    started_at: Option<DateTime<Utc>>,
    completed_at: DateTime<Utc>,
    worker_id: Uuid,
    handler_version: &'a str,
    error_code: Option<&'a str>,
    error_type: Option<&'a str>,
    custom: RawJson<'a>,
    context: RawJson<'a>,
}

impl<'a> StepJson<'a> {
    /// A deferred value that is not in `loaded` is marked as such.
    pub(crate) fn of(step: &'a Step, loaded: &'a Loaded) -> Self {
        let (assignment, context) = (&*step.0, loaded.context(&step.0));
        let results =
            assignment.ancestors.iter().map(|(name, it)| (name.as_str(), AncestorEnvelope::of(it, loaded)));
        Self {
            task_uuid: &assignment.task_uuid,
            step_uuid: &assignment.step_uuid,
            correlation_id: &assignment.correlation_id,
            namespace: &assignment.namespace,
            task_name: &assignment.task_name,
            task_version: &assignment.task_version,
            step_name: &assignment.step_name,
            handler: HandlerJson {
                callable: &assignment.callable,
                method: &assignment.method,
                resolver: assignment.resolver.as_deref(),
                initialization: RawJson(&assignment.initialization_json),
            },
            attempt: assignment.attempt,
            max_attempts: assignment.max_attempts,
            timeout_seconds: assignment.timeout_seconds,
            input_data: context.map(|context| RawJson(context.json)),
            input_deferred: context.is_none(),
            step_inputs: RawJson(step.inputs_json()),
            dependency_results: results.collect(),
            missing_results: assignment.missing_results.iter().map(MissingResultsJson::of).collect(),
            checkpoint: assignment.checkpoint_json.as_deref().map(RawJson),
        }
    }
}

impl<'a> HandlerJson<'a> {
    pub(crate) fn wanted(
        WantedHandler { callable, method, resolver, initialization_json }: &'a WantedHandler,
    ) -> Self {
        Self { callable, method, resolver: resolver.as_deref(), initialization: RawJson(initialization_json) }
    }
}

impl<'a> MissingResultsJson<'a> {
    pub(crate) fn of(MissingResults { steps, path, withheld, reason }: &'a MissingResults) -> Self {
        Self { steps, path, withheld: *withheld, reason }
    }
}

impl<'a> CustomMetadata<'a> {
    pub(crate) fn of(json: Option<&'a str>) -> Self {
        Self { custom: json.map_or(RawJson::EMPTY, RawJson) }
    }
}

impl<'a> AncestorEnvelope<'a> {
    fn of(ancestor: &'a Ancestor, loaded: &'a Loaded) -> Self {
        let value = loaded.result(ancestor);
        Self {
            step_uuid: &ancestor.step_uuid,
            success: true,
            status: "completed",
            result: value.map(|value| RawJson(value.json)),
            error: (),
            metadata: value.map(|value| CustomMetadata::of(value.metadata)),
            deferred: value.is_none(),
        }
    }
}

impl<'a> ResultEnvelope<'a> {
    /// `None` for a checkpoint, since the attempt has not ended.
    pub(crate) fn of(
        step: &'a Step,
        report: &'a Report,
        worker_id: Uuid,
        now: DateTime<Utc>,
    ) -> Option<Self> {
        let (result, failure) = match report.outcome.as_ref()? {
            report::Outcome::ResultJson(json) => (RawJson(json), None),
            report::Outcome::Failure(failure) => (RawJson::EMPTY, Some(failure)),
            report::Outcome::Checkpoint(_) | report::Outcome::StoredResultBytes(_) => return None,
        };
        let duration = TimeDelta::from_std(Duration::from_millis(report.duration_ms)).ok();
        Some(Self {
            step_uuid: step.step_uuid(),
            success: failure.is_none(),
            status: if failure.is_none() { "completed" } else { "failed" },
            result,
            error: failure.map(|failure| StepError {
                message: &failure.message,
                error_type: &failure.error_type,
                retryable: failure.retryable,
                backtrace: Some(&failure.backtrace[..]).filter(|lines| !lines.is_empty()),
                status_code: failure.status_code,
                context: failure.context_json.as_deref().map(RawJson),
            }),
            metadata: EnvelopeMetadata {
                execution_time_ms: report.duration_ms,
                retryable: failure.is_some_and(|failure| failure.retryable),
                started_at: duration.and_then(|duration| now.checked_sub_signed(duration)),
                completed_at: now,
                worker_id,
                handler_version: report.handler_version.as_deref().unwrap_or(DEFAULT_HANDLER_VERSION),
                error_code: failure.and_then(|failure| failure.error_code.as_deref()),
                error_type: failure.map(|failure| failure.error_type.as_str()),
                custom: RawJson::or_empty(&report.metadata_json),
                context: RawJson::EMPTY,
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_context_that_was_sent_over_many_lines_goes_on_as_one() {
        let line = to_line(&[RawJson("{\r\n  \"text\": \"a\\nb\"\n}")]).unwrap();
        assert_eq!(String::from_utf8(line).unwrap(), "[{    \"text\": \"a\\nb\" }]\n");
    }
}
