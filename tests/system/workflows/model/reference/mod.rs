//! The life cycle of a task, written to be plainly right and not to be fast. It keeps only what has happened,
//! and works out everything else afresh whenever it is asked.

mod shape;
mod view;

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

pub(crate) use self::shape::Fate;
use crate::workflows::model::event::{Action, Answer, Event, Output, Report, Retry};
use crate::workflows::model::template::{Definition, Handler, Template};

#[derive(Clone)]
pub(crate) struct Task {
    pub template: Template,
    /// Those that exist, in order of creation.
    pub steps: Vec<Step>,
    pub runs: Vec<Run>,
    /// Oldest first.
    pub dead_letters: Vec<Resolution>,
    signals: BTreeMap<String, Output>,
}

#[derive(Clone)]
pub(crate) struct Step {
    pub name: String,
    pub definition: Definition,
    pub batch_id: Option<String>,
    pub state: State,
    pub attempts: u32,
    pub cursor: Option<u16>,
    output: Option<Output>,
}

/// One call of a handler.
#[derive(Clone)]
pub(crate) struct Run {
    pub step: String,
    pub assignment: Value,
    pub end: Option<End>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    /// With a result or a failure, which left the step in this state.
    Reported(State),
    Yielded,
    Revoked,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum State {
    Pending,
    Enqueued,
    InProgress,
    WaitingForRetry,
    Error,
    Complete,
    ResolvedManually,
    Cancelled,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    StepsInProcess,
    WaitingForRetry,
    WaitingForDependencies,
    BlockedByFailures,
    Complete,
    Cancelled,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(crate) enum Resolution {
    Pending,
    ManuallyResolved,
    Cancelled,
}

const OK: &[Answer] = &[Answer::Http(200)];
const KEPT_FOR_LATER: &[Answer] = &[Answer::Http(202)];
const BAD_REQUEST: &[Answer] = &[Answer::Http(400)];
const CONFLICT: &[Answer] = &[Answer::Http(409)];
const RECORDED: &[Answer] = &[Answer::Settled { recorded: true }];
const STALE: &[Answer] = &[Answer::Settled { recorded: false }];
const RECORDED_OR_STALE: &[Answer] = &[RECORDED[0], STALE[0]];

impl Task {
    pub(crate) fn new(template: Template) -> Self {
        let mut task =
            Self { template, steps: vec![], runs: vec![], dead_letters: vec![], signals: BTreeMap::new() };
        task.advance();
        task
    }

    /// Returns the answers that the engine may give.
    pub(crate) fn apply(&mut self, event: &Event) -> &'static [Answer] {
        let answers = match event {
            Event::Report { run, report } => self.report(*run, report),
            Event::Manual { step, action } => self.act(step, action),
            Event::Signal { step, output } => self.signal(step, output),
            Event::Cancel => self.cancel(),
        };
        self.advance();
        answers
    }

    pub(crate) fn status(&self) -> Status {
        let any = |state| self.steps.iter().any(|step| step.state == state);
        let on_a_worker =
            |step: &Step| step.state == State::InProgress && step.definition.handler != Handler::Signal;
        if any(State::Cancelled) {
            Status::Cancelled
        } else if any(State::Enqueued) || self.steps.iter().any(on_a_worker) {
            Status::StepsInProcess
        } else if any(State::WaitingForRetry) {
            Status::WaitingForRetry
        } else if any(State::InProgress) {
            Status::WaitingForDependencies
        } else if any(State::Error) {
            Status::BlockedByFailures
        } else {
            assert!(!any(State::Pending), "the rules leave a step waiting for nothing");
            Status::Complete
        }
    }

    pub(crate) fn has_ended(&self) -> bool {
        matches!(self.status(), Status::Complete | Status::Cancelled)
    }

    pub(crate) fn step(&self, name: &str) -> Option<&Step> {
        self.steps.iter().find(|step| step.name == name)
    }

    fn position(&self, name: &str) -> usize {
        self.steps.iter().position(|step| step.name == name).unwrap()
    }

    fn report(&mut self, run: usize, report: &Report) -> &'static [Answer] {
        let Run { step: name, end, .. } = self.runs[run].clone();
        let at = self.position(&name);
        let step = &mut self.steps[at];
        let is_latest = self.runs[run + 1..].iter().all(|later| later.step != name);
        match end {
            Some(_) if matches!(report, Report::Checkpoint { .. }) => return STALE,
            Some(End::Reported(state)) if is_latest && state == step.state => return RECORDED,
            Some(End::Reported(_)) => return RECORDED_OR_STALE,
            Some(End::Yielded | End::Revoked) => return STALE,
            None => {}
        }

        let may_retry = step.definition.retryable && step.attempts < step.definition.max_attempts;
        step.state = match report {
            Report::Checkpoint { cursor } => {
                step.cursor = Some(*cursor);
                self.runs[run].end = Some(End::Yielded);
                self.hand_out(at);
                return RECORDED;
            }
            Report::Success(output) if output.suits(&step.definition, &self.template) => {
                step.output = Some(output.clone());
                State::Complete
            }
            Report::Failure(Retry::AtOnce | Retry::Later) if may_retry => State::WaitingForRetry,
            Report::Success(_) | Report::Failure(_) => State::Error,
        };
        self.runs[run].end = Some(End::Reported(step.state));
        if may_retry && matches!(report, Report::Failure(Retry::AtOnce)) {
            self.start(at);
        }
        RECORDED
    }

