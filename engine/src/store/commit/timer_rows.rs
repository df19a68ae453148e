//! The timers and notices that a commit stores.

use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::postgres::types::PgInterval;

use super::columns::interval;
use crate::workflow::{Due, SentNotice, StepId, TaskId};

/// It mirrors the SQL type, field for field.
#[derive(sqlx::Type)]
#[sqlx(type_name = "tasker.sent_timer")]
pub(super) struct TimerRow {
    sender: TaskId,
    task_id: TaskId,
    step: StepId,
    version: i64,
    delay: Option<PgInterval>,
    due_at: Option<DateTime<Utc>>,
}

impl TimerRow {
    pub(super) fn of_step(task_id: TaskId, step: StepId, version: i64, due: Due) -> Self {
        let (delay, due_at) = due_columns(Some(due));
        Self { sender: task_id, task_id, step, version, delay, due_at }
    }

    pub(super) fn of_notice(sender: TaskId, sent: &SentNotice, backstop: Duration) -> Self {
        let due = sent.due.unwrap_or(Due::After(backstop));
        Self { sender, ..Self::of_step(sent.to, sent.notice.address(), notice_version(), due) }
    }
}

pub(super) fn due_columns(due: Option<Due>) -> (Option<PgInterval>, Option<DateTime<Utc>>) {
    match due {
        Some(Due::After(delay)) => (Some(interval(delay)), None),
        Some(Due::At(time)) => (None, Some(time)),
        None => (None, None),
    }
}

/// A notice holds at any version of its step. It has a negative one of its own, so that it conflicts with no other.
pub(in crate::store) fn notice_version() -> i64 {
    rand::random_range(i64::MIN..0)
}
