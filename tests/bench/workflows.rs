//! What expressions, child tasks and maps cost, beside plain steps.

use std::time::Instant;

use futures::future::join_all;
use serde_json::{Value, json};

use crate::costs::Costs;
use crate::goals::Goals;
use crate::installation::{Installation, Layout, Workload, database, vacuum_and_checkpoint};
use crate::measurements::{Rounds, rounds};
use crate::support::{Server, System, chain, with};

const CHAIN: usize = 4;
const TASKS_ALONE: usize = 200;
const BATCHES: usize = 8;
const TASKS_PER_BATCH: usize = 1000;

const MAP: &str = r#"
    identity_strategy: always_unique
    steps:
      - {name: list, handler: builtin.echo, input: {result: {items: "${lists.range(context.size)}"}}}
      - name: each
        dependencies: [list]
        for_each: steps.list.result.items
        handler: builtin.echo
        input: {result: {double: "${item * 2}"}}
    output: ${size(steps.each.result)}"#;

const ENDLESS: &str = "
    identity_strategy: always_unique
    steps:
      - name: spin
        handler: builtin.echo
        when: context.l.all(a, context.l.all(b, context.l.all(c, context.l.all(d, true))))";

pub(crate) async fn run() -> bool {
    let (system, mut goals) = (database().await, Goals::default());
    steps(&system, &mut goals).await;
    maps(&system, &mut goals).await;
    endless_expressions(&system, &mut goals).await;
    goals.passed()
}

/// Chains whose every step has these fields.
async fn steps(system: &System, goals: &mut Goals) {
    let kinds = [
        ("plain", json!({})),
        ("when", json!({ "when": "context.n % 2 == 0" })),
        ("input", json!({ "input": { "result": { "n": "${context.n + 1}" } } })),
        ("child", json!({ "handler": "builtin.task", "input": { "name": "leaf" } })),
    ];
    let installation = Installation::start(system, Layout::SINGLE, &Workload::chain()).await;
    let server = &installation.servers[0].1;
    server.register("leaf", chain(1, "builtin.echo")).await;
    for (name, fields) in &kinds {
        let plain = chain(CHAIN, "builtin.echo");
        let steps = plain.as_array().unwrap().iter().map(|step| with(step.clone(), fields.clone()));
        server.register(name, steps.collect()).await;
    }

    let mut figures: [[Rounds; 3]; 4] = Default::default();
    for _ in 0..rounds() {
        for ((name, _), [alone, loaded, time]) in kinds.iter().zip(&mut figures) {
            let request = json!({ "name": name, "context": { "n": 2 } });
            alone.push(commits_alone(system, server, &request).await);
            let (commits, microseconds) = under_load(system, server, &request).await;
            loaded.push(commits);
            time.push(microseconds);
            vacuum_and_checkpoint(system).await;
        }
    }
    println!("for a step    commits alone   under load   µs under load");
    for ((name, _), [alone, loaded, time]) in kinds.iter().zip(&figures) {
        println!("{name:12} {alone} {:>13.4} {time}", loaded.median());
    }
    let [plain, when, input, child] = figures;
    for (name, figures) in [("when", when), ("input", input)] {
        let added = figures[0].median() - plain[0].median();
        // The margin is for the leases that are renewed meanwhile.
        goals.at_most(&format!("commits that `{name}` adds to a step"), added, 1.01);
    }
    goals.at_most("commits of a child of one step, over a plain step's", child[0].ratio_to(&plain[0]), 3.0);
    goals.time_ratio_at_most(
        "time of a child of one step, over a plain step's",
        child[2].ratio_to(&plain[2]),
        3.0,
    );
}

async fn commits_alone(system: &System, server: &Server, request: &Value) -> f64 {
    let before = Costs::read(system).await;
    for _ in 0..TASKS_ALONE {
        assert_eq!(server.post("/v1/tasks?wait=1m", request).await.1["status"], "complete");
    }
    (Costs::read(system).await - before).commits / (TASKS_ALONE * CHAIN) as f64
}

