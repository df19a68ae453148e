//! The worker: its claims and leases, its built-in handlers, its child processes and its own endpoints.

mod builtin_exec;
mod builtin_http;
mod claims;
mod endpoints;
mod handler_processes;
mod load_shedding;
