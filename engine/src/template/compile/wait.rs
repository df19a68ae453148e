//! The built-in steps that wait in the engine, and so need no worker.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde_json::Value;

use crate::template::model::{Step, parse_duration};

pub(super) const SLEEP: &str = "builtin.sleep";
pub(super) const SIGNAL: &str = "builtin.signal";
pub(super) const TASK: &str = "builtin.task";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// Zero if the length is known only as the step starts.
    Sleep(Duration),
    Signal,
    /// For a child task.
    Task,
}

impl Wait {
    /// A revision that 0.1.0 stored has no `builtin.task`: a worker could offer that name.
    pub(super) fn of(step: &Step, has_workflows: bool) -> Option<Self> {
        match step.handler.callable.as_str() {
            SLEEP => Some(Self::Sleep(step.setting("duration").and_then(duration).unwrap_or_default())),
            SIGNAL => Some(Self::Signal),
            TASK if has_workflows => Some(Self::Task),
            _ => None,
        }
    }
}

pub(crate) fn duration(setting: &Value) -> Option<Duration> {
    match setting {
        Value::String(text) => parse_duration(text).ok(),
        seconds => parse_duration(&seconds.to_string()).ok(),
    }
}

pub(crate) fn time(setting: &Value) -> Option<DateTime<Utc>> {
    Some(DateTime::parse_from_rfc3339(setting.as_str()?).ok()?.to_utc())
}
