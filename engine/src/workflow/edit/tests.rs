use super::*;
use crate::template::StepIndex;
use crate::workflow::fixtures::{DIAMOND, Run, failed, succeeded};
use crate::workflow::{Claim, StepId};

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
    assert_eq!(run.edit(|edit| edit.record(left, succeeded(), 0.5)), Verdict::Recorded);
    assert_eq!((run.version(), run.step("bottom").unmet), (version, 1));
}

#[test]
fn a_lost_attempt_counts_and_its_late_result_is_stale() {
    let mut run = Run::start(DIAMOND);
    let lost = run.claim("top");
    run.edit(|edit| edit.lose(lost, 0.5));
    assert_eq!(run.state(), TaskState::WaitingForRetry);
    assert_eq!(run.edit(|edit| edit.record(lost, succeeded(), 0.5)), Verdict::Stale);

    run.edit(|edit| edit.ring(lost.step, None));
    assert_eq!(run.step("top").attempts, 2);
    assert_eq!(run.edit(|edit| edit.record(lost, succeeded(), 0.5)), Verdict::Stale);
}

#[test]
fn a_lease_that_expires_after_the_result_undoes_nothing() {
    let mut run = Run::start(DIAMOND);
    let top = run.claim("top");
    run.report("top", succeeded());
    run.edit(|edit| {
        edit.lose(top, 0.5);
        edit.hand_back(top);
    });
    assert_eq!(run.step("top").state, StepState::Complete);
}

#[test]
fn a_step_handed_back_keeps_its_attempt() {
    let mut run = Run::start(DIAMOND);
    let top = run.claim("top");
    run.edit(|edit| edit.hand_back(top));
    assert_eq!((run.step("top").state, run.step("top").attempts), (StepState::Enqueued, 0));
}

#[test]
fn a_claim_on_a_step_that_does_not_exist_is_stale() {
    let mut run = Run::start(DIAMOND);
    let claim = Claim { step: StepIndex(99).into(), ..run.claim("top") };
    assert_eq!(run.edit(|edit| edit.record(claim, succeeded(), 0.5)), Verdict::Stale);
}

#[test]
fn finishing_a_step_reads_only_itself_and_its_dependents() {
    let header = Run::start(DIAMOND).header();
    let stored = Task::stored(header, 7, Default::default(), Default::default());
    let [left, bottom] = [1, 3].map(|index| StepId::from(StepIndex(index)));
    assert_eq!(stored.missing_for(left, true), [left, bottom]);
    assert_eq!(stored.missing_for(left, false), [left]);
}
