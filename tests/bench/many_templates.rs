//! Orchestration's memory with an open task of each of many revisions: as they are created, and as a process that has
//! cached nothing runs them.

use std::time::Instant;

use serde_json::{Value, json};

use crate::goals::Goals;
use crate::installation::database;
use crate::support::{Gate, Server, chain, configured, echo, step};

const SLOTS: u32 = 3000;

pub(crate) async fn run() -> bool {
    let mut goals = Goals::default();
    let large = |n| {
        let last =
            configured(echo("last", &["first"]), json!({ "result": n, "unused": "x".repeat(1 << 20) }));
        json!({ "name": "edited", "steps": [step("first", "gated", &[]), last] })
    };
    measure("200 revisions of a 1 MB template", 200, large, &mut goals).await;

    let long = |n| {
        let mut steps = chain(100, "absent");
        (steps[0], steps[1]) = (step("s0", "gated", &[]), echo("s1", &["s0"]));
        json!({ "name": format!("long-{n}"), "steps": steps })
    };
    measure("3,000 templates of 100 steps", 3000, long, &mut goals).await;
    goals.passed()
}

/// Each template begins with a `gated` step and an echo. No worker offers any other.
async fn measure(name: &str, revisions: usize, template: impl Fn(usize) -> Value, goals: &mut Goals) {
    let system = database().await;
    let creator = system.server(&[]).await;
    for n in 0..revisions {
        let template = template(n);
        let (status, reply) = creator.post("/v1/templates", &template).await;
        assert!(status < 300, "{reply}");
        creator.create_with(json!({ "name": template["name"], "context": { "n": n } })).await;
    }
    goals.at_most(&format!("{name}: MiB to create their tasks"), peak(&creator), 256.0);
    drop(creator);

    let (server, gate, began) = (system.server(&[]).await, Gate::default(), Instant::now());
    let _worker = server.worker_with(gate.handlers(), |options| options.concurrency = SLOTS);
    gate.until_arrived(revisions).await;
    gate.open();
    system.until_count("tasker.task_progress WHERE done = 2", |tasks| tasks == revisions as i64).await;
    println!("{name}: two steps of each in {:.1?}", began.elapsed());
    goals.at_most(&format!("{name}: MiB to run them"), peak(&server), 256.0);
}

fn peak(server: &Server) -> f64 {
    server.process.memory("VmHWM") as f64 / f64::from(1 << 20)
}
