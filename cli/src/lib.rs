//! The one part of the `tasker` command that its tests and benchmarks share: a private PostgreSQL.

mod postgres;

pub use postgres::Postgres;
