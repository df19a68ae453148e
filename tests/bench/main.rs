//! Runs the benchmarks that its arguments name. It fails if one of them does; see `goals`.

mod backlog;
mod bulk_data;
#[allow(dead_code, reason = "the system tests use more of it")]
#[path = "../system/resilience/chaos/suite/mod.rs"]
mod chaos;
mod chart;
mod costs;
mod data;
mod faults;
mod footprint;
mod goals;
mod history;
mod installation;
mod languages;
mod large_reads;
mod latency;
mod layouts;
mod many_templates;
mod measurements;
mod ordinary;
mod overload;
mod payloads;
mod peers;
mod reads;
mod recovery;
mod scaling;
mod shapes;
mod snapshots;
#[allow(dead_code, unused_imports, reason = "the system tests use more of it")]
#[path = "../system/support/mod.rs"]
mod support;
mod waits;
mod workflows;

use std::env;
use std::process::ExitCode;

use futures::FutureExt;
use futures::future::LocalBoxFuture;

/// Returns whether it passed.
type Benchmark = fn() -> LocalBoxFuture<'static, bool>;

const BENCHMARKS: &[(&str, Benchmark)] = &[
    ("peers", || peers::run().boxed_local()),
    ("ordinary", || ordinary::run().boxed_local()),
    ("payloads", || payloads::run().boxed_local()),
    ("shapes", || shapes::run().boxed_local()),
    ("layouts", || layouts::run().boxed_local()),
    ("history", || history::run().boxed_local()),
    ("footprint", || footprint::run().boxed_local()),
    ("scaling", || scaling::run().boxed_local()),
    ("languages", || languages::run().boxed_local()),
    ("reads", || reads::run().boxed_local()),
    ("large_reads", || large_reads::run().boxed_local()),
    ("snapshots", || snapshots::run().boxed_local()),
    ("waits", || waits::run().boxed_local()),
    ("workflows", || workflows::run().boxed_local()),
    ("backlog", || backlog::run().boxed_local()),
    ("many_templates", || many_templates::run().boxed_local()),
    ("faults", || faults::run().boxed_local()),
    ("recovery", || recovery::run().boxed_local()),
    ("overload", || overload::run().boxed_local()),
];

#[tokio::main]
async fn main() -> ExitCode {
    // Cargo adds `--bench`.
    let named: Vec<_> = env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let known: Vec<_> = BENCHMARKS.iter().map(|(name, _)| *name).collect();
    if named.is_empty() || !named.iter().all(|name| known.contains(&name.as_str())) {
        eprintln!("error: name one or more of {known:?}");
        return ExitCode::from(2);
    }

    let mut status = ExitCode::SUCCESS;
    for (name, run) in BENCHMARKS.iter().filter(|(name, _)| named.iter().any(|it| it == name)) {
        println!("\n{name}");
        if !run().await {
            println!("{name} failed");
            status = ExitCode::FAILURE;
        }
    }
    status
}
