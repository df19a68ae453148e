//! Real `tasker` processes against real PostgreSQL. Each test has a database server of its own.

mod api;
mod cli;
mod commit_path;
mod conformance;
mod database;
mod docs;
mod examples;
mod layout;
mod messaging;
mod operations;
mod payloads;
mod promises;
mod resilience;
mod support;
mod surroundings;
mod telemetry;
mod workers;
mod workflows;
