//! The situations that a whole task can be in.

use super::Situations;
use crate::workflows::model::reference::{Cause, Family, Fate, Member, State, Status, Step, Task};
use crate::workflows::model::template::{Definition, Handler, Kind, OnFailure};

pub(super) fn of_shape(task: &Task) -> Situations {
    let template = &task.template;
    let any = |kind, fate, holds: &dyn Fn(&Definition) -> bool| {
        template.steps.iter().any(|step| step.kind == kind && task.fate(step) == fate && holds(step))
    };
    let decisions_above = |step: &Definition| {
        let decided =
            task.steps.iter().filter(|above| above.definition.kind == Kind::Decision && above.is_done());
        decided.filter(|above| template.is_below(step, &above.definition)).count()
    };
    let lists_dropped =
        |step: &Definition| template.dependencies(step).any(|it| task.fate(it) == Fate::Dropped);
    let is_unnamed = |step: &Definition| template.is_dynamic(step) && !task.is_named(step);
    let awaits_a_choice =
        |step: &Step| task.fate(&step.definition) == Fate::Open && task.parents(step).all(Step::is_done);
    let is_held_back = |step: &Step| matches!(step.member, Member::Batch(_)) && task.is_unblocked(step);
    let aggregates = |step: &Step| {
        task.parents(step).filter(|parent| matches!(parent.member, Member::Batch(_))).count() > 1
    };
    vec![
        (
            "a decision nested three deep",
            any(Kind::Decision, Fate::Created, &|step| decisions_above(step) >= 2),
        ),
        ("a dropped decision", any(Kind::Decision, Fate::Dropped, &|_| true)),
        ("a step that continues a chosen path", any(Kind::Standard, Fate::Created, &is_unnamed)),
        ("a convergence of some branches", any(Kind::Convergence, Fate::Created, &lists_dropped)),
        ("a dropped convergence", any(Kind::Convergence, Fate::Dropped, &|_| true)),
        (
            "a batch below a decision",
            any(Kind::BatchWorker, Fate::Created, &|step| decisions_above(step) > 0),
        ),
        ("a dropped batch worker", any(Kind::BatchWorker, Fate::Dropped, &|_| true)),
        ("zero batches", task.steps.iter().any(Step::is_placeholder)),
        ("a batch held back by parallelism", task.steps.iter().any(is_held_back)),
        ("a batch held back by an open choice", task.steps.iter().any(awaits_a_choice)),
        ("an aggregation", task.steps.iter().any(|step| step.attempts > 0 && aggregates(step))),
    ]
}

pub(super) fn of_task(task: &Task) -> Situations {
    let (status, template) = (task.status(), &task.template);
    let has_failed = matches!(task.cause, Some(Cause::Failure { step: Some(_) }));
    let is_blocked = status == Status::BlockedByFailures;
    vec![
        ("a task that waits for a retry", status == Status::WaitingForRetry),
        ("a task that waits for a signal", status == Status::WaitingForDependencies),
        ("a blocked task", is_blocked),
        (
            "a blocked saga",
            is_blocked && template.has_clean_up() && template.on_failure == Some(OnFailure::Block),
        ),
        ("a task blocked as it unwinds", is_blocked && task.cause.is_some()),
        ("a task blocked again", task.dead_letters.len() > 1),
        ("a complete task", status == Status::Complete),
        ("a complete task with an output", status == Status::Complete && template.output.is_some()),
        ("a task with tags", template.has_tags),
        ("a saga that has failed", status == Status::Error && has_failed && template.has_clean_up()),
        (
            "a task that has failed with no clean-up",
            status == Status::Error && has_failed && !template.has_clean_up(),
        ),
    ]
}

pub(super) fn of_child(family: &Family, child: &Task) -> Situations {
    let parent = child.path.rsplit_once('/').and_then(|(parent, _)| family.task(parent));
    let step = parent.and_then(|it| it.steps.iter().find(|step| step.child.as_ref() == Some(&child.path)));
    let is_in = |state| step.is_some_and(|step| step.state == state);
    let failed_as = |error_type| step.is_some_and(|step| step.error_type == Some(error_type));
    let is_detached =
        step.is_some_and(|it| matches!(it.definition.handler, Handler::Child { waits: false, .. }));
    let is_complete = child.status() == Status::Complete && is_in(State::Complete) && !is_detached;
    vec![
        ("a child that completes", is_complete),
        ("a child that completes after a repair", is_complete && !child.dead_letters.is_empty()),
        ("a child that fails", failed_as("child_failed")),
        ("a child that is cancelled", failed_as("child_cancelled")),
        ("a child that is blocked", is_in(State::Waiting) && child.status() == Status::BlockedByFailures),
        ("a child that unwinds before its parent", is_in(State::Stopping) && child.cause.is_some()),
        (
            "a child that outlives its parent",
            is_detached && !child.has_ended() && parent.is_some_and(Task::has_ended),
        ),
        ("a child's child", child.path.matches('/').count() > 1),
    ]
}
