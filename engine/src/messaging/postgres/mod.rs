//! Messaging with PostgreSQL alone: queues in PGMQ, and hints by NOTIFY.

mod notify;
mod pgmq;

pub(super) use self::notify::Notifier;
pub(super) use self::pgmq::Pgmq;
