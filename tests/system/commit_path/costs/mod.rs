//! The exact statements, commits and rows that a step costs. `docs/performance.md` lists the same figures.
//!
//! The test is the worker. It finishes one step at a time and waits for the answer, so no two results share a commit,
//! and the counts do not depend on the speed of the machine.

mod meter;

use serde_json::{Value, json};
use tasker_protocol::v1::work_request::Message;
use tasker_protocol::v1::{Claim, Credit};
use tasker_worker::Batches;

use self::meter::Meter;
use crate::support::*;

/// No listener, and every periodic loop as rare as it can be, so that only the test starts a round.
const NO_BACKGROUND_WORK: [&str; 6] = [
    "--mode=PollingOnly",
    "--poll-interval=1d",
    "--request-poll-interval=1h",
    "--sweep-interval=1d",
    NO_MAINTENANCE,
    // On a slow machine, a statement that timed out would be sent again.
    "--database-timeout=2m",
];

/// Numbers of steps. Each scenario runs at both sizes, and expects the same figures. Both are over 32, up to which a
/// process reads a task whole.
const SMALL: usize = 40;
const LARGE: usize = 2000;

/// How many steps of a task are measured.
const MEASURED: usize = 30;

struct Fixture {
    worker: RawWorker,
    server: Server,
    meter: Meter,
    system: System,
}

impl Fixture {
    /// A server that has already run one task, and so has finished starting up.
    async fn start(slots: usize) -> Self {
        let system = System::start().await;
        let server = system.server(&NO_BACKGROUND_WORK).await;
        server.until_healthy().await;
        let mut meter = Meter::install(&system).await;
        let mut worker = RawWorker::connect(&server, slots as u32).await;
        server.launch(chain(1, "raw")).await;
        let (claim, _) = worker.assignment().await;
        finish(&mut worker, claim).await;
        meter.reset().await;
        Self { worker, server, meter, system }
    }

    /// Returns a new task's id, and the claim on its first step. Neither is counted.
    async fn launch(&mut self, steps: Value) -> (String, Claim) {
        let task = self.server.launch(steps).await;
        let (claim, _) = self.worker.assignment().await;
        self.meter.reset().await;
        (task, claim)
    }
}

async fn finish(worker: &mut RawWorker, claim: Claim) {
    worker.report(claim, "{}").await;
    assert!(worker.recorded().await);
}

async fn finish_and_take_next(worker: &mut RawWorker, claim: Claim) -> Claim {
    worker.report(claim, "{}").await;
    worker.assignment_after_report().await.0
}

/// The worker gives up its slot first, so the step that follows has to be queued.
async fn finish_and_queue_next(worker: &mut RawWorker, claim: Claim) {
    worker.send(Message::Credit(Credit { slots: 0 })).await;
    finish(worker, claim).await;
}

async fn take_from_queue(worker: &mut RawWorker) -> Claim {
    worker.send(Message::Credit(Credit { slots: 1 })).await;
    worker.assignment().await.0
}

/// Finishes a step that makes `count` others ready, and returns the claims on those.
async fn finish_and_take_all(worker: &mut RawWorker, claim: Claim, result: &str, count: usize) -> Vec<Claim> {
    worker.report(claim, result).await;
    assert!(worker.recorded().await);
    let mut claims = Vec::new();
    for _ in 0..count {
        claims.push(worker.assignment().await.0);
    }
    claims
}

