//! Ordinary work: a chain of ten steps that each read the last one's result, wait 20 ms and return 10 KB, with 100 tasks
//! at once. Python is measured beside DBOS, and TypeScript beside Graphile Worker. They take turns on one PostgreSQL.

use std::time::{Duration, Instant};

use futures::future::join_all;
use serde_json::{Value, json};

use crate::data::{data_file, reading_chain, rows, words, worker};
use crate::goals::Goals;
use crate::installation::{database, mebibytes, vacuum_and_checkpoint};
use crate::measurements::{Rounds, rounds};
use crate::peers::{install_peers, run_peer};
use crate::support::{Language, Server, System};

const STEPS: usize = 10;
const WAIT_SECONDS: f64 = 0.02;
const RESULT_BYTES: usize = 10_000;
const AT_ONCE: usize = 100;

const WARM_UP: Duration = Duration::from_secs(2);
const DURATION: Duration = Duration::from_secs(6);

enum Engine {
    /// With these flags for its worker.
    Tasker(Language, &'static [&'static str]),
    /// Its name in `peers/run.sh`, and how many processes it has.
    Peer(&'static str, &'static str),
}

const ENGINES: [(&str, Engine); 6] = [
    ("Tasker Operator, Python threads", Engine::Tasker(Language::Python, &["--threads=100"])),
    ("Tasker Operator, Python processes", Engine::Tasker(Language::Python, &[])),
    ("DBOS, one process", Engine::Peer("dbos", "1")),
    ("DBOS, two processes", Engine::Peer("dbos", "2")),
    ("Tasker Operator, TypeScript", Engine::Tasker(Language::TypeScript, &[])),
    ("Graphile Worker", Engine::Peer("graphile", "1")),
];

#[derive(Default)]
struct Figures {
    steps_a_second: Rounds,
    peak_mib: Rounds,
}

pub(crate) async fn run() -> bool {
    install_peers(&["dbos", "graphile"]).await;
    let (system, mut goals) = (database().await, Goals::default());
    // Rows have a lower goal. Python must parse and print them as JSON, where DBOS hands them on in memory.
    for (title, data, goal) in [("text", words(RESULT_BYTES), 3.0), ("100 rows", rows(RESULT_BYTES), 2.0)] {
        println!("\nresults of {title}");
        compare(&system, &data, goal, &mut goals).await;
    }
    goals.passed()
}

async fn compare(system: &System, data: &Value, rate_goal: f64, goals: &mut Goals) {
    let mut all = ENGINES.map(|_| Figures::default());
    for _ in 0..rounds() {
        for ((_, engine), figures) in ENGINES.iter().zip(&mut all) {
            let (tasks_a_second, peak_mib) = match engine {
                Engine::Tasker(language, flags) => measure_tasker(system, data, *language, flags).await,
                Engine::Peer(name, processes) => measure_peer(system, data, name, processes).await,
            };
            figures.steps_a_second.push(tasks_a_second * STEPS as f64);
            figures.peak_mib.push(peak_mib);
        }
    }

    println!("{:34} {:>13} {:>13}", "", "steps/s", "peak, MiB");
    for ((title, _), Figures { steps_a_second, peak_mib }) in ENGINES.iter().zip(&all) {
        println!("{title:34} {steps_a_second} {peak_mib}");
    }
    let [threads, _, dbos, _, typescript, graphile] = &all;
    goals.rate_ratio_at_least(
        "rate with threads over DBOS's",
        threads.steps_a_second.ratio_to(&dbos.steps_a_second),
        rate_goal,
    );
    goals.at_most("memory with threads over DBOS's", threads.peak_mib.ratio_to(&dbos.peak_mib), 3.0);
    let over_graphile = typescript.steps_a_second.ratio_to(&graphile.steps_a_second);
    goals.rate_ratio_at_least("rate in TypeScript over Graphile Worker's", over_graphile, 1.0);
}

/// Returns tasks a second, and the peaks of orchestration, the worker and its processes, added up.
async fn measure_tasker(system: &System, data: &Value, language: Language, flags: &[&str]) -> (f64, f64) {
    let server = system.server(&[]).await;
    let concurrency = format!("--concurrency={AT_ONCE}");
    let worker = worker(system, &server, language, data, &[flags, &[&concurrency]].concat()).await;
    let template = json!({ "name": "ordinary", "identity_strategy": "always_unique", "steps": reading_chain(STEPS, WAIT_SECONDS) });
    assert!(server.post("/v1/templates", template).await.0 < 300);

    run_tasks(&server, WARM_UP).await;
    let rate = run_tasks(&server, DURATION).await;
    let peak = mebibytes(
        server.process.memory("VmHWM") + worker.memory("VmHWM") + worker.memory_of_children("VmHWM"),
    );
    drop((server, worker));
    vacuum_and_checkpoint(system).await;
    (rate, peak)
}

/// Each client runs one task after another.
async fn run_tasks(server: &Server, duration: Duration) -> f64 {
    let (request, began) =
        (json!({ "name": "ordinary", "context": { "step": 0 } }).to_string(), Instant::now());
    let client = async |_| {
        let mut tasks = 0;
        while began.elapsed() < duration {
            let (_, task) = server.post("/v1/tasks?wait=60s", &request).await;
            assert_eq!(task["status"], "complete", "{task}");
            tasks += 1;
        }
        tasks
    };
    f64::from(join_all((0..AT_ONCE).map(client)).await.iter().sum::<u32>()) / began.elapsed().as_secs_f64()
}

async fn measure_peer(system: &System, data: &Value, name: &str, processes: &str) -> (f64, f64) {
    let arguments = [name, "ordinary", &DURATION.as_secs().to_string()];
    let file = data_file(system, data);
    let report =
        run_peer(system, &arguments, &[("PROCESSES", processes), ("DATA_FILE", file.to_str().unwrap())])
            .await;
    let figure = |name| report[name].as_f64().unwrap();
    (figure("tasks") / figure("seconds"), figure("peak_mib"))
}
