//! The built-in steps that wait in the engine, and so need no worker.

use std::time::Duration;

use serde_json::{Map, Value};

use crate::template::model::{Step, parse_duration};

pub(crate) const SLEEP: &str = "builtin.sleep";
pub(crate) const DURATION: &str = "duration";
const SIGNAL: &str = "builtin.signal";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    Sleep(Duration),
    Signal,
}

impl Wait {
    pub(crate) fn of(step: &Step) -> Option<Self> {
        match step.handler.callable.as_str() {
            SLEEP => Some(Self::Sleep(sleep_duration(&step.handler.initialization).unwrap_or_default())),
            SIGNAL => Some(Self::Signal),
            _ => None,
        }
    }
}

pub(crate) fn sleep_duration(settings: &Map<String, Value>) -> Option<Duration> {
    match settings.get(DURATION)? {
        Value::String(text) => parse_duration(text).ok(),
        seconds => parse_duration(&seconds.to_string()).ok(),
    }
}
