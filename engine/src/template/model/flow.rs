//! The fields that say when, how often and with what a step runs, and what undoes it.

use schemars::JsonSchema;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::{Handler, Retry, absent, count, free_form};

/// Runs a step again and again, until a condition holds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Repeat {
    /// The expression that ends the loop, such as `result.done`. Required.
    #[serde(skip_serializing_if = "absent")]
    pub until: String,
    /// The pause between rounds, such as `30s`. Defaults to none.
    #[serde(skip_serializing_if = "absent")]
    pub every: Option<String>,
    /// The step fails if `until` is still false after this many rounds. Required.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub max_rounds: u32,
}

/// What undoes a step.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Compensation {
    /// The code that undoes the step. Required.
    #[serde(skip_serializing_if = "absent", deserialize_with = "handler_or_callable")]
    pub handler: Handler,
    /// Laid over the handler's settings. Its texts may hold `${…}`.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "free_form")]
    pub input: Option<Map<String, Value>>,
    /// Whether, how often and how soon a failed attempt is repeated.
    #[serde(skip_serializing_if = "absent")]
    pub retry: Retry,
    /// The limit on one call of the handler, or 0 for none. Defaults to the worker's limit, 30.
    #[serde(skip_serializing_if = "absent")]
    #[schemars(schema_with = "count")]
    pub timeout_seconds: Option<u32>,
}

/// How many instances may fail for good.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FailureLimit {
    Count(u32),
    Percent(f64),
}

impl FailureLimit {
    /// Reads `3` or `"2%"`.
    pub(crate) fn of(written: &Value) -> Option<Self> {
        match written.as_str() {
            Some(text) => {
                let percent = text.strip_suffix('%')?.trim().parse().ok();
                percent.filter(|percent| (0.0..=100.0).contains(percent)).map(Self::Percent)
            }
            None => written.as_u64()?.try_into().ok().map(Self::Count),
        }
    }

    /// A percentage is rounded down.
    pub(crate) fn among(self, instances: u32) -> u32 {
        match self {
            Self::Count(count) => count,
            // The margin keeps 4.6% of 1,500, which a float makes 68.99…, from losing an instance.
            Self::Percent(percent) => (f64::from(instances) * percent / 100.0 + 1e-9) as u32,
        }
    }
}

/// A resource may name only the callable, as a file may.
pub(super) fn compensation_or_callable<'de, D: Deserializer<'de>>(
    json: D,
) -> Result<Option<Compensation>, D::Error> {
    match Value::deserialize(json)? {
        Value::String(callable) => Ok(Some(Compensation {
            handler: Handler { callable, ..Handler::default() },
            ..Default::default()
        })),
        other => serde_json::from_value(other).map_err(D::Error::custom),
    }
}

fn handler_or_callable<'de, D: Deserializer<'de>>(json: D) -> Result<Handler, D::Error> {
    match Value::deserialize(json)? {
        Value::String(callable) => Ok(Handler { callable, ..Handler::default() }),
        other => serde_json::from_value(other).map_err(D::Error::custom),
    }
}
