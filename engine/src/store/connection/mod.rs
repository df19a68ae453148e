//! Connections to PostgreSQL: the URL, the pools, transactions with deadlines, failover, and errors.

mod database;
mod error;
mod failover;
mod last_used;
mod pool;
mod transaction;
mod url;

pub(crate) use self::database::COMMITS_AT_ONCE;
pub use self::database::Database;
pub use self::error::Error;
pub use self::pool::{PoolSettings, PoolUsage};
pub(crate) use self::transaction::Connection;
pub(super) use self::transaction::{DEADLINE, RELEASE, RawJson, in_time};
pub use self::url::{DatabaseUrl, InvalidUrl};
