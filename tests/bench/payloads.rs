//! Large results and contexts, with Python handlers: a long chain of them, one that many steps share, and one that goes
//! through object storage.

use std::time::Instant;

use serde_json::{Value, json};

use crate::data::{reading_chain, rows, words, worker};
use crate::goals::Goals;
use crate::installation::{database, mebibytes, vacuum_and_checkpoint};
use crate::measurements::{Rounds, rounds};
use crate::support::{Language, ObjectFolder, Process, System, configured, step, with};

const MEMORY_LIMIT_MIB: f64 = 256.0;

pub(crate) async fn run() -> bool {
    let (system, mut goals) = (database().await, Goals::default());
    long_chain(&system, &mut goals).await;
    shared_context(&system, &mut goals).await;
    through_object_storage(&system, &mut goals).await;
    goals.passed()
}

fn peak(process: &Process) -> f64 {
    mebibytes(process.memory("VmHWM"))
}

async fn long_chain(system: &System, goals: &mut Goals) {
    let server = system.server(&[]).await;
    let worker = worker(system, &server, Language::Python, &rows(1_400_000), &[]).await;
    let mut chains = [10, 100].map(|length| (length, Rounds::default()));
    for (length, _) in &chains {
        server.register(&format!("chain_{length}"), reading_chain(*length, 0.0)).await;
    }
    for _ in 0..rounds() {
        for (length, milliseconds) in &mut chains {
            let (request, began) =
                (json!({ "name": format!("chain_{length}"), "context": { "step": 0 } }), Instant::now());
            for _ in 0..100 / *length {
                assert_eq!(server.outcome(&server.create_with(request.clone()).await).await, "complete");
            }
            milliseconds.push(began.elapsed().as_secs_f64() * 10.0);
            vacuum_and_checkpoint(system).await;
        }
    }

    let [(_, short), (_, long)] = &chains;
    println!(
        "results of 1.4 MB, ms a step: in a chain of 10 {short}, of 100 {long}; the worker peaks at {:.0} MiB",
        peak(&worker)
    );
    goals.time_ratio_at_most("a step in the chain of 100 over one in that of 10", long.ratio_to(short), 1.5);
    goals.at_most("orchestration's peak, MiB", peak(&server.process), MEMORY_LIMIT_MIB);
}

/// The commands are sent the whole context, and are slow to read it.
async fn shared_context(system: &System, goals: &mut Goals) {
    let server = system.server(&[]).await;
    let flags = ["--concurrency=200", "--threads=200", "--builtins=exec"];
    let worker = worker(system, &server, Language::Python, &rows(0), &flags).await;
    let context = json!({ "step": 0, "data": rows(1_900_000) });
    for (callable, settings) in
        [("bench.step", json!({ "seconds": 2 })), ("builtin.exec", json!({ "command": ["sleep", "2"] }))]
    {
        let steps: Value =
            (0..200).map(|n| configured(step(&format!("s{n}"), callable, &[]), settings.clone())).collect();
        server.register(callable, steps).await;
        assert_eq!(
            server.outcome(&server.create_with(json!({ "name": callable, "context": context })).await).await,
            "complete"
        );
    }

    println!("a context of {:.1} MB over 200 slots", context.to_string().len() as f64 / 1e6);
    goals.at_most("the worker's peak, MiB", peak(&worker), 100.0);
    goals.at_most("orchestration's peak, MiB", peak(&server.process), MEMORY_LIMIT_MIB);
}

async fn through_object_storage(system: &System, goals: &mut Goals) {
    let objects = ObjectFolder::new();
    let server = system.server(&[&objects.flag()]).await;
    let worker = worker(system, &server, Language::Python, &words(100_000_000), &[]).await;
    let count = configured(step("count", "bench.count", &["s0"]), json!({ "after": "s0" }));
    let steps =
        [reading_chain(1, 0.0)[0].clone(), count].map(|step| with(step, json!({ "timeout_seconds": 0 })));
    server.register("large", steps.into()).await;

    let (began, id) =
        (Instant::now(), server.create_with(json!({ "name": "large", "context": { "step": 0 } })).await);
    assert_eq!(server.output(&id).await["count"]["length"], 100_000_000);
    let megabytes = objects.files()[0].metadata().unwrap().len() / 1_000_000;
    println!(
        "a result of {megabytes} MB, between two steps: {:.1?}; the worker peaks at {:.0} MiB",
        began.elapsed(),
        peak(&worker)
    );
    goals.at_most("orchestration's peak, MiB", peak(&server.process), MEMORY_LIMIT_MIB);
}
