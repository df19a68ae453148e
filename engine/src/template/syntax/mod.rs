//! Parses bytes into trees whose nodes carry their source positions.
//!
//! The YAML and JSON readers both feed one [`Builder`], which resolves aliases and merges, and enforces the limits
//! while each document is being built.

mod builder;
mod emit;
mod encoding;
mod json;
mod node;
mod yaml;

pub(super) use emit::to_yaml;
pub use encoding::{NotText, decode};
pub(super) use node::{Content, Node, ScalarKind};

use self::builder::Builder;
use crate::template::findings::{Code, Position, Report};
use crate::template::model::MAX_BYTES;

/// Calls `each` with the root of every document, until an error makes the rest unreadable.
pub(super) fn parse(source: &[u8], report: &Report, mut each: impl FnMut(Node)) {
    if !check_size(source.len() as u64, report) {
        return;
    }
    let mut builder = Builder::new(report, &mut each);
    let outcome = decode(source).map_err(SyntaxError::from).and_then(|text| {
        if json::is_json(&text) { json::read(&text, &mut builder) } else { yaml::read(&text, &mut builder) }
    });
    if let Err(error) = outcome {
        error.report(report);
    }
}

/// Whether a source of this size may be read.
pub(super) fn check_size(bytes: u64, report: &Report) -> bool {
    let fits = bytes <= MAX_BYTES as u64;
    if !fits {
        let message = format!("found {bytes} bytes, and the limit is {MAX_BYTES}; split the template");
        SyntaxError::limit(Position::default(), message).report(report);
    }
    fits
}

struct SyntaxError {
    code: Code,
    at: Position,
    message: String,
}

impl From<NotText> for SyntaxError {
    fn from(error: NotText) -> Self {
        Self { code: Code::Syntax, at: error.at, message: error.to_string() }
    }
}

impl SyntaxError {
    fn syntax(at: Position, problem: impl std::fmt::Display) -> Self {
        Self { code: Code::Syntax, at, message: format!("at {at}, {problem}") }
    }

    fn limit(at: Position, message: String) -> Self {
        Self { code: Code::LimitExceeded, at, message }
    }

    fn report(self, report: &Report) {
        report.add(self.code, &self.at.into(), self.message);
    }
}
