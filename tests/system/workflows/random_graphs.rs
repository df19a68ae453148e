//! Random graphs, run on two processes, with the order of their steps checked.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use futures::future::join_all;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tasker_worker::{Failure, Handlers, Step};

use crate::support::*;

const GRAPHS: usize = 40;
const TASKS_EACH: usize = 3;

/// What handlers did, in the order that they did it: each step's starts and its successes.
#[derive(Default)]
struct Journal {
    clock: usize,
    starts: HashMap<(String, String), Vec<usize>>,
    successes: HashMap<(String, String), Vec<usize>>,
}

impl Journal {
    fn note(&mut self, step: &Step, succeeded: bool) {
        self.clock += 1;
        let entries = if succeeded { &mut self.successes } else { &mut self.starts };
        entries.entry((step.task_uuid().into(), step.name().into())).or_default().push(self.clock);
    }
}

/// Steps in shuffled order. Each has one of two callables, and some fail on their first attempt.
fn random_graph(random: &mut StdRng) -> Vec<Value> {
    let (size, density) = (random.random_range(1..=25), random.random_range(0.0..0.5));
    let steps = graph(size, "", |n| (0..n).filter(|_| random.random_bool(density)).collect());
    let randomize = |step: &Value| {
        let callable = if random.random() { "east" } else { "west" };
        let handler = json!({ "callable": callable, "initialization": { "failures": u8::from(random.random_bool(0.15)) } });
        with(step.clone(), json!({ "handler": handler, "retry": { "backoff_base_ms": 1 } }))
    };
    let mut steps: Vec<_> = steps.as_array().unwrap().iter().map(randomize).collect();
    steps.shuffle(random);
    steps
}

fn journalling(callables: &[&str], journal: &Arc<Mutex<Journal>>) -> Handlers {
    callables.iter().fold(Handlers::new(), |handlers, callable| {
        let journal = journal.clone();
        handlers.with(callable, move |step: Step| {
            let journal = journal.clone();
            async move {
                journal.lock().unwrap().note(&step, false);
                tokio::task::yield_now().await;
                if step.attempt() <= step.get_config("failures")? {
                    return Err(Failure::retryable("as planned"));
                }
                journal.lock().unwrap().note(&step, true);
                Ok(())
            }
        })
    })
}

/// Set `SEED` to try others.
#[tokio::test]
async fn on_two_processes_each_step_completes_once_and_only_after_its_dependencies() {
    let seed = std::env::var("SEED").map_or(20_261_221, |seed| seed.parse().unwrap());
    let mut random = StdRng::seed_from_u64(seed);
    let system = System::start().await;
    let servers = [
        system.server(&["--mode=EventDrivenOnly"]).await,
        system.server(&["--mode=PollingOnly", "--poll-interval=20ms"]).await,
    ];
    // Both processes can run `east` and only one `west`, so most tasks pass back and forth between them.
    let journal = Arc::<Mutex<Journal>>::default();
    let _workers = [
        servers[0].worker_with(journalling(&["east"], &journal), |options| options.concurrency = 4),
        servers[1].worker_with(journalling(&["east", "west"], &journal), |options| options.concurrency = 4),
    ];

    let graphs: Vec<_> = (0..GRAPHS).map(|_| random_graph(&mut random)).collect();
    for (n, steps) in graphs.iter().enumerate() {
        servers[n % 2].register(&format!("g{n}"), json!(steps)).await;
    }
    let create = async |n: usize| {
        (servers[n % 2].create(&format!("g{}", n / TASKS_EACH)).await, &graphs[n / TASKS_EACH])
    };
    let tasks = join_all((0..GRAPHS * TASKS_EACH).map(create)).await;
    system.until_all_complete().await;

    let journal = journal.lock().unwrap();
    for (task, steps) in tasks {
        let key = |name: &Value| (task.clone(), name.as_str().unwrap().to_owned());
        for step in steps {
            let (starts, successes) =
                (&journal.starts[&key(&step["name"])], &journal.successes[&key(&step["name"])]);
            let attempts = step["handler"]["initialization"]["failures"].as_u64().unwrap() as usize + 1;
            assert_eq!((starts.len(), successes.len()), (attempts, 1), "seed {seed}: {step}");
            for dependency in step["dependencies"].as_array().unwrap() {
                assert!(journal.successes[&key(dependency)][0] < starts[0], "seed {seed}: {step} ran early");
            }
        }
    }
}
