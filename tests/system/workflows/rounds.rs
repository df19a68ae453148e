//! `repeat`, and checkpoints that ask for a delay.

use std::collections::HashSet;
use std::time::Duration;

use serde_json::json;
use tasker_worker::{Checkpoint, Handlers, Progress, Step};

use crate::support::*;

#[tokio::test]
async fn a_step_repeats_until_its_condition_holds_and_each_round_is_a_step() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - name: poll
            repeat: {until: result.sum >= 6, every: 10ms, max_rounds: 5}
            handler: work
            input: {sum: "${round + (previous == null ? 0 : previous.sum)}"}
          - {name: after, handler: work, dependencies: [poll]}"#;

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.completed_steps(&id).await, ["after", "poll", "poll#1", "poll#2", "poll#3"]);
    assert_eq!(journal.call("after")["results"], json!({ "poll": { "sum": 6 } }));
    let steps = server.steps(&id).await;
    let uuids: HashSet<_> =
        steps.as_object().unwrap().values().map(|step| text(&step["step_uuid"])).collect();
    assert_eq!((uuids.len(), &steps["poll#3"]["attempts"]), (5, &json!(1)));
    assert_eq!(server.audit(&id, "poll#2").await.len(), 1);
    system.until_all_complete().await;
}

#[tokio::test]
async fn each_instance_repeats_alone() {
    let (system, server, _journal, _worker) = Journal::start(&[]).await;
    let template = r#"
        steps:
          - name: poll
            for_each: [1, 3]
            repeat: {until: round == item, max_rounds: 3}
            handler: work
            input: {round: "${round}"}
        output: ${steps.poll.result.map(it, it.round)}"#;

    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.output(&id).await, json!([1, 3]));
    assert_eq!(server.states(&id).await["poll[1]#3"], "complete");
    system.until_all_complete().await;
}

#[tokio::test]
async fn past_its_last_round_a_step_fails_and_a_retry_gives_it_as_many_again() {
    let (system, server, journal, _worker) = Journal::start(&[]).await;
    let template = "steps: [{name: poll, repeat: {until: round == 3, max_rounds: 2}, handler: work}]";
    let id = server.launch_yaml(template, json!({})).await;

    assert_eq!(server.error_of(&id, "poll").await["error_type"], "rounds_exhausted");
    assert_eq!(server.reset(&id, "poll").await.0, 200);

    assert_eq!(server.outcome(&id).await, "complete");
    assert_eq!(journal.names(), ["poll#1", "poll#2", "poll#3"]);
    system.until_all_complete().await;
}

#[tokio::test]
async fn between_rounds_and_during_a_checkpoints_delay_a_step_holds_no_worker() {
    let (system, server, _journal, _worker) = Journal::start(&["--mode=PollingOnly"]).await;
    let _poller = server.worker(Handlers::new().with("poll", async |step: Step| {
        Ok(match step.has_checkpoint() {
            true => Progress::Done(json!({ "attempt": step.attempt() })),
            false => Progress::Yield(Checkpoint::new("job-1", 0)?.with_delay(Duration::from_secs(3600))),
        })
    }));
    let template = "
        steps:
          - {name: rounds, repeat: {until: round == 2, every: 1h, max_rounds: 2}, handler: work}
          - {name: delays, handler: poll}";
    let id = server.launch_yaml(template, json!({})).await;

    server.until_status(&id, "waiting_for_dependencies").await;
    assert_eq!(column(&server.task(&id).await["waiting_on"], "reason"), ["sleeping", "sleeping"]);
    assert_eq!(system.count("tasker.claims").await, 0);
    system.assert_consistent().await;
    system.make_timers_due(&id).await;

    assert_eq!(server.output(&id).await, json!({ "rounds": {}, "delays": { "attempt": 1 } }));
    system.until_all_complete().await;
}

#[tokio::test]
async fn a_signal_to_a_step_that_repeats_completes_its_round_and_says_so() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let template =
        "steps: [{name: ask, repeat: {until: result == 2, max_rounds: 2}, handler: builtin.signal}]";
    let id = server.launch_yaml(template, json!({})).await;

    for round in [1, 2] {
        server.until_step(&id, &format!("ask#{round}"), "in_progress").await;
        assert_eq!(server.signal(&id, "ask", round).await.0, 200);
    }

    assert_eq!(server.output(&id).await, json!({ "ask": 2 }));
}