#[tokio::test]
async fn creating_a_task_and_finishing_it_cost_one_statement_each() {
    let mut fixture = Fixture::start(1).await;
    let Fixture { worker, server, meter, .. } = &mut fixture;
    server.register("one", chain(1, "raw")).await;
    // The first request for a template also reads it.
    server.create("one").await;
    let (claim, _) = worker.assignment().await;
    finish(worker, claim).await;
    meter.reset().await;

    let task = server.create("one").await;
    let (claim, _) = worker.assignment().await;
    meter.take(&task).await.assert_is(
        "creating a task",
        &[
            ("statements", 1),
            ("commits", 1),
            ("INSERT tasks", 1),
            ("INSERT task_progress", 1),
            ("INSERT task_history", 1),
            ("INSERT step_history", 1),
            ("INSERT claims", 1),
        ],
    );

    finish(worker, claim).await;
    meter.take(&task).await.assert_is(
        "a task's last step",
        &[
            ("statements", 1),
            ("commits", 1),
            ("UPDATE task_progress", 1),
            ("INSERT task_history", 1),
            ("INSERT step_history", 1),
            ("DELETE claims", 1),
        ],
    );
}

#[tokio::test]
async fn a_step_handed_straight_to_a_worker_costs_one_statement_in_a_chain_of_any_length() {
    let expected = [
        ("statements", 1),
        ("commits", 1),
        ("UPDATE task_progress", 1),
        ("INSERT step_history", 2),
        ("DELETE claims", 1),
        ("INSERT claims", 1),
    ];
    for size in [SMALL, LARGE] {
        let mut fixture = Fixture::start(1).await;
        let (task, mut claim) = fixture.launch(chain(size, "raw")).await;
        for _ in 0..MEASURED {
            claim = finish_and_take_next(&mut fixture.worker, claim).await;
            fixture.meter.take(&task).await.assert_is(&format!("a step in a chain of {size}"), &expected);
        }
        // Catches a statement for each step that names no task, such as a notification. The few that
        // follow the server's start or the worker's arrival may come late, and are allowed for.
        let others = fixture.meter.other_statements;
        assert!(others < MEASURED * 2 / 3, "{others} statements on other connections for {MEASURED} steps");
    }
}

#[tokio::test]
async fn a_step_that_goes_through_the_queue_costs_two_commits_in_a_chain_of_any_length() {
    let to_queue = [
        ("statements", 1),
        ("commits", 1),
        ("UPDATE task_progress", 1),
        ("INSERT step_history", 2),
        ("DELETE claims", 1),
        ("INSERT queue", 1),
    ];
    // One statement peeks at the queue, and one claims the step.
    let to_claim = [
        ("statements", 2),
        ("commits", 1),
        ("UPDATE task_progress", 1),
        ("INSERT step_history", 1),
        ("DELETE queue", 1),
        ("INSERT claims", 1),
    ];
    for size in [SMALL, LARGE] {
        let mut fixture = Fixture::start(1).await;
        let (task, mut claim) = fixture.launch(chain(size, "raw")).await;
        let Fixture { worker, meter, .. } = &mut fixture;
        for _ in 0..MEASURED {
            finish_and_queue_next(worker, claim).await;
            meter.take(&task).await.assert_is(&format!("queuing a step in a chain of {size}"), &to_queue);
            claim = take_from_queue(worker).await;
            meter.take(&task).await.assert_is(&format!("claiming a step in a chain of {size}"), &to_claim);
        }
    }
}

#[tokio::test]
async fn a_step_that_moves_to_another_process_costs_the_same_in_a_chain_of_any_length() {
    // Neither process has the task cached as it stands. Queuing the step is a transaction of five statements, which
    // locks the task and reads its steps. Claiming it is a peek, a transaction of three that reads the step, and the
    // commit. One more reads its inputs.
    let expected = [
        ("statements", 11),
        ("commits", 2),
        ("UPDATE task_progress", 2),
        ("INSERT step_history", 3),
        ("DELETE claims", 1),
        ("INSERT queue", 1),
        ("DELETE queue", 1),
        ("INSERT claims", 1),
    ];
    for size in [SMALL, LARGE] {
        let mut fixture = Fixture::start(1).await;
        let other_server = fixture.system.server(&NO_BACKGROUND_WORK).await;
        let mut other_worker = RawWorker::connect(&other_server, 0).await;
        let (task, mut claim) = fixture.launch(chain(size, "raw")).await;
        let (mut from, mut to) = (&mut fixture.worker, &mut other_worker);
        for step in 0..MEASURED {
            finish_and_queue_next(from, claim).await;
            claim = take_from_queue(to).await;
            (from, to) = (to, from);
            let cost = fixture.meter.take(&task).await;
            // In its first turn, the second process also loads the template.
            if step >= 2 {
                cost.assert_is(&format!("a step that changes process in a chain of {size}"), &expected);
            }
        }
    }
}

