//! Messages that pass through PostgreSQL: notifications, the outbox, task requests, and PGMQ.

mod notify;
mod outbox;
mod pgmq;
mod requests;
mod signals;

pub(crate) use self::outbox::OutboxRow;
pub(crate) use self::requests::{RefusedRequest, RequestAttempt, SqlRequest};
pub(crate) use self::signals::SignalWait;
