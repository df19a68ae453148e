//! Estimates of what the parts of a revision take in memory, by which caches weigh it.

use std::collections::HashMap;

use serde_json::Value;

use super::flow::{Flow, SentResults};
use super::revision::StepIndex;
use crate::template::expression::{Expression, JsonTemplate, Piece};

/// A JSON object is a B-tree, whose nodes are seldom much more than half full.
const NODE_BYTES: usize = 640;
const MEMBERS_PER_NODE: usize = 6;

/// For each byte of an expression's text: its tree, with the guards that are added to it.
const EXPRESSION_BYTES: usize = 48;

pub(super) trait Footprint {
    /// What it owns, beyond its own size.
    fn heap_bytes(&self) -> usize;
}

/// The validator keeps a copy of the schema, beside what it compiles.
pub(super) fn compiled_schema_bytes(schema: Option<&Value>) -> usize {
    schema.map_or(0, |schema| 2 * schema.heap_bytes())
}

fn allocation(bytes: usize) -> usize {
    bytes.next_multiple_of(16)
}

impl Footprint for String {
    fn heap_bytes(&self) -> usize {
        allocation(self.capacity())
    }
}

impl Footprint for StepIndex {
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl<T: Footprint> Footprint for Option<T> {
    fn heap_bytes(&self) -> usize {
        self.as_ref().map_or(0, T::heap_bytes)
    }
}

impl<T: Footprint> Footprint for (String, T) {
    fn heap_bytes(&self) -> usize {
        self.0.heap_bytes() + self.1.heap_bytes()
    }
}

impl<T: Footprint> Footprint for Vec<T> {
    fn heap_bytes(&self) -> usize {
        allocation(self.capacity() * size_of::<T>()) + self.iter().map(T::heap_bytes).sum::<usize>()
    }
}

impl Footprint for HashMap<String, StepIndex> {
    fn heap_bytes(&self) -> usize {
        self.capacity() * size_of::<(String, StepIndex)>()
            + self.keys().map(String::heap_bytes).sum::<usize>()
    }
}

impl Footprint for Value {
    fn heap_bytes(&self) -> usize {
        match self {
            Self::Null | Self::Bool(_) | Self::Number(_) => 0,
            Self::String(text) => text.heap_bytes(),
            Self::Array(items) => items.heap_bytes(),
            Self::Object(members) => {
                let owned: usize =
                    members.iter().map(|(key, value)| key.heap_bytes() + value.heap_bytes()).sum();
                members.len().div_ceil(MEMBERS_PER_NODE) * NODE_BYTES + owned
            }
        }
    }
}

impl Footprint for Expression {
    fn heap_bytes(&self) -> usize {
        size_of::<Self>() + self.text().len() * EXPRESSION_BYTES
    }
}

impl Footprint for Piece {
    fn heap_bytes(&self) -> usize {
        match self {
            Self::Literal(text) => text.heap_bytes(),
            Self::Expression(expression) => expression.heap_bytes(),
        }
    }
}

impl Footprint for JsonTemplate {
    fn heap_bytes(&self) -> usize {
        match self {
            Self::Constant(value) => value.heap_bytes(),
            Self::Value(expression) => expression.heap_bytes(),
            Self::Text(pieces, _) => pieces.heap_bytes(),
            Self::List(items) => items.heap_bytes(),
            Self::Map(members) => members.heap_bytes(),
        }
    }
}

impl Footprint for Flow {
    fn heap_bytes(&self) -> usize {
        let until = self.repeat.as_ref().map_or(0, |repeat| repeat.until.heap_bytes());
        let results = if let SentResults::Only(steps) = &self.results { steps.heap_bytes() } else { 0 };
        let fields = self.when.heap_bytes() + self.input.heap_bytes() + self.for_each.heap_bytes();
        fields + until + results + self.skips.heap_bytes()
    }
}
