//! Large contexts and results: what a step is sent, and what goes to object storage.

mod deferral;
mod objects;

use crate::support::{Language, Process, Server, connect};

/// A worker with the Rust conformance handlers, and `builtin.exec`.
async fn worker(server: &Server, flags: &[&str]) -> Process {
    let mut command = Language::Rust.worker(&[&["--builtins=exec"], flags].concat());
    let worker = Process::start(connect(&mut command, server.grpc));
    worker.logged("connected").await;
    worker
}
