//! The situations in which an event can come.

use super::{Situations, Turn};
use crate::workflows::model::event::{Action, Answer, Event, Report};
use crate::workflows::model::reference::{End, Member, Phase, Start, State, Step};
use crate::workflows::model::template::{Kind, Role, SMALL_TASK};

pub(super) fn of_reports(&Turn { before, event, after, changes_server, .. }: &Turn) -> Situations {
    let report = match event {
        Event::Report { run, report } => Some((&before.runs[*run], report)),
        _ => None,
    };
    let end = report.and_then(|(run, _)| run.end);
    let live =
        report.filter(|_| end.is_none()).and_then(|(run, report)| Some((report, after.step(&run.step)?)));
    let fails = |to: fn(&Step) -> bool| matches!(live, Some((Report::Failure { .. }, step)) if to(step));
    let succeeds = matches!(live, Some((Report::Success(_), _)));
    let is_invalid =
        |kind| succeeds && live.is_some_and(|(_, it)| it.state == State::Error && it.definition.kind == kind);
    let was = live.and_then(|(_, step)| before.step(&step.name));
    let was_stopping = was.is_some_and(|step| step.state == State::Stopping);
    let is_unloaded = live.is_some() && changes_server && after.template.steps.len() > SMALL_TASK;
    vec![
        ("a retry", fails(|step| step.state == State::Running)),
        ("a retry from a checkpoint", fails(|step| step.state == State::Running && step.cursor.is_some())),
        (
            "a retry with an input",
            fails(|step| step.state == State::Running && step.definition.input.is_some()),
        ),
        ("a failure for good", fails(|step| step.state == State::Error)),
        ("a failure for good after retries", fails(|step| step.state == State::Error && step.attempts > 1)),
        ("an invalid decision", is_invalid(Kind::Decision)),
        ("an invalid batch", is_invalid(Kind::Batchable)),
        ("a second report", matches!(end, Some(End::Reported(_)))),
        ("a report after a checkpoint", end == Some(End::Yielded)),
        ("a report after a revocation", end == Some(End::Revoked)),
        ("a stop that is confirmed", was_stopping && !succeeds),
        ("a stop that comes too late", was_stopping && succeeds),
        (
            "an attempt that finishes after a failure",
            !was_stopping && was.is_some_and(|it| !before.may_go_on(it)),
        ),
        ("a large task: a report to the other server", is_unloaded),
        ("a large task: an instance ends there", is_unloaded && was.is_some_and(|it| it.group.is_some())),
        ("a large task: an undo ends there", is_unloaded && was.is_some_and(|it| it.role() == Role::Undo)),
        ("a large task: a new phase begins there", is_unloaded && before.phase != after.phase),
    ]
}

pub(super) fn of_requests(&Turn { before, event, answer, after, .. }: &Turn) -> Situations {
    let got = |status| answer == Answer::Http(status);
    let (action, step) = match event {
        Event::Manual { step, action } => (Some(action), before.step(step)),
        _ => (None, None),
    };
    let acts_on = |holds: &dyn Fn(&Step) -> bool| got(200) && step.is_some_and(holds);
    let acts_in = |state| acts_on(&|step| step.state == state);
    let splits_first =
        |step: &Step| step.definition.kind == Kind::Batchable && before.parents(step).count() == 0;
    let is_reset = matches!(action, Some(Action::Reset));
    let repairs = |role| acts_on(&|step| step.state == State::Error && step.role() == role);
    let (is_cancel, is_forced) =
        (matches!(event, Event::Cancel { .. }), matches!(event, Event::Cancel { force: true }));
    let (is_signal, is_keyed) =
        (matches!(event, Event::Signal { .. }), matches!(event, Event::KeyedSignal { .. }));
    let (is_fail, is_stall) = (matches!(event, Event::Fail), matches!(event, Event::Stall));
    let ends_a_wait = |holds: fn(&Step) -> bool| {
        matches!(event, Event::TimePasses)
            && before.steps.iter().any(|step| step.has_a_timer() && holds(step))
    };
    let is_open_undo = |step: &Step| step.role() == Role::Undo && step.is_under_way();
    let is_cleaning_up = before.phase != Phase::Running && !before.has_ended();
    vec![
        ("a reset", is_reset && got(200)),
        ("a reset for more rounds", is_reset && acts_on(&|step| step.error_type == Some("rounds_exhausted"))),
        ("a reset that starts a second child", is_reset && acts_on(&|step| step.child.is_some())),
        ("a manual resolution", matches!(action, Some(Action::Resolve)) && got(200)),
        ("a manual completion", matches!(action, Some(Action::Complete(_))) && got(200)),
        ("a manual action on a pending step", acts_in(State::Pending)),
        ("a manual action on a queued step", acts_in(State::Enqueued)),
        ("a manual action on a running step", acts_in(State::Running)),
        ("a manual action before a retry", acts_in(State::WaitingForRetry)),
        ("a manual action before the task's start", acts_on(&|_| before.start == Start::Scheduled)),
        ("a batch made before the task's start", before.start == Start::Scheduled && acts_on(&splits_first)),
        ("a manual action on an instance", acts_on(&|step| matches!(step.member, Member::Instance { .. }))),
        ("a manual action on a round", acts_on(&|step| matches!(step.member, Member::Round(_)))),
        ("a manual action refused", action.is_some() && got(400)),
        ("a repair of an undo", repairs(Role::Undo)),
        ("a repair in finally", repairs(Role::Finally)),
        ("a repair of the output", repairs(Role::Output)),
        ("a repair of a task that was given up", acts_on(&|_| before.is_given_up)),
        ("a cancellation at once", is_cancel && !is_forced && got(200) && after.was_cut_off),
        ("a cancellation that unwinds", is_cancel && got(200) && before.phase != after.phase),
        ("a cancellation by force", is_forced && got(200) && before.template.has_clean_up()),
        ("a cancellation refused during clean-up", is_cancel && got(400) && is_cleaning_up),
        ("a cancellation refused", is_cancel && got(400)),
        ("a task failed by hand", is_fail && got(200)),
        ("a task failed during an early undo", is_fail && got(200) && before.steps.iter().any(is_open_undo)),
        ("a failure by hand refused", is_fail && got(400)),
        ("a stall that unwinds", is_stall && before.phase != after.phase),
        ("a stall during clean-up", is_stall && is_cleaning_up),
        ("a signal", is_signal && got(200)),
        ("a signal ahead of its step", is_signal && got(202)),
        ("a signal refused", is_signal && got(409)),
        ("a signal that breaks its schema", is_signal && got(400)),
        ("a signal by key", is_keyed && got(200)),
        ("a signal by key that is kept", is_keyed && got(202)),
        ("a signal by key that breaks a schema", is_keyed && got(400)),
        ("a delayed start", before.start == Start::Scheduled && matches!(event, Event::TimePasses)),
        (
            "the end of a pause between rounds",
            ends_a_wait(|step| step.state == State::Paused && step.attempts == 0),
        ),
        (
            "the end of a checkpoint's delay",
            ends_a_wait(|step| step.state == State::Paused && step.attempts > 0),
        ),
        (
            "the end of a sleep",
            ends_a_wait(|step| step.state == State::Waiting && !step.definition.times_out),
        ),
        ("a signal that times out", ends_a_wait(|step| step.definition.times_out && step.child.is_none())),
        ("a child that times out", ends_a_wait(|step| step.child.is_some())),
    ]
}
