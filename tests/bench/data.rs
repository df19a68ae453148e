//! The handlers in `handlers/`, and the data that they return.

use std::fs;
use std::path::PathBuf;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Language, Process, Server, System, chain, configured, connect};

const ROW_BYTES: usize = 100;

/// About `bytes` of order lines. A third of each is random, so that they compress as real ones do.
pub(crate) fn rows(bytes: usize) -> Value {
    let mut random = StdRng::seed_from_u64(0);
    let row = |line| {
        let (id, sku) = (
            format!("{:032x}", random.random::<u128>()),
            format!("SKU-{}", random.random_range(10_000..99_999)),
        );
        json!({ "line": line % 1000, "id": id, "sku": sku, "cents": random.random_range(1000..9999), "state": "packed" })
    };
    (0..bytes / ROW_BYTES).map(row).collect()
}

/// `bytes` of random words, as one string.
pub(crate) fn words(bytes: usize) -> Value {
    let mut random = StdRng::seed_from_u64(0);
    (0..bytes / 5).map(|_| format!("{:04x} ", random.random::<u16>())).collect::<String>().into()
}

/// The file that a handler's `DATA_FILE` names.
pub(crate) fn data_file(system: &System, data: &Value) -> PathBuf {
    let file = system.file("data.json");
    fs::write(&file, data.to_string()).unwrap();
    file
}

/// A worker whose `bench.step` returns `data`.
pub(crate) async fn worker(
    system: &System,
    server: &Server,
    language: Language,
    data: &Value,
    flags: &[&str],
) -> Process {
    let mut command = language.project().worker("tests/bench/handlers", flags);
    let worker = Process::start(connect(&mut command, server.grpc).env("DATA_FILE", data_file(system, data)));
    worker.logged("connected").await;
    worker
}

/// Steps that each read the result of the one before, wait for `seconds`, and return the data.
pub(crate) fn reading_chain(length: usize, seconds: f64) -> Value {
    let steps = chain(length, "bench.step");
    let reading = |step: &Value| {
        configured(step.clone(), json!({ "after": step["dependencies"][0], "seconds": seconds }))
    };
    steps.as_array().unwrap().iter().map(reading).collect()
}
