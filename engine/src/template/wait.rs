//! The built-in steps that wait in the engine, and so need no worker.

use std::time::Duration;

use serde_json::{Map, Value};

use super::model::Step;
use crate::parse_duration;

pub(super) const SLEEP: &str = "builtin.sleep";
pub(super) const DURATION: &str = "duration";
const SIGNAL: &str = "builtin.signal";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    Sleep(Duration),
    Signal,
}

impl Wait {
    pub(super) fn of(step: &Step) -> Option<Self> {
        match step.handler.callable.as_str() {
            SLEEP => Some(Self::Sleep(sleep_duration(&step.handler.initialization).unwrap_or_default())),
            SIGNAL => Some(Self::Signal),
            _ => None,
        }
    }
}

pub(super) fn sleep_duration(settings: &Map<String, Value>) -> Option<Duration> {
    match settings.get(DURATION)? {
        Value::String(text) => parse_duration(text).ok(),
        seconds => parse_duration(&seconds.to_string()).ok(),
    }
}
