//! What is remembered of one step.

use std::rc::Rc;

use serde_json::Value;

use crate::workflows::model::event::{Outcome, Output};
use crate::workflows::model::template::{Definition, Role};

#[derive(Clone)]
pub(crate) struct Step {
    pub name: String,
    pub definition: Rc<Definition>,
    /// The position of the step that this is an instance or a round of.
    pub group: Option<usize>,
    pub member: Member,
    pub state: State,
    pub attempts: u32,
    pub cursor: Option<u16>,
    pub has_unknown_effect: bool,
    /// The timer that it waits for is due.
    pub is_due: bool,
    /// The value of its `input`.
    pub input: Option<Value>,
    pub result: Option<Value>,
    pub outcome: Option<Outcome>,
    /// Of its last failure for good.
    pub error_type: Option<&'static str>,
    /// It is clean-up that has failed, now or before a repair.
    pub was_passed_over: bool,
    /// `skip_after` has told it to end.
    pub was_called_off: bool,
    /// How many children it has started, and the path of the one that it heeds.
    pub children: usize,
    pub child: Option<String>,
    /// Those that resets have added to `max_rounds`.
    pub extra_rounds: usize,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Member {
    Whole,
    Batch(String),
    Instance {
        index: usize,
        item: Value,
    },
    Round(usize),
    /// Of the step at this position.
    Undo(usize),
}

/// Finer than the states that the API shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum State {
    Pending,
    Evaluating,
    Enqueued,
    Running,
    /// Its worker or its child has been told to stop.
    Stopping,
    /// For a signal, a child, or the end of a sleep.
    Waiting,
    /// A round before its time, or after a checkpoint with a delay.
    Paused,
    /// It stands for its instances or rounds.
    Group,
    WaitingForRetry,
    Error,
    Tolerated,
    Complete,
    Resolved,
    Skipped,
    Cancelled,
}

impl Step {
    pub(super) fn new(definition: &Rc<Definition>, member: Member) -> Self {
        Self {
            name: format!("{}{}", definition.name, member.suffix()),
            definition: definition.clone(),
            group: None,
            member,
            state: State::Pending,
            attempts: 0,
            cursor: None,
            has_unknown_effect: false,
            is_due: false,
            input: None,
            result: None,
            outcome: None,
            error_type: None,
            children: 0,
            child: None,
            was_passed_over: false,
            was_called_off: false,
            extra_rounds: 0,
        }
    }

    pub(super) fn enter(&mut self, state: State) {
        (self.state, self.is_due) = (state, false);
    }

    pub(super) fn complete(&mut self, result: Value) {
        self.enter(State::Complete);
        self.result = Some(result);
    }

    pub(super) fn complete_with(&mut self, output: &Output) {
        self.complete(output.to_json());
        self.outcome = Some(output.outcome.clone());
    }

    pub(crate) fn is_done(&self) -> bool {
        matches!(self.state, State::Complete | State::Resolved | State::Skipped)
    }

    pub(crate) fn is_final(&self) -> bool {
        self.is_done() || matches!(self.state, State::Tolerated | State::Cancelled)
    }

    pub(crate) fn is_under_way(&self) -> bool {
        !self.is_final() && !matches!(self.state, State::Pending | State::Error)
    }

    pub(crate) fn role(&self) -> Role {
        self.definition.role
    }

    pub(crate) fn has_instances(&self) -> bool {
        self.member == Member::Whole && self.definition.for_each.is_some()
    }

    pub(crate) fn has_rounds(&self) -> bool {
        self.definition.repeat.is_some() && !self.has_instances() && !matches!(self.member, Member::Round(_))
    }

    pub(crate) fn calls_its_handler(&self) -> bool {
        !self.has_instances() && !self.has_rounds()
    }
}

impl Member {
    pub(super) fn suffix(&self) -> String {
        match self {
            Self::Whole | Self::Undo(_) => String::new(),
            Self::Batch(id) => format!("_{id}"),
            Self::Instance { index, .. } => format!("[{index}]"),
            Self::Round(round) => format!("#{round}"),
        }
    }
}
