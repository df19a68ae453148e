//! A document as a tree. An alias shares its anchor's nodes, so a clone costs the same whatever it holds.

use std::rc::Rc;

use serde_json::Number;

use crate::template::findings::Position;

#[derive(Clone, Debug)]
pub(in crate::template) struct Node {
    pub at: Position,
    pub content: Content,
    /// The nesting depth of maps and lists within this node, counting itself.
    pub(super) depth: usize,
}

#[derive(Clone, Debug)]
pub(in crate::template) enum Content {
    /// The text is kept as written, so that a version `1.10` does not become `1.1`.
    Scalar(ScalarKind, Rc<str>),
    List(Rc<[Node]>),
    Map(Rc<[Entry]>),
}

#[derive(Clone, Debug)]
pub(in crate::template) struct Entry {
    pub key: Rc<str>,
    pub at: Position,
    pub value: Node,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::template) enum ScalarKind {
    Null,
    Boolean(bool),
    Number,
    Text,
    /// An unquoted `<<`, which as a value is only text.
    Merge,
}

impl ScalarKind {
    /// What unquoted text means in YAML 1.2's core schema, and so in JSON.
    pub(super) fn of_plain(text: &str) -> Self {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        match text {
            "" | "~" | "null" | "Null" | "NULL" => Self::Null,
            "true" | "True" | "TRUE" => Self::Boolean(true),
            "false" | "False" | "FALSE" => Self::Boolean(false),
            "<<" => Self::Merge,
            ".nan" | ".NaN" | ".NAN" => Self::Number,
            _ if matches!(unsigned, ".inf" | ".Inf" | ".INF") || parse_float(text).is_some() => Self::Number,
            _ => Self::Text,
        }
    }
}

impl Node {
    pub(in crate::template) fn is_null(&self) -> bool {
        matches!(self.content, Content::Scalar(ScalarKind::Null, _))
    }

    /// The number here, if it is one that JSON can hold.
    ///
    /// It is normalized as Kubernetes would return it, so that a file and its resource have the same hash: an `i64`
    /// if it is whole and fits, as `2.0` does, and otherwise an `f64`.
    pub(in crate::template) fn number(&self) -> Option<Number> {
        let Content::Scalar(ScalarKind::Number, text) = &self.content else { return None };
        let (digits, radix) = split_radix(text);
        if let Ok(integer) = i64::from_str_radix(digits, radix) {
            return Some(integer.into());
        }
        let float = parse_float(text)?;
        float.to_string().parse::<i64>().map(Number::from).ok().or_else(|| Number::from_f64(float))
    }

    /// Whether this is written as an integer, and [`Self::number`] would give other digits.
    pub(in crate::template) fn is_rounded_integer(&self) -> bool {
        let Content::Scalar(ScalarKind::Number, text) = &self.content else { return false };
        let Some(float) = self.number().filter(Number::is_f64).and_then(|number| number.as_f64()) else {
            return false;
        };
        match split_radix(text.trim_start_matches(['+', '-'])) {
            (digits, 10) => {
                digits.bytes().all(|byte| byte.is_ascii_digit()) && digits != float.abs().to_string()
            }
            _ => true,
        }
    }
}

fn split_radix(text: &str) -> (&str, u32) {
    match text.split_at_checked(2) {
        Some(("0x", digits)) => (digits, 16),
        Some(("0o", digits)) => (digits, 8),
        _ => (text, 10),
    }
}

fn parse_float(text: &str) -> Option<f64> {
    match split_radix(text) {
        ("", _) => None,
        // Rust also reads `inf` and `nan`, which in YAML are words.
        (digits, 10) => digits.parse().ok().filter(|_| digits.contains(|c: char| c.is_ascii_digit())),
        (digits, radix) => digits
            .chars()
            .try_fold(0.0, |sum, digit| Some(sum * f64::from(radix) + f64::from(digit.to_digit(radix)?))),
    }
}
