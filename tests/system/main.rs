//! Real `tasker` processes against real PostgreSQL. Each test has a database server of its own.

mod api;
mod builtins;
mod cli;
mod commits;
mod crashes;
mod dev;
mod modes;
mod random_graphs;
mod retries;
mod stream;
mod support;
mod workflows;