#[tokio::test]
async fn a_fan_out_starts_in_one_statement_and_each_branch_costs_the_same_at_any_width() {
    // The second row of history is the join's, which counts its unmet dependencies.
    let branch = [
        ("statements", 1),
        ("commits", 1),
        ("UPDATE task_progress", 1),
        ("INSERT step_history", 2),
        ("DELETE claims", 1),
    ];
    for width in [SMALL, LARGE] {
        let mut fixture = Fixture::start(width).await;
        let (task, root) = fixture.launch(fan_out(width, "raw")).await;
        let Fixture { worker, meter, .. } = &mut fixture;
        let claims = finish_and_take_all(worker, root, "{}", width).await;
        meter.take(&task).await.assert_is(
            &format!("starting {width} branches"),
            &[
                ("statements", 1),
                ("commits", 1),
                ("UPDATE task_progress", 1),
                ("INSERT step_history", 1 + width),
                ("DELETE claims", 1),
                ("INSERT claims", width),
            ],
        );
        for claim in claims.into_iter().take(MEASURED) {
            finish(worker, claim).await;
            meter.take(&task).await.assert_is(&format!("one of {width} branches"), &branch);
        }
    }
}

#[tokio::test]
async fn a_step_taken_from_a_backlog_shares_a_commit_with_the_result_that_freed_its_slot() {
    // One peek at the queue serves this many rounds.
    const PEEKED: usize = 17;
    let expected = |step: usize| {
        [
            ("statements", 1 + usize::from(step.is_multiple_of(PEEKED))),
            ("commits", 1),
            ("UPDATE task_progress", 1),
            ("INSERT step_history", 3),
            ("DELETE claims", 1),
            ("DELETE queue", 1),
            ("INSERT claims", 1),
        ]
    };
    for width in [SMALL, LARGE] {
        let mut fixture = Fixture::start(1).await;
        let (task, root) = fixture.launch(fan_out(width, "raw")).await;
        let Fixture { worker, meter, .. } = &mut fixture;
        let mut claim = finish_and_take_next(worker, root).await;
        meter.reset().await;
        for step in 0..MEASURED {
            claim = finish_and_take_next(worker, claim).await;
            meter.take(&task).await.assert_is(&format!("one of {width} queued branches"), &expected(step));
        }
    }
}

#[tokio::test]
async fn an_instance_costs_the_same_in_a_batch_of_any_size() {
    // The second row of history is the batch worker's, which counts its instances.
    let expected = [
        ("statements", 1),
        ("commits", 1),
        ("UPDATE task_progress", 1),
        ("INSERT step_history", 2),
        ("DELETE claims", 1),
    ];
    let steps = json!([
        of_type("batchable", step("split", "raw", &[])),
        of_type("batch_worker", step("part", "raw", &["split"])),
        converging("total", &["part"]),
    ]);
    for size in [SMALL, LARGE] {
        let mut fixture = Fixture::start(size).await;
        let (task, split) = fixture.launch(steps.clone()).await;
        let Fixture { worker, meter, .. } = &mut fixture;
        let batches = json!(Batches::split("part", size as u64, 1).unwrap()).to_string();
        let claims = finish_and_take_all(worker, split, &batches, size).await;
        meter.reset().await;
        for claim in claims.into_iter().take(MEASURED) {
            finish(worker, claim).await;
            meter.take(&task).await.assert_is(&format!("one of {size} instances"), &expected);
        }
    }
}
