//! How reads slow down as tasks accumulate: the same calls on a database of 10,000 tasks and on one of a million.
//!
//! A hundred tasks really run, and SQL copies their rows for the rest. The two servers take turns, and each figure is
//! a median.

use std::time::{Duration, Instant};

use reqwest::Method;
use serde_json::json;
use tasker_worker::Handlers;
use tokio::time::sleep;

use crate::bulk_data;
use crate::goals::Goals;
use crate::support::{Server, System, chain};

const SIZES: [usize; 2] = [10_000, 1_000_000];
const ORIGINALS: usize = 100;
const GOAL: f64 = 3.0;

/// A scrape reuses the counts of the last two seconds, so scrapes are spaced out to make each one count afresh.
const SCRAPE_GAP: Duration = Duration::from_millis(2100);

pub(crate) async fn run() -> bool {
    let (small, large) = (FilledServer::with(SIZES[0]).await, FilledServer::with(SIZES[1]).await);
    let reads = [
        ("/v1/tasks/TASK", 200),
        ("/v1/tasks", 100),
        ("/v1/tasks?namespace=n1", 100),
        ("/v1/tasks?status=complete", 100),
        ("/v1/tasks?status=pending", 100),
        ("/v1/tasks?initiator=i3", 100),
        ("/v1/tasks?namespace=n1&status=complete&initiator=i3", 100),
        ("/metrics", 9),
    ];
    let mut worst: f64 = 0.0;
    println!("{:52} {:>9} {:>9} {:>6}", "GET", "10,000", "1,000,000", "ratio");
    for (path, rounds) in reads {
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..rounds {
            if path == "/metrics" {
                sleep(SCRAPE_GAP).await;
            }
            times[0].push(small.time(path).await);
            times[1].push(large.time(path).await);
        }
        let [few, many] = times.map(|mut times| *times.select_nth_unstable(rounds / 2).1);
        let ratio = many.div_duration_f64(few);
        println!("{path:52} {few:>9.2?} {many:>9.2?} {ratio:>6.2}");
        worst = worst.max(ratio);
    }
    let mut goals = Goals::default();
    goals.time_ratio_at_most("the highest ratio", worst, GOAL);
    goals.passed()
}

struct FilledServer {
    server: Server,
    task: String,
    _system: System,
}

impl FilledServer {
    async fn with(tasks: usize) -> Self {
        let system = System::start().await;
        let server = system.server(&[]).await;
        let _worker = server.worker(Handlers::new());
        for namespace in ["n0", "n1"] {
            let steps = chain(2, "builtin.echo");
            let template = json!({ "namespace": namespace, "name": "t", "identity_strategy": "always_unique", "steps": steps });
            server.register_whole(template).await;
        }
        let mut task = String::new();
        for n in 0..ORIGINALS {
            let (namespace, initiator) = (format!("n{}", n % 2), format!("i{}", n % 5));
            task = server
                .create_with(json!({ "namespace": namespace, "name": "t", "initiator": initiator }))
                .await;
        }
        system.until_all_complete().await;

        bulk_data::multiply_tasks(&system, tasks / ORIGINALS).await;
        Self { server, task, _system: system }
    }

    async fn time(&self, path: &str) -> Duration {
        let (request, started) =
            (self.server.request(Method::GET, &path.replace("TASK", &self.task)), Instant::now());
        request.send().await.unwrap().error_for_status().unwrap().bytes().await.unwrap();
        started.elapsed()
    }
}
