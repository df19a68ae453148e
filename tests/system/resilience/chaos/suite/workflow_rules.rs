//! The promises about undos, `finally` and child tasks.
//!
//! Their order comes from the journal that all handlers share. A run whose worker was taken for dead is left out of it,
//! since nothing can wait for that.

use super::records::{Run, TaskRecord};
use super::rules::Rule;
use super::shapes::{Expected, FINALLY, Role};

pub(super) const WORKFLOW_RULES: [(&str, Rule); 7] = [
    ("not undone", not_undone),
    ("undone needlessly", undone_needlessly),
    ("undone blindly", undone_blindly),
    ("undone early", undone_early),
    ("wrong finally", wrong_finally),
    ("not one child", not_one_child),
    ("orphan", orphan),
];

/// A task that has unwound has undone each run that did not report a failure, and each child that completed.
fn not_undone(case: &TaskRecord) -> Option<String> {
    let took_effect = |step: &Expected| {
        case.runs_of(&step.name).any(|run| run.succeeded != Some(false))
            || case.children_of(&step.name).any(|child| child.state() == "complete")
    };
    let (step, _) = undos(case).find(|(step, undo)| {
        case.has_unwound() && took_effect(step) && case.result_of(&undo.name).is_none()
    })?;
    Some(format!("{} took effect", step.name))
}

/// An undo runs only in a task that has unwound, and for a step that completed, was stopped or lost its worker.
fn undone_needlessly(case: &TaskRecord) -> Option<String> {
    let may_have_effect = |step: &Expected| {
        case.result_of(&step.name).is_some() || case.interruptions.iter().any(|it| it.step == step.name)
    };
    let mut needless = undos(case).filter(|(step, _)| !(case.has_unwound() && may_have_effect(step)));
    needless.find_map(|(_, undo)| Some(format!("{:?}", case.runs_of(&undo.name).next()?)))
}

/// An undo is given the recorded result of its own instance or round, or null if there is none.
fn undone_blindly(case: &TaskRecord) -> Option<String> {
    undos(case).find_map(|(step, undo)| {
        let result = case.result_of(&step.name).and_then(|result| result.run);
        let run = case.runs_of(&undo.name).find(|run| !run.saw.values().eq([&result]))?;
        Some(format!("{run:?} did not see {result:?}"))
    })
}

/// An undo starts after every main step and child has ended, and after the undos of the steps that depended on its step.
fn undone_early(case: &TaskRecord) -> Option<String> {
    undos(case).find_map(|(step, undo)| {
        let is_awaited = |name: &str| match case.shape.step(name).map(|step| step.role) {
            Some(Role::Finalizes) => false,
            Some(Role::Undoes) => {
                undos(case).any(|(later, undo)| undo.name == name && later.ancestors.contains(&step.name))
            }
            _ => true,
        };
        case.runs_of(&undo.name).find_map(|run| overlap(case, run, is_awaited))
    })
}

/// `finally` ends with its result. Each of its runs knows how the task ends, and starts after all else has ended.
fn wrong_finally(case: &TaskRecord) -> Option<String> {
    let task_outcome = match case.state() {
        _ if !case.shape.is_saga => return None,
        "error" => "failed",
        state @ ("complete" | "cancelled") => state,
        _ => return None,
    };
    let last = case.last_outcome_of(FINALLY);
    if !last.is_some_and(|last| last.succeeded()) {
        return Some(format!("it ended with {last:?}"));
    }
    case.runs_of(FINALLY).find_map(|run| match run.task_outcome.as_deref() == Some(task_outcome) {
        true => overlap(case, run, |step| step != FINALLY),
        false => Some(format!("the task's outcome is {task_outcome}, unlike that of {run:?}")),
    })
}

/// Each step or instance that starts a child has one. It has none only if its task unwound before it started.
fn not_one_child(case: &TaskRecord) -> Option<String> {
    case.shape.steps.iter().filter(|step| step.role.child().is_some()).find_map(|step| {
        let children = case.children_of(&step.name).count();
        let is_right = children == 1 || (children == 0 && case.last_outcome_of(&step.name).is_none());
        (!is_right).then(|| format!("{} has {children}", step.name))
    })
}

/// Once a parent has ended, so has each child, and its step has recorded how. A parent that unwinds waits for a child
/// that fails or is cancelled, but need not record that.
fn orphan(case: &TaskRecord) -> Option<String> {
    let has_ended = case.state() == "complete" || case.has_unwound();
    case.children.iter().filter(|_| has_ended).find_map(|(step, child)| {
        let recorded = case.last_outcome_of(step);
        let is_collected = match (child.state(), recorded) {
            ("complete", Some(result)) => result.run == child.result_of("end").and_then(|end| end.run),
            ("error", Some(failure)) => failure.error_type.as_deref() == Some("child_failed"),
            ("error" | "cancelled", None) => case.has_unwound(),
            _ => false,
        };
        (!is_collected).then(|| format!("the child of {step} is {:?}, and it has {recorded:?}", child.stored))
    })
}

/// Each step that has an undo, with that undo.
fn undos(case: &TaskRecord) -> impl Iterator<Item = (&'static Expected, &'static Expected)> {
    let shape = case.shape;
    shape.steps.iter().filter_map(|step| Some((step, shape.undo_of(step)?)))
}

/// Finds a run that had not ended when `run` started, of a child or of a step that `is_awaited`.
fn overlap(case: &TaskRecord, run: &Run, is_awaited: impl Fn(&str) -> bool) -> Option<String> {
    let own = runs_not_lost(case).filter(|other| is_awaited(&other.step));
    let mut awaited = own.chain(case.family().into_iter().skip(1).flat_map(runs_not_lost));
    let unfinished = awaited.find(|other| other.ended.is_none_or(|ended| ended > run.started))?;
    Some(format!("{run:?} did not wait for {unfinished:?}"))
}

fn runs_not_lost(case: &TaskRecord) -> impl Iterator<Item = &Run> {
    case.runs.iter().filter(|run| !case.interruption_of(run).is_some_and(|it| it.is_lost))
}
