//! Counts the situations that the scenarios got into, so that a change of probabilities cannot silently weaken the test.

use std::collections::BTreeMap;

use super::event::{Action, Answer, Event, Report};
use super::reference::{End, Fate, State, Status, Step, Task};
use super::template::{Definition, Kind};

type Situations = Vec<(&'static str, bool)>;

#[derive(Default)]
pub(crate) struct Coverage(BTreeMap<&'static str, usize>);

impl Coverage {
    pub(crate) fn note(&mut self, before: &Task, event: &Event, answer: Answer, after: &Task) {
        let situations = [
            of_reports(before, event, after),
            of_requests(before, event, answer),
            of_shape(after),
            of_task(after),
        ];
        for (situation, arose) in situations.concat() {
            *self.0.entry(situation).or_default() += usize::from(arose);
        }
    }

    pub(crate) fn plus(mut self, other: Self) -> Self {
        for (situation, count) in other.0 {
            *self.0.entry(situation).or_default() += count;
        }
        self
    }

    pub(crate) fn assert_complete(&self) {
        println!("{:#?}", self.0);
        assert!(self.0.values().all(|&count| count > 0), "some situation never arose");
    }
}

fn of_reports(before: &Task, event: &Event, after: &Task) -> Situations {
    let report = match event {
        Event::Report { run, report } => Some((&before.runs[*run], report)),
        _ => None,
    };
    let end = report.and_then(|(run, _)| run.end);
    let live =
        report.filter(|_| end.is_none()).and_then(|(run, report)| Some((report, after.step(&run.step)?)));
    let fails = |to: fn(&Step) -> bool| matches!(live, Some((Report::Failure(_), step)) if to(step));
    let is_invalid = |kind| match live {
        Some((Report::Success(_), step)) => step.state == State::Error && step.definition.kind == kind,
        _ => false,
    };
    vec![
        ("a retry", fails(|step| step.state == State::InProgress)),
        ("a retry from a checkpoint", fails(|step| step.state == State::InProgress && step.cursor.is_some())),
        ("a failure for good", fails(|step| step.state == State::Error)),
        ("a failure for good after retries", fails(|step| step.state == State::Error && step.attempts > 1)),
        ("an invalid decision", is_invalid(Kind::Decision)),
        ("an invalid batch", is_invalid(Kind::Batchable)),
        ("a second report", matches!(end, Some(End::Reported(_)))),
        ("a report after a checkpoint", end == Some(End::Yielded)),
        ("a report after a revocation", end == Some(End::Revoked)),
    ]
}

fn of_requests(before: &Task, event: &Event, answer: Answer) -> Situations {
    let (action, state) = match event {
        Event::Manual { step, action } => (Some(action), before.step(step).map(|step| step.state)),
        _ => (None, None),
    };
    let (is_cancel, is_signal) = (matches!(event, Event::Cancel), matches!(event, Event::Signal { .. }));
    let got = |status| answer == Answer::Http(status);
    vec![
        ("a reset", matches!(action, Some(Action::Reset)) && got(200)),
        ("a manual resolution", matches!(action, Some(Action::Resolve)) && got(200)),
        ("a manual completion", matches!(action, Some(Action::Complete(_))) && got(200)),
        ("a manual action on a pending step", state == Some(State::Pending) && got(200)),
        ("a manual action on a queued step", state == Some(State::Enqueued) && got(200)),
        ("a manual action on a running step", state == Some(State::InProgress) && got(200)),
        ("a manual action before a retry", state == Some(State::WaitingForRetry) && got(200)),
        ("a manual action refused", action.is_some() && got(400)),
        ("a cancellation", is_cancel && got(200)),
        ("a cancellation refused", is_cancel && got(400)),
        ("a signal", is_signal && got(200)),
        ("a signal ahead of its step", is_signal && got(202)),
        ("a signal refused", is_signal && got(409)),
    ]
}

fn of_shape(task: &Task) -> Situations {
    let template = &task.template;
    let any = |kind, fate, holds: &dyn Fn(&Definition) -> bool| {
        template.0.iter().any(|step| step.kind == kind && task.fate(step) == fate && holds(step))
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
    let aggregates = |step: &Step| task.parents(step).filter(|parent| parent.batch_id.is_some()).count() > 1;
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
        ("a batch held back by parallelism", task.steps.iter().any(|step| task.is_unblocked(step))),
        ("a batch held back by an open choice", task.steps.iter().any(awaits_a_choice)),
        ("an aggregation", task.steps.iter().any(|step| step.attempts > 0 && aggregates(step))),
    ]
}

fn of_task(task: &Task) -> Situations {
    let status = task.status();
    vec![
        ("a task that waits for a retry", status == Status::WaitingForRetry),
        ("a task that waits for a signal", status == Status::WaitingForDependencies),
        ("a blocked task", status == Status::BlockedByFailures),
        ("a task blocked again", task.dead_letters.len() > 1),
        ("a complete task", status == Status::Complete),
    ]
}
