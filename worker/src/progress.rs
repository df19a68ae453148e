use serde::Serialize;
use tasker_protocol::v1;

use crate::Failure;

/// Returned by a handler that does its work in pieces.
#[derive(Debug)]
pub enum Progress<T> {
    /// The step's result.
    Done(T),
    /// Once this is durable, the handler is called again with it, on the same attempt and with a fresh time limit.
    Yield(Checkpoint),
}

/// How far a step has got. It survives a retry, a lost worker and a reset.
#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint(pub(crate) v1::Checkpoint);

impl Checkpoint {
    pub fn new(cursor: impl Serialize, items_processed: u64) -> Result<Self, Failure> {
        Ok(Self(v1::Checkpoint {
            cursor_json: to_json(&cursor)?,
            items_processed,
            accumulated_results_json: None,
        }))
    }

    pub fn with_results(mut self, accumulated_results: impl Serialize) -> Result<Self, Failure> {
        self.0.accumulated_results_json = Some(to_json(&accumulated_results)?);
        Ok(self)
    }
}

/// What a handler may return: anything that is `Serialize`, or a [`Progress`] of it.
pub trait Output {
    #[doc(hidden)]
    fn into_progress(self) -> Result<Progress<String>, Failure>;
}

impl<T: Serialize> Output for T {
    fn into_progress(self) -> Result<Progress<String>, Failure> {
        Ok(Progress::Done(match to_json(&self)? {
            json if json.starts_with('{') => json,
            json if json == "null" => "{}".into(),
            json => format!(r#"{{"result":{json}}}"#),
        }))
    }
}

impl<T: Serialize> Output for Progress<T> {
    fn into_progress(self) -> Result<Progress<String>, Failure> {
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
    serde_json::to_string(value).map_err(unwritable)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn result(returned: impl Output) -> String {
        match returned.into_progress() {
            Ok(Progress::Done(json)) => json,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn a_result_is_always_an_object() {
        assert_eq!(result(BTreeMap::from([("a", 1)])), r#"{"a":1}"#);
        assert_eq!(result(()), "{}");
        assert_eq!(result(Progress::Done([1, 2])), r#"{"result":[1,2]}"#);
        let unwritable = BTreeMap::from([((1, 2), 3)]).into_progress().unwrap_err().into_wire();
        assert_eq!((unwritable.error_type.as_str(), unwritable.retryable), ("serialization_error", false));
    }
}
