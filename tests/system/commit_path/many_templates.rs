//! Open tasks whose revisions, together, are far larger than a process may hold.

use serde_json::json;

use crate::support::*;

const REVISIONS: usize = 120;

/// A map takes 700 bytes in memory, so each revision takes over 2 MiB, although its text is short.
const MAPS: usize = 3200;

#[tokio::test]
async fn timers_queued_steps_and_results_of_many_large_revisions_are_taken_a_few_at_a_time() {
    let system = System::start().await;
    let (creator, gate) = (system.server(&[]).await, Gate::default());
    for n in 0..REVISIONS {
        let schema = json!({ "examples": vec![json!({ "n": n }); MAPS] });
        let work = with(step("work", "gated", &[]), json!({ "result_schema": schema }));
        creator.launch(json!([work, sleeping("nap", "1d", &[])])).await;
    }
    drop(creator);
    system.execute("UPDATE tasker.timers SET due_at = now()").await;

    let server = system.server(&["--database-timeout=2m"]).await;
    let _worker = server.worker_with(gate.handlers(), |options| options.concurrency = REVISIONS as u32);
    gate.until_arrived(REVISIONS).await;
    gate.open();
    system.until_all_complete().await;

    let peak = server.process.memory("VmHWM");
    assert!(peak < 200 << 20, "{} MiB", peak >> 20);
    assert_eq!(system.steps_run_twice().await, 0);
    system.assert_consistent().await;
}
