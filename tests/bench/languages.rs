//! What a handler's language costs: a chain of four steps that do nothing, one task at a time. The SDKs are
//! installed from their packages.

use std::time::Duration;

use serde_json::json;

use crate::goals::Goals;
use crate::installation::WARM_UP;
use crate::latency::{LatencyTarget, measure_in_turns};
use crate::support::{Language, Process, System, chain, connect};

const DURATION: Duration = Duration::from_secs(5);

/// The goal for Python and TypeScript, as a ratio to Rust.
const GOAL: f64 = 1.25;

pub(crate) async fn run() -> bool {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let mut workers = Vec::new();
    for language in Language::ALL {
        let namespace = language.name();
        let worker =
            Process::start(connect(&mut language.worker(&["--namespaces", &namespace]), server.grpc));
        worker.logged("connected").await;
        workers.push(worker);
        let steps = chain(4, "conformance.value");
        let template = json!({ "namespace": namespace, "name": "chain", "identity_strategy": "always_unique", "steps": steps });
        server.register_whole(template).await;
    }

    let latency_target = |language: Language| LatencyTarget {
        urls: vec![server.url.clone()],
        request: json!({ "namespace": language.name(), "name": "chain" }),
    };
    measure_in_turns(Language::ALL.map(latency_target).into(), 2 * WARM_UP).await;
    let mut times = measure_in_turns(Language::ALL.map(latency_target).into(), DURATION).await;

    times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
    let percentile = |language: Language, percent: usize| {
        let times = &times[language as usize];
        times[times.len() * percent / 100]
    };
    let ratio = |language| percentile(language, 50) / percentile(Language::Rust, 50);
    println!("{:10} {:>9} {:>9} {:>14}", "language", "p50, ms", "p95, ms", "ratio to Rust");
    for language in Language::ALL {
        let (median, p95) = (percentile(language, 50), percentile(language, 95));
        println!("{:10} {median:>9.2} {p95:>9.2} {:>14.2}", language.name(), ratio(language));
    }
    let mut goals = Goals::default();
    goals.time_ratio_at_most("Python's p50 over Rust's", ratio(Language::Python), GOAL);
    goals.time_ratio_at_most("TypeScript's p50 over Rust's", ratio(Language::TypeScript), GOAL);
    goals.passed()
}
