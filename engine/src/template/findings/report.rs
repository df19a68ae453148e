//! Gathers findings from checks that run in any order, in bounded memory.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use super::{Code, Finding, Findings, Severity};
use crate::template::model::MAX_FINDINGS;

/// A point in a source. Both parts count from 1, and the default stands for the source as a whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub line: u32,
    pub column: u32,
}

impl Position {
    pub(crate) const START: Self = Self { line: 1, column: 1 };

    /// Where `text` ends, if it starts here.
    pub(crate) fn after(self, text: &str) -> Self {
        text.chars().fold(self, |Self { line, column }, character| match character {
            '\n' => Self { line: line + 1, column: 1 },
            _ => Self { line, column: column + 1 },
        })
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

/// Where a finding points: a position in the source, a field's path, and the enclosing step.
#[derive(Clone, Debug, Default)]
pub(crate) struct Location {
    pub at: Position,
    pub path: String,
    pub step: Option<Rc<str>>,
}

impl From<Position> for Location {
    fn from(at: Position) -> Self {
        Self { at, ..Self::default() }
    }
}

/// Where the text being checked came from.
#[derive(Clone, Default)]
pub(crate) enum Source {
    /// Text that the user wrote, in a file or not.
    Written { file: Option<String> },
    /// Text generated from an object. Its line numbers would mean nothing to the user, so findings have none.
    #[default]
    Generated,
}

/// Collects findings. Every field being read shares it, so a check reports with one call on the invalid field.
#[derive(Default)]
pub(crate) struct Report(RefCell<State>);

#[derive(Default)]
struct State {
    source: Source,
    sources: usize,
    /// Errors sort before warnings, so the last entry is the one to drop when there are too many.
    kept: BTreeMap<(Severity, FileOrder), Finding>,
    total: usize,
    errors: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FileOrder {
    source: usize,
    at: Position,
    arrival: usize,
}

impl Report {
    /// Later findings are about `source`.
    pub(crate) fn begin(&self, source: Source) {
        let mut state = self.0.borrow_mut();
        state.source = source;
        state.sources += 1;
    }

    pub(crate) fn add(&self, code: Code, location: &Location, message: impl Into<String>) {
        let state = &mut *self.0.borrow_mut();
        let severity = code.severity();
        let (file, line) = match &state.source {
            Source::Written { file } => {
                (file.clone(), (location.at.line > 0).then_some(location.at.line as usize))
            }
            Source::Generated => (None, None),
        };
        let finding = Finding {
            severity,
            code,
            path: location.path.clone(),
            step: location.step.as_deref().map(str::to_owned),
            file,
            line,
            message: message.into(),
        };
        let order = FileOrder { source: state.sources, at: location.at, arrival: state.total };
        state.kept.insert((severity, order), finding);
        if state.kept.len() > MAX_FINDINGS {
            state.kept.pop_last();
        }
        state.total += 1;
        state.errors += usize::from(severity == Severity::Error);
    }

    /// Formats a position in the current source as `file:12` or `line 12`, for use in another finding's message.
    pub(crate) fn describe(&self, at: Position) -> String {
        match &self.0.borrow().source {
            Source::Written { file: Some(file) } => format!("{file}:{}", at.line),
            _ => format!("line {}", at.line),
        }
    }

    /// The number of errors so far, including those dropped for being over the limit.
    pub(crate) fn errors(&self) -> usize {
        self.0.borrow().errors
    }

    pub(crate) fn finish(self) -> Findings {
        let State { kept, total, .. } = self.0.into_inner();
        let mut kept = Vec::from_iter(kept);
        kept.sort_by_key(|&((_, order), _)| order);
        Findings { omitted: total - kept.len(), kept: kept.into_iter().map(|(_, finding)| finding).collect() }
    }
}
