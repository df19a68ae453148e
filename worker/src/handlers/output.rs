//! What a handler returns when it does not fail: a result, or a checkpoint.

use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tasker_protocol::v1;

use super::finite::check_finite;
use super::metadata::{ResultMetadata, to_json_object};
use crate::Failure;

/// How a call of a handler ended: with a result as JSON text, a checkpoint or a failure.
pub(crate) type Outcome = Result<Progress<Success<String>>, Failure>;

/// Returned by a handler that does its work in pieces.
#[derive(Debug)]
pub enum Progress<T> {
    /// The step's result.
    Done(T),
    /// Once this is durable, the handler is called again with it, on the same attempt and with a fresh time limit.
    Yield(Checkpoint),
}

/// A result, with metadata to keep beside it.
#[derive(Clone, Debug, PartialEq)]
pub struct Success<T> {
    pub(crate) result: T,
    pub(crate) result_metadata: ResultMetadata,
}

impl<T> Success<T> {
    pub fn new(result: T) -> Self {
        Self { result, result_metadata: ResultMetadata::default() }
    }

    /// A map of up to 1 MiB, kept as the envelope's `metadata.custom`.
    pub fn with_metadata(mut self, metadata: impl Serialize) -> Self {
        self.result_metadata.custom_json = to_json_object(metadata);
        self
    }

    pub(crate) fn with_version(mut self, version: Option<String>) -> Self {
        self.result_metadata.set_version(version);
        self
    }
}

/// How far a step has got. It survives a retry, a lost worker and a reset.
#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint(pub(crate) v1::Checkpoint);

impl Checkpoint {
    pub fn new(cursor: impl Serialize, items_processed: u64) -> Result<Self, Failure> {
        Ok(Self(v1::Checkpoint { cursor_json: to_json(&cursor)?, items_processed, ..Default::default() }))
    }

    pub fn with_results(mut self, accumulated_results: impl Serialize) -> Result<Self, Failure> {
        self.0.accumulated_results_json = Some(to_json(&accumulated_results)?);
        Ok(self)
    }

    /// Asks for a pause before the next call. The step holds no worker meanwhile.
    pub fn with_delay(mut self, delay: Duration) -> Self {
        self.0.delay_ms = delay.as_millis().try_into().unwrap_or(u64::MAX);
        self
    }

    /// Reads a checkpoint that a handler process or `builtin.exec`'s command wrote.
    pub(crate) fn from_json(json: &[u8]) -> serde_json::Result<Self> {
        #[derive(Deserialize)]
        struct CheckpointJson<'a> {
            #[serde(borrow)]
            cursor: &'a RawValue,
            #[serde(default)]
            items_processed: u64,
            accumulated_results: Option<&'a RawValue>,
            /// In seconds.
            delay: Option<f64>,
        }
        let CheckpointJson { cursor, items_processed, accumulated_results, delay } =
            serde_json::from_slice(json)?;
        let delay = Duration::try_from_secs_f64(delay.unwrap_or_default())
            .map_err(|_| serde_json::Error::custom("`delay` must be a number of seconds, 0 or more"))?;
        let accumulated_results_json = accumulated_results.map(|json| json.get().into());
        let saved = v1::Checkpoint {
            cursor_json: cursor.get().into(),
            items_processed,
            accumulated_results_json,
            delay_ms: 0,
        };
        Ok(Self(saved).with_delay(delay))
    }
}

/// What a handler may return: anything that is `Serialize`, a [`Success`] of it, or a [`Progress`] of either.
pub trait Output {
    #[doc(hidden)]
    fn into_progress(self) -> Result<Progress<Success<String>>, Failure>;
}

impl<T: Serialize> Output for T {
    fn into_progress(self) -> Result<Progress<Success<String>>, Failure> {
        Success::new(self).into_progress()
    }
}

impl<T: Serialize> Output for Success<T> {
    fn into_progress(self) -> Result<Progress<Success<String>>, Failure> {
        let result = match to_json(&self.result)? {
            json if json.starts_with('{') => json,
            json if json == "null" => "{}".into(),
            json => format!(r#"{{"result":{json}}}"#),
        };
        Ok(Progress::Done(Success { result, result_metadata: self.result_metadata }))
    }
}

impl<T: Output> Output for Progress<T> {
    fn into_progress(self) -> Result<Progress<Success<String>>, Failure> {
        match self {
            Self::Done(result) => result.into_progress(),
            Self::Yield(checkpoint) => Ok(Progress::Yield(checkpoint)),
        }
    }
}

fn to_json(value: &impl Serialize) -> Result<String, Failure> {
    let unwritable = |error| {
        Failure::permanent(format!("The result is not JSON: {error}")).with_type("serialization_error")
    };
    let json = serde_json::to_string(value).map_err(unwritable)?;
    if json.contains("null") {
        check_finite(value).map_err(unwritable)?;
    }
    Ok(json)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn result(returned: impl Output) -> String {
        match returned.into_progress() {
            Ok(Progress::Done(success)) => success.result,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn a_result_is_always_an_object() {
        assert_eq!(result(BTreeMap::from([("a", 1)])), r#"{"a":1}"#);
        assert_eq!(result(()), "{}");
        assert_eq!(result(Progress::Done([1, 2])), r#"{"result":[1,2]}"#);
        let unwritable = BTreeMap::from([((1, 2), 3)]).into_progress().unwrap_err();
        assert_eq!((unwritable.error_type(), unwritable.is_retryable()), ("serialization_error", false));
    }

    #[test]
    fn a_number_that_json_lacks_is_a_failure_and_not_a_null() {
        #[derive(Serialize)]
        struct Summary {
            means: BTreeMap<u8, Vec<Option<f32>>>,
        }
        let summary = |mean| Summary { means: [(1, vec![None, Some(mean)])].into() };
        assert_eq!(result(summary(0.5)), r#"{"means":{"1":[null,0.5]}}"#);
        let failure = summary(f32::NAN).into_progress().unwrap_err();
        assert_eq!(failure.error_type(), "serialization_error");
        assert!(failure.message().contains("it has the number NaN"));
        assert!(Checkpoint::new(f64::INFINITY, 0).is_err());
    }
}
