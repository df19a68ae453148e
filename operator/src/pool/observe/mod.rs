//! Reads what a pool depends on. It writes only on first use: the generated keys, and the database's schema.

pub(crate) mod children;
pub(crate) mod database;
pub(crate) mod secrets;
