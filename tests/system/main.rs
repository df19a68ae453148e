//! Real `tasker` processes against real PostgreSQL. Each test has a database server of its own.

mod api;
mod batches;
mod builtins;
mod cancellation;
mod checkpoints;
mod cli;
mod commits;
mod crashes;
mod dead_letters;
mod decisions;
mod dev;
mod docs;
mod examples;
mod identity;
mod modes;
mod random_graphs;
mod repair;
mod retention;
mod retries;
mod signals;
mod sleeps;
mod staleness;
mod stream;
mod support;
mod waiting_on;
mod workflows;
