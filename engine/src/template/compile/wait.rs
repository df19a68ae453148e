//! The built-in steps that wait in the engine, and so need no worker.

use std::time::Duration;

use serde_json::Value;

use crate::template::model::{Step, parse_duration};

pub(super) const SLEEP: &str = "builtin.sleep";
pub(super) const DURATION: &str = "duration";
pub(super) const SIGNAL: &str = "builtin.signal";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    Sleep(Duration),
    Signal,
}

impl Wait {
    pub(crate) fn of(step: &Step) -> Option<Self> {
        match step.handler.callable.as_str() {
            SLEEP => Some(Self::Sleep(
                step.handler.initialization.get(DURATION).and_then(duration).unwrap_or_default(),
            )),
            SIGNAL => Some(Self::Signal),
            _ => None,
        }
    }
}

pub(super) fn duration(setting: &Value) -> Option<Duration> {
    match setting {
        Value::String(text) => parse_duration(text).ok(),
        seconds => parse_duration(&seconds.to_string()).ok(),
    }
}
