mod command;
mod identity;
mod message;
mod start;
mod version;

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

pub use self::command::{ActionKind, AuditNote, CommandRefused, ManualAction};
pub(crate) use self::command::{Command, admits_signal};
pub(crate) use self::identity::Identity;
pub(crate) use self::message::{QueuedRequest, RequestDigest, SentRequest};
pub use self::version::version_order;
use crate::template::Revision;
use crate::workflow::task::{InvalidPayload, Payload};

/// The limit for a REST body, a gRPC message and a queued message alike.
pub const MAX_REQUEST_BYTES: usize = 2 << 20;
const MAX_TEXT_BYTES: usize = 1024;
pub const MAX_TAGS: usize = 100;

/// How long a task must wait to catch up with one that has a point more of priority.
const WAIT_PER_PRIORITY: TimeDelta = TimeDelta::hours(10);

#[derive(Clone, Debug)]
pub struct TaskRequest {
    pub namespace: String,
    pub name: String,
    /// `None` for the highest that is registered.
    pub version: Option<String>,
    pub context: Payload,
    pub idempotency_key: Option<String>,
    /// The W3C context of the trace that its steps will join.
    pub traceparent: Option<Arc<str>>,
    pub labels: Labels,
}

/// What a caller says about a task. None of it plays a part in the task's identity.
#[derive(Clone, Debug, serde::Serialize, sqlx::FromRow)]
pub struct Labels {
    pub correlation_id: Uuid,
    pub parent_correlation_id: Option<Uuid>,
    #[sqlx(try_from = "i16")]
    pub priority: i64,
    pub initiator: String,
    pub source_system: String,
    pub reason: String,
    pub tags: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum InvalidRequest {
    #[error("`{0}` is missing or empty; give it a value")]
    Empty(&'static str),
    #[error("`{0}` is too long; it may have {MAX_TEXT_BYTES} bytes")]
    TooLong(&'static str),
    #[error("`{0}` has a NUL character; remove it")]
    Nul(&'static str),
    #[error("`tags` has {0} items; it may have {MAX_TAGS}")]
    TooManyTags(usize),
    #[error("`priority` is {0}; it must be from -100 to 100")]
    Priority(i64),
    #[error("`context` {0}")]
    Context(InvalidPayload),
    #[error("`context` does not fit the template's input schema: {}", .0.join("; "))]
    Schema(Vec<String>),
    #[error("`idempotency_key` is required, because the template's identity strategy is `caller_provided`")]
    KeyRequired,
    #[error("{0}")]
    Start(String),
    #[error("the template's `tags` cannot be evaluated: {0}")]
    Tags(String),
}

impl TaskRequest {
    /// The checks that need no template.
    pub(crate) fn check(&self) -> Result<(), InvalidRequest> {
        let Labels { priority, initiator, source_system, reason, tags, .. } = &self.labels;
        let names = [
            ("namespace", Some(&self.namespace)),
            ("name", Some(&self.name)),
            ("version", self.version.as_ref()),
            ("idempotency_key", self.idempotency_key.as_ref()),
        ];
        for (field, text) in names {
            match text {
                Some(text) if text.is_empty() => return Err(InvalidRequest::Empty(field)),
                Some(text) => check_text(field, text)?,
                None => {}
            }
        }
        check_text("initiator", initiator)?;
        check_text("source_system", source_system)?;
        check_text("reason", reason)?;
        check_tags(tags)?;
        if !(-100..=100).contains(priority) {
            return Err(InvalidRequest::Priority(*priority));
        }
        Ok(())
    }

    pub(crate) fn check_against(&self, revision: &Revision) -> Result<(), InvalidRequest> {
        if revision.has_input_schema() {
            let context = serde_json::from_str(self.context.as_str())
                .map_err(|error| InvalidRequest::Context(error.into()))?;
            revision.check_input(&context).map_err(InvalidRequest::Schema)?;
        }
        Ok(())
    }

    /// The task's place in the queue, lowest first. All tasks age alike, so the order never changes.
    pub(crate) fn rank(&self, now: DateTime<Utc>) -> i64 {
        (now - WAIT_PER_PRIORITY * self.labels.priority as i32).timestamp_micros()
    }
}

pub(crate) fn check_tags(tags: &[String]) -> Result<(), InvalidRequest> {
    if tags.len() > MAX_TAGS {
        return Err(InvalidRequest::TooManyTags(tags.len()));
    }
    tags.iter().try_for_each(|tag| check_text("tags", tag))
}

pub(crate) fn check_text(field: &'static str, text: &str) -> Result<(), InvalidRequest> {
    if text.len() > MAX_TEXT_BYTES {
        Err(InvalidRequest::TooLong(field))
    } else if text.contains('\0') {
        Err(InvalidRequest::Nul(field))
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::request;

    #[test]
    fn a_point_of_priority_is_worth_ten_hours_of_waiting() {
        let now = Utc::now();
        let (plain, mut urgent) = (request("{}"), request("{}"));
        urgent.labels.priority = 1;
        assert!(urgent.rank(now) < plain.rank(now - TimeDelta::hours(9)));
        assert!(urgent.rank(now) > plain.rank(now - TimeDelta::hours(11)));
    }
}