/// The commits and the microseconds for each step of the chain.
async fn under_load(system: &System, server: &Server, request: &Value) -> (f64, f64) {
    let batch = json!({ "tasks": vec![request; TASKS_PER_BATCH] });
    let (before, began) = (Costs::read(system).await, Instant::now());
    let send = async |_| {
        for _ in 0..BATCHES / 2 {
            let (_, reply) = server.post("/v1/tasks/batch", &batch).await;
            let last = reply["results"][TASKS_PER_BATCH - 1]["task_uuid"].as_str().expect("a task");
            assert_eq!(server.outcome(last).await, "complete");
        }
    };
    join_all((0..2).map(send)).await;
    system.until_count(OPEN_TASKS, |open| open == 0).await;
    let (elapsed, steps) = (began.elapsed(), (BATCHES * TASKS_PER_BATCH * CHAIN) as f64);
    ((Costs::read(system).await - before).commits / steps, elapsed.as_micros() as f64 / steps)
}

const OPEN_TASKS: &str =
    "tasker.task_progress WHERE state IN ('steps_in_process', 'waiting_for_dependencies')";

async fn maps(system: &System, goals: &mut Goals) {
    let installation = Installation::start(system, Layout::SINGLE, &Workload::chain()).await;
    let server = &installation.servers[0].1;
    server.register_yaml("map", MAP).await;
    let mut seconds: [Rounds; 2] = Default::default();
    for _ in 0..rounds() {
        for (size, seconds) in [5_000, 50_000].into_iter().zip(&mut seconds) {
            let began = Instant::now();
            let id = server.create_with(json!({ "name": "map", "context": { "size": size } })).await;
            system.until_count(OPEN_TASKS, |open| open == 0).await;
            seconds.push(began.elapsed().as_secs_f64());
            assert_eq!(server.get(&format!("/v1/tasks/{id}/output")).await.1, size);
        }
    }
    println!("\nseconds for a map of 5,000 and of 50,000: {} {}", seconds[0], seconds[1]);
    goals.time_ratio_at_most("a map of 50,000 over one of 5,000", seconds[1].ratio_to(&seconds[0]), 15.0);
    goals.at_most("orchestration's peak, in MiB", installation.peak_memory().0, 256.0);
}

async fn endless_expressions(system: &System, goals: &mut Goals) {
    let installation = Installation::start(system, Layout::SINGLE, &Workload::chain()).await;
    let server = &installation.servers[0].1;
    server.register_yaml("endless", ENDLESS).await;
    let endless = json!({ "name": "endless", "context": { "l": Vec::from_iter(0..1000) } });
    let milliseconds = async |request: &Value, status| {
        let began = Instant::now();
        assert_eq!(server.post("/v1/tasks?wait=1m", request).await.1["status"], status);
        began.elapsed().as_secs_f64() * 1000.0
    };
    let neighbours = async || {
        let mut times = Rounds::default();
        for _ in 0..TASKS_ALONE {
            times.push(milliseconds(&json!({ "name": "when", "context": { "n": 2 } }), "complete").await);
        }
        times
    };

    let (failed_in, quiet) = (milliseconds(&endless, "blocked_by_failures").await, neighbours().await);
    server.post("/v1/tasks/batch", json!({ "tasks": vec![&endless; 60] })).await;
    let beside = neighbours().await;
    assert_ne!(system.count(OPEN_TASKS).await, 0, "the endless expressions ended too soon");

    println!(
        "\nms for a chain with `when`, alone and beside them: {:.2} {:.2}",
        quiet.median(),
        beside.median()
    );
    goals.at_most("ms until an expression of a trillion turns fails", failed_in, 1000.0);
    goals.time_ratio_at_most("a chain beside 60 of those, over one alone", beside.ratio_to(&quiet), 1.5);
}