    fn act(&mut self, name: &str, action: &Action) -> &'static [Answer] {
        let at = self.position(name);
        let step = &mut self.steps[at];
        match action {
            _ if step.is_final() => return BAD_REQUEST,
            Action::Reset if step.state == State::Error => (step.state, step.attempts) = (State::Pending, 0),
            Action::Resolve => step.state = State::ResolvedManually,
            Action::Complete(output) if output.suits(&step.definition, &self.template) => {
                (step.state, step.output) = (State::Complete, Some(output.clone()));
            }
            Action::Reset | Action::Complete(_) => return BAD_REQUEST,
        }
        self.revoke(|run| run.step == name);
        self.close_dead_letter(Resolution::ManuallyResolved);
        OK
    }

    fn signal(&mut self, name: &str, output: &Output) -> &'static [Answer] {
        let is_over = self.step(name).is_some_and(Step::is_final)
            || self.fate(self.template.get(name)) == Fate::Dropped;
        if is_over || self.has_ended() || self.signals.contains_key(name) {
            return CONFLICT;
        }
        self.signals.insert(name.into(), output.clone());
        if self.step(name).is_some_and(|step| step.state == State::InProgress) { OK } else { KEPT_FOR_LATER }
    }

    fn cancel(&mut self) -> &'static [Answer] {
        if self.has_ended() {
            return BAD_REQUEST;
        }
        for step in self.steps.iter_mut().filter(|step| !step.is_final()) {
            step.state = State::Cancelled;
        }
        self.revoke(|_| true);
        self.close_dead_letter(Resolution::Cancelled);
        OK
    }

    /// Does all that needs no further event.
    fn advance(&mut self) {
        while self.create_a_step() || self.start_a_step() || self.deliver_a_signal() {}
        if self.status() == Status::BlockedByFailures && !self.dead_letters.contains(&Resolution::Pending) {
            self.dead_letters.push(Resolution::Pending);
        }
    }

    fn create_a_step(&mut self) -> bool {
        let new = self.steps_called_for().into_iter().find(|step| self.step(&step.name).is_none());
        new.map(|step| self.steps.push(step)).is_some()
    }

    fn start_a_step(&mut self) -> bool {
        let ready = self.steps.iter().position(|step| self.is_unblocked(step) && self.has_room(step));
        ready.map(|at| self.start(at)).is_some()
    }

    fn deliver_a_signal(&mut self) -> bool {
        for step in self.steps.iter_mut().filter(|step| step.state == State::InProgress) {
            if let Some(output) = self.signals.get(&step.name) {
                (step.state, step.output) = (State::Complete, Some(output.clone()));
                return true;
            }
        }
        false
    }

    /// Whether nothing but its batch's parallelism can be keeping `step` from starting.
    pub(crate) fn is_unblocked(&self, step: &Step) -> bool {
        step.state == State::Pending
            && self.parents(step).all(Step::is_done)
            && self.fate(&step.definition) == Fate::Created
    }

    fn has_room(&self, step: &Step) -> bool {
        let under_way = self.instances(&step.definition.name).filter(|step| {
            matches!(step.state, State::Enqueued | State::InProgress | State::WaitingForRetry)
        });
        step.definition.parallelism.is_none_or(|limit| under_way.count() < limit)
    }

    fn start(&mut self, at: usize) {
        let step = &mut self.steps[at];
        match step.definition.handler {
            Handler::Missing => step.state = State::Enqueued,
            Handler::Signal => step.state = State::InProgress,
            Handler::Offered => {
                (step.state, step.attempts) = (State::InProgress, step.attempts + 1);
                self.hand_out(at);
            }
        }
    }

    fn hand_out(&mut self, at: usize) {
        let step = &self.steps[at];
        self.runs.push(Run { step: step.name.clone(), assignment: self.assignment(step), end: None });
    }

    fn revoke(&mut self, affected: impl Fn(&Run) -> bool) {
        for run in self.runs.iter_mut().filter(|run| affected(run)) {
            run.end.get_or_insert(End::Revoked);
        }
    }

    fn close_dead_letter(&mut self, resolution: Resolution) {
        if let Some(entry @ Resolution::Pending) = self.dead_letters.last_mut() {
            *entry = resolution;
        }
    }
}

impl Step {
    fn new(definition: &Definition, batch_id: Option<String>) -> Self {
        let name = match &batch_id {
            Some(id) => format!("{}_{id}", definition.name),
            None => definition.name.clone(),
        };
        let definition = definition.clone();
        Self { name, definition, batch_id, state: State::Pending, attempts: 0, cursor: None, output: None }
    }

    pub(crate) fn is_done(&self) -> bool {
        matches!(self.state, State::Complete | State::ResolvedManually)
    }

    fn is_final(&self) -> bool {
        self.is_done() || self.state == State::Cancelled
    }
}
