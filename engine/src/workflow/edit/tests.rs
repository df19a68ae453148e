use serde_json::json;
use uuid::Uuid;

use super::*;
use crate::template::StepIndex;
use crate::workflow::fixtures::{DIAMOND, Run, failed, header, succeeded};
use crate::workflow::{ActionKind, AuditNote, Claim, Command, ManualAction, Outcome, Payload};

#[test]
fn a_join_starts_only_after_both_of_its_parents() {
    let mut run = Run::start(DIAMOND);
    run.report("top", succeeded());
    run.report("left", succeeded());
    assert_eq!(run.running(), ["right"]);

    run.report("right", succeeded());
    assert_eq!(run.running(), ["bottom"]);
    run.report("bottom", succeeded());
    assert_eq!(run.state(), TaskState::Complete);
}

#[test]
fn a_task_is_blocked_only_once_its_other_branches_have_finished() {
    let mut run = Run::start(DIAMOND);
    run.report("top", succeeded());
    run.report("left", failed(false));
    assert_eq!(run.state(), TaskState::StepsInProcess);

    run.report("right", succeeded());
    assert_eq!(run.state(), TaskState::BlockedByFailures);
    assert_eq!(run.step("bottom").state, StepState::Pending);
}

#[test]
fn a_repeated_result_is_acknowledged_and_changes_nothing() {
    let mut run = Run::start(DIAMOND);
    run.report("top", succeeded());
    let left = run.claim("left");
    run.report("left", succeeded());

    let version = run.version();
    assert_eq!(run.edit(|edit| edit.record_outcome(left, succeeded(), 0.5)), ReportStatus::Recorded);
    assert_eq!((run.version(), run.step("bottom").unmet), (version, 1));
}

#[test]
fn a_lost_attempt_counts_and_its_late_result_is_stale() {
    let mut run = Run::start(DIAMOND);
    let lost = run.claim("top");
    run.edit(|edit| edit.record_worker_lost(lost, 0.5));
    assert_eq!(run.state(), TaskState::WaitingForRetry);
    assert_eq!(run.edit(|edit| edit.record_outcome(lost, succeeded(), 0.5)), ReportStatus::Stale);

    run.edit(|edit| edit.fire_timer(lost.step, None));
    assert_eq!(run.step("top").attempts, 2);
    assert_eq!(run.edit(|edit| edit.record_outcome(lost, succeeded(), 0.5)), ReportStatus::Stale);
}

#[test]
fn a_lease_that_expires_after_the_result_undoes_nothing() {
    let mut run = Run::start(DIAMOND);
    let top = run.claim("top");
    run.report("top", succeeded());
    run.edit(|edit| {
        edit.record_worker_lost(top, 0.5);
        edit.release_claim(top);
    });
    assert_eq!(run.step("top").state, StepState::Complete);
}

#[test]
fn a_step_handed_back_keeps_its_attempt() {
    let mut run = Run::start(DIAMOND);
    let top = run.claim("top");
    run.edit(|edit| edit.release_claim(top));
    assert_eq!((run.step("top").state, run.step("top").attempts), (StepState::Enqueued, 0));
}

#[test]
fn a_claim_on_a_step_that_does_not_exist_is_stale() {
    let mut run = Run::start(DIAMOND);
    let claim = Claim { step: StepIndex(99).into(), ..run.claim("top") };
    assert_eq!(run.edit(|edit| edit.record_outcome(claim, succeeded(), 0.5)), ReportStatus::Stale);
}

#[test]
fn finishing_a_step_reads_only_itself_and_its_dependents() {
    let header = Run::start(DIAMOND).header();
    let stored = Task::stored(header, 7, Default::default(), Default::default());
    let [left, bottom] = [1, 3].map(|index| StepId::from(StepIndex(index)));
    assert_eq!(stored.steps_to_load(left, true).unwrap(), [left, bottom]);
    assert_eq!(stored.steps_to_load(left, false).unwrap(), [left]);
}

const NESTED: &str = "
steps:
  - {name: outer, type: decision, handler: work}
  - {name: plain, handler: work, dependencies: [outer]}
  - {name: after_plain, handler: work, dependencies: [plain]}
  - {name: inner, type: decision, handler: work, dependencies: [outer]}
  - {name: deep, handler: work, dependencies: [inner]}
  - {name: meet, type: deferred_convergence, handler: work, dependencies: [after_plain, deep]}";

const BATCHED: &str = "
steps:
  - {name: split, type: batchable, handler: work}
  - {name: rows, type: batch_worker, handler: work, dependencies: [split], batch_config: {parallelism: 2}}
  - {name: rows_total, type: deferred_convergence, handler: work, dependencies: [rows]}";

fn routing(names: &[&str]) -> Outcome {
    Payload::of(&json!({ "decision_point_outcome": { "type": "create_steps", "step_names": names } })).into()
}

fn splitting(batch_ids: impl IntoIterator<Item = impl ToString>) -> Outcome {
    let cursors: Vec<_> = batch_ids.into_iter().map(|id| json!({ "batch_id": id.to_string() })).collect();
    let outcome =
        json!({ "type": "create_batches", "worker_template_name": "rows", "cursor_configs": cursors });
    Payload::of(&json!({ "batch_processing_outcome": outcome, "file": "rows.csv" })).into()
}

