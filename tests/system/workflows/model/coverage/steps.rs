//! The situations that one step can be in.

use super::Situations;
use crate::workflows::model::reference::{Member, State, Step, Task};
use crate::workflows::model::template::{Handler, Kind, Limit, Results, Role};

pub(super) fn situations(task: &Task, step: &Step) -> Situations {
    [of_data(task, step), of_loops(task, step), of_clean_up(task, step)].concat()
}

fn of_data(task: &Task, step: &Step) -> Situations {
    let (definition, is_called_off) = (&step.definition, task.is_called_off(step));
    let (has_run, is_skipped) = (step.attempts > 0, step.state == State::Skipped);
    let is_mistaken = step.error_type == Some("expression_error");
    let is_tolerated = step.state == State::Tolerated;
    let chooses = matches!(definition.kind, Kind::Decision | Kind::Batchable) && definition.name != "ballast";
    let results = definition.results.as_ref().filter(|_| has_run && task.parents(step).count() > 0);
    vec![
        ("when: true", definition.when.is_some() && has_run),
        ("when: false", is_skipped && !is_called_off && definition.kind == Kind::Standard),
        ("when: false on a decision or a batchable step", is_skipped && !is_called_off && chooses),
        ("when: an error", is_mistaken && definition.when.is_some() && definition.input.is_none()),
        ("input: an error", is_mistaken && definition.when.is_none() && step.calls_its_handler()),
        (
            "input: on an instance of a batch",
            has_run && definition.input.is_some() && definition.kind == Kind::BatchWorker,
        ),
        ("results: all", matches!(results, Some(Results::All))),
        ("results: direct", matches!(results, Some(Results::Direct))),
        ("results: none", matches!(results, Some(Results::None))),
        ("results: a list", matches!(results, Some(Results::Named(_)))),
        ("continue: a dependent runs", has_run && task.parents(step).any(|it| it.state == State::Tolerated)),
        ("continue: on a decision or a batchable step", is_tolerated && chooses),
        ("continue: after an expression's error", is_tolerated && is_mistaken),
        ("skip_after: a step that has not run", is_skipped && is_called_off && !has_run),
        ("skip_after: a step that has run", is_skipped && has_run),
        ("skip_after: a dependent", is_skipped && is_called_off && definition.skip_after.is_none()),
        ("skip_after: an instance or a round", is_skipped && step.group.is_some()),
        ("skip_after: a child", is_skipped && step.child.is_some()),
        ("a sleep until a time", matches!(definition.handler, Handler::SleepUntil { .. }) && step.is_done()),
    ]
}

fn of_loops(task: &Task, step: &Step) -> Situations {
    let (definition, members) = (&step.definition, task.members(step).count());
    let (is_map, is_loop) = (step.has_instances(), step.has_rounds());
    let is_complete = step.state == State::Complete;
    let is_instance = matches!(step.member, Member::Instance { .. });
    let limit = definition
        .max_failures
        .filter(|_| is_map && task.tolerated_instances(step) > 0 && !definition.continues);
    vec![
        ("for_each: complete", is_map && is_complete && members > 1),
        ("for_each: empty", is_map && is_complete && members == 0 && step.result.is_none()),
        ("for_each: skipped", is_map && step.state == State::Skipped),
        ("for_each: no list", is_map && step.error_type == Some("expression_error")),
        ("for_each: held back by parallelism", is_instance && task.is_unblocked(step)),
        ("for_each: below a decision", is_map && members > 0 && task.template.is_dynamic(definition)),
        ("for_each: failures within a count", matches!(limit, Some(Limit::Count(_)))),
        ("for_each: failures within a percentage", matches!(limit, Some(Limit::Percent(_)))),
        (
            "for_each: a failure too many",
            limit.is_some() && task.members(step).any(|it| it.state == State::Error),
        ),
        ("for_each: too many failures under continue", step.error_type == Some("instances_failed")),
        ("repeat: complete after some rounds", is_loop && is_complete && members > 1),
        ("repeat: in an instance", is_loop && is_instance && members > 1),
        ("repeat: ended by hand", is_loop && step.state == State::Resolved && members > 0),
        ("repeat: an error in until", is_loop && step.error_type == Some("expression_error") && members > 0),
        ("repeat: out of rounds", step.error_type == Some("rounds_exhausted")),
        (
            "repeat: a tolerated round",
            matches!(step.member, Member::Round(_)) && step.state == State::Tolerated,
        ),
        ("a child for an instance", is_instance && step.child.is_some()),
        ("a child for a later round", matches!(step.member, Member::Round(2..)) && step.child.is_some()),
        ("a child that cannot start", step.error_type == Some("child_not_started")),
    ]
}

fn of_clean_up(task: &Task, step: &Step) -> Situations {
    let undone = if let Member::Undo(at) = step.member { Some(&task.steps[at]) } else { None };
    let undoes = |holds: fn(&Step) -> bool| undone.is_some_and(holds);
    let follows = |undone: &Step| {
        let mut below =
            task.steps.iter().filter(|it| task.template.is_below(&it.definition, &undone.definition));
        undone.state != State::Tolerated && below.any(|it| task.undo_of(it).is_some())
    };
    let has_failed = step.state == State::Error;
    let is_finally = step.role() == Role::Finally;
    let is_spared = task.has_ended() && has_failed && step.attempts > 0 && !task.needs_undoing(step);
    vec![
        ("undo: of a complete step", undoes(|it| it.state == State::Complete)),
        ("undo: of a failure of unknown effect", undoes(|it| it.state == State::Error)),
        ("undo: of a stopped attempt", undoes(|it| it.state == State::Cancelled)),
        ("undo: of a tolerated failure", undoes(|it| it.state == State::Tolerated)),
        ("undo: of an instance", undoes(|it| matches!(it.member, Member::Instance { index: 1.., .. }))),
        ("undo: of an instance of a batch", undoes(|it| matches!(it.member, Member::Batch(_)))),
        ("undo: of a later round", undoes(|it| matches!(it.member, Member::Round(2..)))),
        ("undo: of a child", undoes(|it| it.child.is_some())),
        ("undo: after that of a dependent", undone.is_some_and(follows)),
        ("undo: none for a failure of known effect", is_spared && step.definition.compensate.is_some()),
        ("undo: by a wait or a child", undone.is_some() && step.state == State::Waiting),
        ("undo: failing", undone.is_some() && has_failed && step.was_passed_over),
        ("undo: failing early", undone.is_some() && has_failed && task.cause.is_none()),
        ("finally: after success", is_finally && task.cause.is_none()),
        ("finally: after unwinding", is_finally && task.cause.is_some()),
        (
            "finally: after a dependency has failed",
            is_finally && step.attempts > 0 && task.parents(step).any(|it| it.was_passed_over),
        ),
        (
            "finally: a failed instance",
            is_finally && step.has_instances() && step.was_passed_over && step.state == State::Group,
        ),
        ("finally: a failed round", is_finally && has_failed && matches!(step.member, Member::Round(_))),
    ]
}
