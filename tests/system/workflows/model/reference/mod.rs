//! The life cycle of a task, written to be plainly right and not to be fast. It keeps only what has happened,
//! and works out everything else afresh whenever it is asked.
//!
//! An event changes one step, and then `advance` applies every rule until none has more to do. What the engine does
//! later, in no fixed order, is a chore of the `family`.

mod attempts;
mod children;
mod conditions;
mod data;
mod failures;
mod family;
mod loops;
mod repair;
mod shape;
mod starting;
mod step;
mod undo;
mod unwinding;
mod view;
mod waits;

use std::collections::BTreeMap;
use std::rc::Rc;

use serde::Serialize;
use serde_json::Value;

pub(crate) use self::attempts::{End, Run};
pub(crate) use self::family::Family;
pub(crate) use self::shape::Fate;
pub(crate) use self::step::{Member, State, Step};
pub(crate) use self::unwinding::{Cause, Phase};
pub(crate) use self::view::{ANY, Status};
use crate::workflows::model::event::{Answer, Event, Output};
use crate::workflows::model::template::Template;

#[derive(Clone)]
pub(crate) struct Task {
    /// Its parent's, and then the step that started it and how many that had started.
    pub path: String,
    pub template: Rc<Template>,
    pub context: Value,
    /// Those that exist, in order of creation.
    pub steps: Vec<Step>,
    pub runs: Vec<Run>,
    /// Oldest first.
    pub dead_letters: Vec<Resolution>,
    pub start: Start,
    pub phase: Phase,
    /// Why it unwinds.
    pub cause: Option<Cause>,
    /// It lets no attempt finish as it unwinds.
    stops_attempts: bool,
    /// It was cancelled with no unwinding.
    pub was_cut_off: bool,
    /// As stale, until a repair.
    pub is_given_up: bool,
    /// By step.
    signals: BTreeMap<String, Output>,
    /// The children that it has yet to cancel, by path, each with whether that is by force.
    cancellations: Vec<(String, bool)>,
    /// It has ended, and its parent has yet to hear of that.
    has_news: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Start {
    Scheduled,
    Due,
    Begun,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(crate) enum Resolution {
    Pending,
    ManuallyResolved,
    Cancelled,
}

/// Those that the engine may give.
type Answers = &'static [Answer];

const OK: Answers = &[Answer::Http(200)];
const KEPT_FOR_LATER: Answers = &[Answer::Http(202)];
const BAD_REQUEST: Answers = &[Answer::Http(400)];
const CONFLICT: Answers = &[Answer::Http(409)];

impl Task {
    fn new(path: String, template: &Rc<Template>, context: Value, start: Start) -> Self {
        let mut task = Self {
            path,
            template: template.clone(),
            context,
            steps: vec![],
            runs: vec![],
            dead_letters: vec![],
            start,
            phase: Phase::Running,
            cause: None,
            stops_attempts: false,
            was_cut_off: false,
            is_given_up: false,
            signals: BTreeMap::new(),
            cancellations: vec![],
            has_news: false,
        };
        task.advance();
        task
    }

    pub(crate) fn step(&self, name: &str) -> Option<&Step> {
        self.steps.iter().find(|step| step.name == name)
    }

    fn position(&self, name: &str) -> usize {
        self.steps.iter().position(|step| step.name == name).unwrap()
    }

    fn positions(&self, wanted: impl Fn(&Step) -> bool) -> Vec<usize> {
        (0..self.steps.len()).filter(|&at| wanted(&self.steps[at])).collect()
    }

    fn apply(&mut self, event: &Event) -> Answers {
        let goes_stale = matches!(event, Event::Stall) && self.can_go_stale();
        let mut answers: Answers = &[Answer::Nothing];
        self.change(|task| {
            match event {
                Event::Report { run, report } => answers = task.report(*run, report),
                Event::Manual { step, action } => answers = task.act(step, action),
                Event::Signal { step, output } => answers = task.signal(step, output),
                Event::Cancel { force } => answers = task.cancel(*force),
                Event::Fail => answers = task.fail(),
                Event::TimePasses => task.let_time_pass(),
                Event::Stall if goes_stale => task.give_up(),
                Event::Stall | Event::KeyedSignal { .. } => {}
            }
            matches!(event, Event::Manual { .. }) && answers == OK
        });
        if goes_stale {
            self.open_dead_letter();
        }
        answers
    }

    /// Makes one change, which says whether it is a repair, and does all that follows from it.
    fn change(&mut self, change: impl FnOnce(&mut Self) -> bool) {
        let before = self.status();
        let reopens = change(self) && !before.is_active();
        self.advance();
        let status = self.status();
        if reopens {
            self.close_dead_letter(Resolution::ManuallyResolved);
        } else if status == before {
            return;
        }
        if !status.is_active() && status != Status::Error {
            self.close_dead_letter(Resolution::Cancelled);
        }
        if matches!(status, Status::BlockedByFailures | Status::Error) {
            self.open_dead_letter();
        }
        self.has_news |= status.is_final();
    }

    /// Does all that needs no further event, and no chore.
    fn advance(&mut self) {
        while !(self.was_cut_off || self.is_given_up)
            && ((self.cause.is_none() && self.create_steps())
                || self.close_a_group()
                || self.pass_over_a_group()
                || self.create_undos()
                || self.start_steps()
                || self.enter_the_next_phase())
        {}
    }

    fn open_dead_letter(&mut self) {
        if !self.dead_letters.contains(&Resolution::Pending) {
            self.dead_letters.push(Resolution::Pending);
        }
    }

    fn close_dead_letter(&mut self, resolution: Resolution) {
        if let Some(entry @ Resolution::Pending) = self.dead_letters.last_mut() {
            *entry = resolution;
        }
    }
}