/// What one commit would store for the first step's result.
fn changes_after(template: &str, outcome: Outcome) -> TaskChanges {
    let mut edit = TaskEdit::create(header(template), None);
    let first = edit.take_ready().pop_first().unwrap();
    edit.claim(first, WorkerId(Uuid::nil()), ClaimToken(1));
    let mut edit = TaskEdit::open(edit.finish().task);
    edit.record_outcome(
        Claim { task: edit.task().header.id, step: first, token: ClaimToken(1) },
        outcome,
        0.5,
    );
    edit.take_ready().into_iter().for_each(|step| edit.enqueue(step));
    edit.finish()
}

#[test]
fn naming_the_head_of_a_chain_creates_the_chain_and_drops_the_rest() {
    let mut run = Run::start(NESTED);
    run.report("outer", routing(&["plain"]));
    let states = ["after_plain", "inner", "deep", "meet"].map(|name| run.step(name).state);
    assert_eq!(states, [StepState::Pending, StepState::Dropped, StepState::Dropped, StepState::Pending]);
}

#[test]
fn convergence_is_undecided_until_a_nested_decision_is_done() {
    let mut run = Run::start(NESTED);
    run.report("outer", routing(&["plain", "inner"]));
    run.report("plain", succeeded());
    run.report("after_plain", succeeded());
    assert_eq!(run.step("meet").state, StepState::Undecided);

    run.report("inner", routing(&[]));
    assert_eq!(run.running(), ["meet"]);
}

#[test]
fn a_bad_outcome_fails_its_step_with_the_cause_and_creates_nothing() {
    let cases = [
        (NESTED, succeeded(), "has no object in `decision_point_outcome`"),
        (NESTED, routing(&["deep"]), r#"cannot choose; it may name "plain", "after_plain", "inner", "meet""#),
        (BATCHED, routing(&[]), "has no object in `batch_processing_outcome`"),
        (BATCHED, splitting(["a", "a"]), r#"repeats the batch_id "a""#),
        (BATCHED, splitting(["total"]), r#""rows_total", and that name is another step's"#),
        (BATCHED, splitting(0..50_001), "has 50001 cursors"),
    ];
    for (template, outcome, cause) in cases {
        let changes = changes_after(template, outcome);
        let [only] = changes.steps.values().collect::<Vec<_>>()[..] else { panic!("{changes:?}") };
        let failure = only.outcome.clone().unwrap().result.unwrap_err();
        assert!(failure.message.contains(cause), "{}", failure.message);
        assert_eq!((failure.error_type.as_str(), only.after.state), ("invalid_outcome", StepState::Error));
    }
}

#[test]
fn a_large_batch_writes_history_only_for_the_instances_that_start() {
    let changes = changes_after(BATCHED, splitting(0..1000));
    assert_eq!((changes.task.counts.total, changes.task.counts.enqueued), (1002, 2));
    assert_eq!(changes.steps.len(), 5);
}

#[test]
fn instances_share_the_result_that_made_them_but_not_a_long_list_of_cursors() {
    let shared = |count| {
        let changes = changes_after(BATCHED, splitting(0..count));
        let result: serde_json::Value = serde_json::from_str(changes.data[0].value.as_str()).unwrap();
        assert_eq!(result["file"], "rows.csv");
        result["batch_processing_outcome"]["cursor_configs"].as_array().unwrap().len()
    };
    assert_eq!([shared(100), shared(101)], [100, 0]);
}

#[test]
fn finishing_an_instance_reads_no_other_instance() {
    let stored = Task::stored(header(BATCHED), 7, Default::default(), Default::default());
    let instance = StepId::instance(StepIndex(1), 700);
    assert_eq!(
        stored.steps_to_load(instance, true).unwrap(),
        [StepIndex(1).into(), instance, StepIndex(2).into()]
    );
}

#[test]
fn a_batch_that_is_finished_by_hand_before_it_could_start_releases_its_aggregator_once() {
    let waiting = BATCHED.replace("dependencies: [split]", "dependencies: [split, slow]");
    let mut run = Run::start(&format!("{waiting}\n  - {{name: slow, handler: work}}"));
    run.report("split", splitting(["only"]));

    let note = AuditNote {
        action_type: ActionKind::ResolveManually,
        by: "ops".into(),
        reason: "moot".into(),
        metadata: None,
    };
    let resolve = Command::Act(StepId::instance(StepIndex(1), 0), ManualAction { note, result: None });
    run.edit(|edit| edit.apply_command(1, resolve)).unwrap();
    assert_eq!(run.step("rows_total").state, StepState::InProgress);

    run.report("slow", succeeded());
    run.report("rows_total", succeeded());
    assert_eq!(run.state(), TaskState::Complete);
}

#[test]
fn a_command_that_is_tried_again_succeeds_again_and_changes_nothing() {
    let mut run = Run::start(DIAMOND);
    assert!(run.edit(|edit| edit.apply_command(1, Command::Cancel)).is_ok());
    let version = run.version();
    assert!(run.edit(|edit| edit.apply_command(1, Command::Cancel)).is_ok());
    assert!(run.edit(|edit| edit.apply_command(2, Command::Cancel)).is_err());
    assert_eq!((run.version(), run.state()), (version, TaskState::Cancelled));
}
