//! The places in a task's data that an expression reads.

use std::fmt;

use crate::template::findings::{advice, nearest, quoted};

const VARIABLES: [&str; 8] = ["context", "steps", "task", "item", "index", "round", "previous", "result"];
const STEP_PARTS: [&str; 4] = ["state", "result", "error", "errors"];

/// A variable and the constant keys below it, such as `steps.flight.result.legs[0]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Path {
    pub variable: Variable,
    pub keys: Vec<Key>,
}

/// Each is loaded separately, and only if it is read.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    Context,
    Task,
    Item,
    Index,
    Round,
    Previous,
    Result,
    Step(String, StepPart),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StepPart {
    Whole,
    State,
    Result,
    Error,
    Errors,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Name(String),
    Position(usize),
}

impl Path {
    /// The error is the end of a sentence about the expression.
    pub(super) fn new(name: &str, mut keys: Vec<Key>) -> Result<Self, String> {
        let variable = match name {
            "context" => Variable::Context,
            "task" => Variable::Task,
            "item" => Variable::Item,
            "index" => Variable::Index,
            "round" => Variable::Round,
            "previous" => Variable::Previous,
            "result" => Variable::Result,
            "steps" => step_variable(&mut keys)?,
            _ => {
                let names = format!("the names are {}, and text goes in quotes", VARIABLES.join(", "));
                let advice = advice(nearest(name, VARIABLES), &names);
                return Err(format!("has the unknown name {}; {advice}", quoted(name)));
            }
        };
        Ok(Self { variable, keys })
    }

    /// The path as it would be written, down to this many of its keys.
    pub(crate) fn written(&self, keys: usize) -> String {
        self.keys[..keys].iter().fold(self.variable.to_string(), |path, key| format!("{path}{key}"))
    }
}

/// Takes the step's name, and the part of it that is read, from the front of `keys`.
fn step_variable(keys: &mut Vec<Key>) -> Result<Variable, String> {
    let mut front = keys.drain(..keys.len().min(2));
    let Some(Key::Name(step)) = front.next() else {
        return Err(r#"reads `steps` without naming one; write steps.NAME, or steps["other name"]"#.into());
    };
    let part = match front.next().map(|key| key.to_string()).as_deref() {
        None => StepPart::Whole,
        Some(".state") => StepPart::State,
        Some(".result") => StepPart::Result,
        Some(".error") => StepPart::Error,
        Some(".errors") => StepPart::Errors,
        Some(other) => {
            let field = other.trim_start_matches('.');
            let in_result = format!("for a field of its result, put .result before {other}");
            let advice = advice(nearest(field, STEP_PARTS), &in_result);
            return Err(format!("reads {} of a step, which has no such field; {advice}", quoted(field)));
        }
    };
    Ok(Variable::Step(step, part))
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = |variant: &dyn fmt::Debug| format!("{variant:?}").to_lowercase();
        match self {
            Self::Step(name, StepPart::Whole) => write!(f, "steps{}", Key::Name(name.clone())),
            Self::Step(name, part) => write!(f, "steps{}.{}", Key::Name(name.clone()), word(part)),
            other => f.write_str(&word(other)),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') => {
                write!(f, ".{name}")
            }
            Self::Name(name) => write!(f, "[{}]", quoted(name)),
            Self::Position(position) => write!(f, "[{position}]"),
        }
    }
}
