//! What a run put to the test. With no lost workers, lost replies or undos, a pass would prove little.

use std::collections::HashSet;

use super::clients::Answer;
use super::evidence::Evidence;
use super::records::TaskRecord;
use super::shapes::FINALLY;

pub(super) type Figure = (&'static str, usize);

/// The cases that every run must have.
pub(crate) fn cases(evidence: &Evidence) -> Vec<Figure> {
    let tasks = every_task(evidence);
    let sagas = |state| tasks.iter().filter(move |task| task.shape.is_saga && task.state() == state);
    let children = |state| {
        tasks.iter().flat_map(|task| &task.children).filter(|(_, child)| child.state() == state).count()
    };
    let results = |is_wanted: fn(&str) -> bool| {
        let outcomes = tasks.iter().flat_map(|task| &task.outcomes);
        outcomes.filter(|outcome| outcome.succeeded() && is_wanted(&outcome.step)).count()
    };
    let in_sagas = || tasks.iter().filter(|task| task.shape.is_saga);
    let stopped =
        in_sagas().flat_map(|task| &task.runs).filter(|run| run.ended.is_some() && run.succeeded.is_none());
    let lost = in_sagas().flat_map(|task| &task.interruptions).filter(|it| it.is_lost);
    let blind = in_sagas().flat_map(|task| &task.runs).filter(|run| is_undo(&run.step));
    vec![
        ("sagas that completed", sagas("complete").count()),
        ("  that failed", sagas("error").count()),
        ("  that were cancelled", sagas("cancelled").count()),
        ("  their handlers that were stopped", stopped.count()),
        ("  their attempts lost with a worker", lost.count()),
        ("  their results of `finally`", results(|step| step == FINALLY)),
        ("undos", results(is_undo)),
        ("  of instances", results(|step| is_undo(step) && step.contains('['))),
        ("  of rounds", results(|step| is_undo(step) && step.contains('#'))),
        ("  runs for a step of unknown effect", blind.filter(|run| run.saw.values().eq([&None])).count()),
        ("children that completed", children("complete")),
        ("  that failed", children("error")),
        ("  that were cancelled", children("cancelled")),
        ("signals taken by key", results(|step| step == "paid")),
    ]
}

/// How much the faults disturbed.
pub(super) fn disturbances(evidence: &Evidence) -> Vec<Figure> {
    let tasks = every_task(evidence);
    let runs = || tasks.iter().flat_map(|task| &task.runs);
    let outcomes = || tasks.iter().flat_map(|task| &task.outcomes);
    let events = || tasks.iter().flat_map(|task| &task.events);
    let lost = || tasks.iter().flat_map(|task| &task.interruptions).filter(|it| it.is_lost);
    let recorded: HashSet<_> = outcomes().filter_map(|outcome| outcome.run).collect();
    let distinct: HashSet<_> = events().map(|event| event.id).collect();
    let unanswered = tasks.iter().filter(|task| !matches!(task.answer, Answer::Accepted(_)));
    let unrecorded = runs().filter(|run| run.succeeded.is_some() && !recorded.contains(&run.id));
    vec![
        ("tasks, with children", tasks.len()),
        ("  stored with no reply to say so", unanswered.count()),
        ("runs of handlers", runs().count()),
        ("  that returned, and were not recorded", unrecorded.count()),
        ("results recorded", outcomes().filter(|outcome| outcome.succeeded()).count()),
        ("attempts lost with a worker", lost().count()),
        ("  of undos and `finally`", lost().filter(|it| is_undo(&it.step) || it.step == FINALLY).count()),
        ("events", distinct.len()),
        ("  further copies", events().count() - distinct.len()),
    ]
}

fn every_task(evidence: &Evidence) -> Vec<&TaskRecord> {
    evidence.cases.iter().flat_map(TaskRecord::family).collect()
}

fn is_undo(step: &str) -> bool {
    step.starts_with("undo:")
}
