//! Running an installation: finding out why a task waits, cancelling or repairing it, retention, and settings.

mod cancellation;
mod dead_letters;
mod repair;
mod retention;
mod settings;
mod staleness;
mod waiting_on;
