//! What large reads cost: orchestration's peak memory under each load, and the rows that a graph reads.
//!
//! Each load gets a process that has just started, so that the peak is the load's own.

use std::time::Instant;

use futures::future::join_all;
use serde_json::{Value, json};
use tasker_protocol::v1::step_service_client::StepServiceClient;
use tasker_protocol::v1::{ListStepsRequest, ListStepsResponse};

use crate::goals::Goals;
use crate::support::{Server, System, batch_of, graph, large_handlers, length_of, map_of};

const MAX_PEAK_MIB: f64 = 256.0;
const MAX_GRAPH_RATIO: f64 = 1.5;

const SIZES: [u64; 3] = [500, 5000, 50_000];

pub(crate) async fn run() -> bool {
    let (system, mut goals) = (System::start().await, Goals::default());
    let batch = compare_graphs(&system, "batch", batch_of, &mut goals).await;
    compare_graphs(&system, "for_each", map_of, &mut goals).await;
    goals.at_most("the highest peak, MiB", highest_peak(&system, &batch).await, MAX_PEAK_MIB);
    goals.passed()
}

/// Returns the UUID of the largest task. No task may be open, or a server would read it unasked.
async fn compare_graphs(
    system: &System,
    kind: &str,
    steps: fn(u64, Value) -> Value,
    goals: &mut Goals,
) -> String {
    let (mut rows, mut task) = (Vec::new(), String::new());
    for size in SIZES {
        task = finished(system, steps(size, json!({ "handler": "builtin.echo" }))).await;
        rows.push(system.rows_read_for(&format!("/v1/tasks/{task}/graph")).await as f64);
    }
    println!("rows read for the graph of a {kind} of {SIZES:?}: {rows:?}");
    goals.at_most("50,000 over 500", rows[2] / rows[0], MAX_GRAPH_RATIO);
    goals.at_most("50,000 over 5,000", rows[2] / rows[1], MAX_GRAPH_RATIO);
    task
}

async fn finished(system: &System, steps: Value) -> String {
    let server = system.server(&[]).await;
    let _worker = server.worker_with(large_handlers(), |options| options.concurrency = 500);
    let id = server.launch(steps).await;
    assert_eq!(server.outcome(&id).await, "complete");
    id
}

async fn highest_peak(system: &System, batch: &str) -> f64 {
    let results = finished(system, graph(16, "large", |_| vec![])).await;
    let results_for_grpc = finished(system, graph(8, "large", |_| vec![])).await;
    system.server(&[]).await.create_with_large_contexts(100).await;

    let (contexts, steps) = ("/v1/tasks?per_page=100", format!("/v1/tasks/{results}/workflow_steps"));
    let loads = [
        ("100 contexts of 1.9 MB", contexts.to_owned(), 4, 0),
        ("100 contexts of 1.9 MB", contexts.to_owned(), 1, 40),
        ("16 results of 8 MB", steps.clone(), 4, 0),
        ("16 results of 8 MB", steps, 1, 40),
        ("20 contexts of 1.9 MB", "/v1/tasks?per_page=20".to_owned(), 40, 0),
        ("a task of 50,000 instances", format!("/v1/tasks/{batch}"), 4, 0),
        ("a task of 50,000 instances", format!("/v1/tasks/{batch}"), 1, 40),
        ("its summary", format!("/v1/tasks/{batch}/summary"), 4, 0),
        ("its steps", format!("/v1/tasks/{batch}/workflow_steps"), 4, 0),
        ("its graph", format!("/v1/tasks/{batch}/graph"), 40, 0),
    ];
    println!("{:32} {:>8} {:>8} {:>8} {:>9}", "GET", "readers", "stalled", "seconds", "peak, MiB");
    let mut highest: f64 = 0.0;
    for (what, path, readers, stalled) in loads {
        let server = system.server(&[]).await;
        let _stalled = join_all((0..stalled).map(|_| server.begin_to_get(&path))).await;
        let read = async |_| length_of(server.begin_to_get(&path).await).await.unwrap();
        highest = highest.max(measure(&server, what, readers, stalled, read).await);
    }
    let server = system.server(&[]).await;
    let list = async |_| drop(list_steps(&server, &results_for_grpc).await);
    highest.max(measure(&server, "8 results of 8 MB, over gRPC", 4, 0, list).await)
}

/// Prints a row of the table, and returns the peak in MiB.
async fn measure<T>(
    server: &Server,
    what: &str,
    readers: usize,
    stalled: usize,
    read: impl AsyncFn(usize) -> T,
) -> f64 {
    let began = Instant::now();
    join_all((0..readers).map(|reader| read(reader))).await;
    let (seconds, peak) =
        (began.elapsed().as_secs_f64(), server.process.memory("VmHWM") as f64 / f64::from(1 << 20));
    println!("{what:32} {readers:>8} {stalled:>8} {seconds:>8.2} {peak:>9.0}");
    peak
}

async fn list_steps(server: &Server, task: &str) -> ListStepsResponse {
    let steps = StepServiceClient::connect(format!("http://{}", server.grpc)).await.unwrap();
    let request = ListStepsRequest { task_uuid: task.into() };
    steps.max_decoding_message_size(usize::MAX).list_steps(request).await.unwrap().into_inner()
}
