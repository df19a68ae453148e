//! Tasker as users run it: `tasker serve` and `tasker worker` as separate processes, and tasks sent over the API.

use std::iter::zip;
use std::time::{Duration, Instant};

use futures::future::join_all;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::latency::{LatencyTarget, measure_in_turns};
use crate::measurements::Speed;
use crate::support::{Process, Server, System, chain, text};

pub(crate) const WARM_UP: Duration = Duration::from_millis(500);
const SENDERS: usize = 8;

/// The orchestration processes and workers to start.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub nodes: &'static [Node],
    /// The total of slots, divided equally among the workers.
    pub concurrency: usize,
}

/// One orchestration process.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub mode: &'static str,
    pub receives_tasks: bool,
    pub has_worker: bool,
}

pub(crate) struct Workload {
    pub name: &'static str,
    pub steps: Value,
    /// How many tasks are kept open under full load.
    pub in_flight: usize,
}

pub(crate) struct Installation<'a> {
    system: &'a System,
    pub servers: Vec<(Node, Server)>,
    pub workers: Vec<Process>,
}

impl Node {
    pub(crate) const HYBRID: Self = Self { mode: "Hybrid", receives_tasks: true, has_worker: true };
}

impl Layout {
    pub(crate) const SINGLE: Self = Self { nodes: &[Node::HYBRID], concurrency: 3000 };
}

impl Workload {
    pub(crate) fn chain() -> Self {
        Self { name: "chain", steps: chain(4, "builtin.echo"), in_flight: 2000 }
    }

    pub(crate) fn request(&self) -> Value {
        json!({ "name": self.name, "context": { "even_number": 2 } })
    }
}

/// A PostgreSQL with its durability on, and with the buffers and the WAL size of a small server.
pub(crate) async fn database() -> System {
    let system = System::start().await;
    system.execute("ALTER SYSTEM SET shared_buffers = '1GB'").await;
    system.execute("ALTER SYSTEM SET max_wal_size = '8GB'").await;
    system.execute("ALTER SYSTEM SET shared_preload_libraries = 'pg_stat_statements'").await;
    let system = system.restart().await;
    system.execute("CREATE EXTENSION pg_stat_statements").await;
    system
}

impl<'a> Installation<'a> {
    pub(crate) async fn start(system: &'a System, layout: Layout, workload: &Workload) -> Self {
        let concurrency = layout.concurrency / layout.nodes.iter().filter(|node| node.has_worker).count();
        let (mut servers, mut workers) = (Vec::new(), Vec::new());
        for node in layout.nodes {
            let server = system.server(&["--mode", node.mode]).await;
            if node.has_worker {
                let flags = [&format!("--concurrency={concurrency}"), "--completion-buffer=10000"];
                workers.push(server.worker_process(&flags).await);
            }
            servers.push((*node, server));
        }
        let Workload { name, steps, .. } = workload;
        let template = json!({ "name": name, "identity_strategy": "always_unique", "steps": steps });
        let (status, reply) = servers[0].1.post("/v1/templates", template).await;
        assert!(status < 300, "{reply}");
        Self { system, servers, workers }
    }

    pub(crate) async fn latencies(&self, workload: &Workload, duration: Duration) -> Vec<f64> {
        measure_in_turns(vec![self.latency_target(workload)], duration).await.remove(0)
    }

    /// Tasks a second, from the first request until the database shows all of them complete.
    pub(crate) async fn saturate(&self, workload: &Workload, duration: Duration) -> f64 {
        let size = workload.in_flight.div_ceil(SENDERS);
        let (batch, began) = (json!({ "tasks": vec![workload.request(); size] }).to_string(), Instant::now());
        let send = async |server: &Server| {
            let mut created = Vec::new();
            while began.elapsed() < duration {
                let (status, reply) = server.post("/v1/tasks/batch", &batch).await;
                let results = reply["results"].as_array().unwrap_or_else(|| panic!("{status}: {reply}"));
                created.extend(results.iter().map(|result| text(&result["task_uuid"]).to_owned()));
                assert_eq!(server.outcome(&created[created.len() - 1]).await, "complete");
            }
            created
        };
        let created = join_all(self.task_receivers().cycle().take(SENDERS).map(send)).await.concat();
        let first = created.iter().min().unwrap();
        let open = format!("tasker.task_progress WHERE state = 'steps_in_process' AND task_id >= '{first}'");
        while self.system.count(&open).await > 0 {
            sleep(Duration::from_millis(5)).await;
        }
        let seconds = began.elapsed().as_secs_f64();

        let complete = format!("tasker.task_progress WHERE state = 'complete' AND task_id >= '{first}'");
        assert_eq!(self.system.count(&complete).await, created.len() as i64);
        created.len() as f64 / seconds
    }

    /// The highest peak of resident memory among the orchestration processes, and among the workers, in MiB.
    pub(crate) fn peak_memory(&self) -> (f64, f64) {
        let peak = |process: &Process| mebibytes(process.memory("VmHWM"));
        let of_servers = self.servers.iter().map(|(_, server)| peak(&server.process));
        (of_servers.fold(0.0, f64::max), self.workers.iter().map(peak).fold(0.0, f64::max))
    }

    fn latency_target(&self, workload: &Workload) -> LatencyTarget {
        LatencyTarget {
            urls: self.task_receivers().map(|server| server.url.clone()).collect(),
            request: workload.request(),
        }
    }

    fn task_receivers(&self) -> impl Iterator<Item = &Server> + Clone {
        self.servers.iter().filter(|(node, _)| node.receives_tasks).map(|(_, server)| server)
    }
}

/// One round of latency and throughput for each installation, each measured for `duration`. Installations must not
/// share a database.
pub(crate) async fn measure(
    installations: &[Installation<'_>],
    workload: &Workload,
    duration: Duration,
    speeds: &mut [Speed],
) {
    let latency_targets =
        || installations.iter().map(|installation| installation.latency_target(workload)).collect();
    measure_in_turns(latency_targets(), WARM_UP).await;
    for (times, speed) in zip(measure_in_turns(latency_targets(), duration).await, &mut *speeds) {
        speed.record_latencies(times);
    }
    for (installation, speed) in zip(installations, speeds) {
        installation.saturate(workload, WARM_UP).await;
        speed.rate.push(installation.saturate(workload, duration).await);
        vacuum_and_checkpoint(installation.system).await;
    }
}

pub(crate) fn mebibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}

/// Cleans up after one measurement, so that PostgreSQL does not do it during the next.
pub(crate) async fn vacuum_and_checkpoint(system: &System) {
    system.execute("VACUUM ANALYZE").await;
    system.execute("CHECKPOINT").await;
}
