//! One value in a document, and the ways to read it.
//!
//! A method that reads the value as some type reports a mismatch itself and returns `None`, so reading continues
//! and finds later errors too. The `as_` methods and the navigation methods report nothing.

use std::ops::RangeInclusive;

use serde_json::{Map, Value};

use super::object::{Object, is_spelling};
use crate::template::findings::{Code, Location, Position, Report, advice, excerpt, name, nearest};
use crate::template::model::{Keyword, MAX_COUNT};
use crate::template::syntax::{Content, Node, ScalarKind};

/// The most characters of a key shown in a path, or of a value shown in a message.
const MAX_SHOWN_LENGTH: usize = 60;

#[derive(Clone)]
pub(in crate::template) struct Field<'a> {
    node: &'a Node,
    location: Location,
    report: &'a Report,
}

/// Navigation.
impl<'a> Field<'a> {
    pub(in crate::template) fn root(node: &'a Node, report: &'a Report) -> Self {
        Self { node, location: node.at.into(), report }
    }

    /// Makes paths start at this field, so that a manifest's findings have the same paths as a bare template's.
    pub(super) fn into_root(mut self) -> Self {
        self.location.path.clear();
        self
    }

    /// Marks this map as a step, so that findings on it and on its fields carry the step's name.
    pub(in crate::template) fn into_step(mut self) -> Self {
        self.location.step =
            self.child(&["name"]).and_then(|field| field.as_str()).map(|text| name(text).into());
        self
    }

    pub(in crate::template) fn items(&self) -> impl ExactSizeIterator<Item = Self> + use<'a> {
        let items: &[Node] = if let Content::List(items) = &self.node.content { items } else { &[] };
        let list = self.clone();
        let item = move |(index, item): (usize, &'a Node)| {
            list.nested(item, item.at, format!("{}[{index}]", list.location.path))
        };
        items.iter().enumerate().map(item)
    }

    pub(in crate::template) fn entries(&self) -> impl Iterator<Item = (&'a str, Self)> + use<'a> {
        self.entries_where(|_, _| true)
    }

    /// The entries whose values are not null and whose keys pass `wanted`. A null counts as absent.
    pub(super) fn fields<F: Fn(&str) -> bool>(
        &self,
        wanted: F,
    ) -> impl Iterator<Item = (&'a str, Self)> + use<'a, F> {
        self.entries_where(move |key, value| !value.is_null() && wanted(key))
    }

    /// The field that has any of `names`, in snake_case or camelCase.
    pub(in crate::template) fn child(&self, names: &[&str]) -> Option<Self> {
        self.fields(|key| names.iter().any(|name| is_spelling(key, name))).next().map(|(_, field)| field)
    }

    /// The field at the end of `path`. A segment that does not exist is skipped.
    pub(in crate::template) fn at(&self, path: &[&str]) -> Self {
        path.iter().fold(self.clone(), |field, name| field.child(&[name]).unwrap_or(field))
    }

    fn entries_where<F: Fn(&str, &Node) -> bool>(
        &self,
        wanted: F,
    ) -> impl Iterator<Item = (&'a str, Self)> + use<'a, F> {
        let entries = if let Content::Map(entries) = &self.node.content { &**entries } else { &[] };
        let map = self.clone();
        let entries = entries.iter().filter(move |entry| wanted(&entry.key, &entry.value));
        entries.map(move |entry| (&*entry.key, map.nested(&entry.value, entry.at, map.path_to(&entry.key))))
    }

    fn nested(&self, node: &'a Node, at: Position, path: String) -> Self {
        // An aliased node has the earlier position of its anchor. Report its findings where the alias is used.
        let location = Location { at: at.max(self.location.at), path, step: self.location.step.clone() };
        Self { node, location, report: self.report }
    }

    fn path_to(&self, key: &str) -> String {
        let is_word = !key.is_empty() && key.chars().all(|c| c.is_alphanumeric() || "_-$".contains(c));
        match (self.location.path.as_str(), excerpt(key, MAX_SHOWN_LENGTH)) {
            (path, key) if !is_word => format!("{path}[\"{key}\"]"),
            ("", key) => key.into_owned(),
            (path, key) => format!("{path}.{key}"),
        }
    }
}

/// Reporting.
impl Field<'_> {
    pub(in crate::template) fn report(&self, code: Code, message: impl Into<String>) {
        self.report.add(code, &self.location, message);
    }

    /// Reports on a field that this map lacks.
    pub(super) fn report_missing(&self, key: &str, code: Code, message: impl Into<String>) {
        self.report.add(code, &Location { path: self.path_to(key), ..self.location.clone() }, message);
    }

    pub(super) fn position(&self) -> Position {
        self.location.at
    }

    pub(super) fn expected<T>(&self, allowed: impl std::fmt::Display) -> Option<T> {
        let found = match &self.node.content {
            Content::Scalar(ScalarKind::Null, _) => "nothing".to_owned(),
            Content::Scalar(ScalarKind::Boolean(_) | ScalarKind::Number, text) => {
                excerpt(text, MAX_SHOWN_LENGTH).into_owned()
            }
            Content::Scalar(_, text) => format!("the text \"{}\"", excerpt(text, MAX_SHOWN_LENGTH)),
            Content::List(_) => "a list".to_owned(),
            Content::Map(_) => "a map".to_owned(),
        };
        self.report(Code::InvalidField, format!("found {found}, but expected {allowed}"));
        None
    }

    /// PostgreSQL can hold NUL neither in text nor in JSON.
    pub(super) fn without_nul(&self, text: &str) -> Option<String> {
        if text.contains('\0') {
            self.report(Code::InvalidField, "found a NUL character, which cannot be stored; remove it");
            return None;
        }
        Some(text.to_owned())
    }
}

/// Reading.
impl<'a> Field<'a> {
    /// Any scalar but null, as it was written: where text is wanted, `1.0` and `404` need no quotes.
    pub(in crate::template) fn as_str(&self) -> Option<&'a str> {
        match &self.node.content {
            Content::Scalar(kind, text) if *kind != ScalarKind::Null => Some(text),
            _ => None,
        }
    }

    pub(super) fn as_f64(&self) -> Option<f64> {
        self.node.number()?.as_f64()
    }

    pub(in crate::template) fn is_text(&self) -> bool {
        matches!(self.node.content, Content::Scalar(ScalarKind::Text, _))
    }

    pub(super) fn is_list(&self) -> bool {
        matches!(self.node.content, Content::List(_))
    }

    pub(super) fn is_map(&self) -> bool {
        matches!(self.node.content, Content::Map(_))
    }

    pub(super) fn text(self) -> Option<String> {
        self.without_nul(self.as_str().or_else(|| self.expected("text"))?)
    }

    pub(super) fn boolean(self) -> Option<bool> {
        match self.node.content {
            Content::Scalar(ScalarKind::Boolean(value), _) => Some(value),
            _ => self.expected("true or false"),
        }
    }

    pub(super) fn integer<T: TryFrom<u64> + PartialOrd + std::fmt::Display>(
        self,
        range: RangeInclusive<T>,
    ) -> Option<T> {
        let integer = self.node.number().and_then(|number| T::try_from(number.as_u64()?).ok());
        integer.filter(|integer| range.contains(integer)).or_else(|| {
            self.expected(format_args!("a whole number from {} to {}", range.start(), range.end()))
        })
    }

    pub(super) fn count(self) -> Option<u32> {
        self.integer(0..=MAX_COUNT)
    }

    pub(super) fn positive(self) -> Option<u32> {
        self.integer(1..=MAX_COUNT)
    }

    /// One of `K`'s words, in any letter case, with or without its underscores.
    ///
    /// A near miss is reported as an error, but returns the suggested word, so that one typo causes only one
    /// finding.
    pub(super) fn keyword<K: Keyword>(self) -> Option<K> {
        let letters = |word: &str| word.replace(['_', '-'], "").to_ascii_lowercase();
        let lookup = |word: &str| {
            let word = letters(word);
            K::NAMES.iter().chain(K::ALIASES).find(|(name, _)| letters(name) == word).map(|&(_, value)| value)
        };
        self.as_str().and_then(lookup).or_else(|| {
            let names: Vec<_> = K::NAMES.iter().map(|&(name, _)| name).collect();
            let suggestion =
                self.as_str().and_then(|word| nearest(&word.to_ascii_lowercase(), names.iter().copied()));
            let hint = suggestion.map(|_| format!("; {}", advice(suggestion, ""))).unwrap_or_default();
            self.expected(format_args!("one of {}{hint}", names.join(", "))).or_else(|| lookup(suggestion?))
        })
    }

    /// An invalid item is replaced by a default, so that indices still match the source.
    pub(super) fn list<T: Default>(self, read: impl Fn(Self) -> Option<T>) -> Option<Vec<T>> {
        if !self.is_list() {
            return self.expected("a list");
        }
        Some(self.items().map(|item| read(item).unwrap_or_default()).collect())
    }

    /// A map with fixed keys. Those that `read` does not ask for are reported as unknown.
    pub(super) fn object<T>(self, read: impl FnOnce(&mut Object<'a>) -> T) -> Option<T> {
        if !self.is_map() {
            return self.expected("a map");
        }
        let mut object = Object::new(self);
        let value = read(&mut object);
        object.finish();
        Some(value)
    }

    /// A free-form value, whose keys and nulls stay as they are.
    pub(super) fn json(self) -> Option<Value> {
        match &self.node.content {
            Content::Scalar(ScalarKind::Null, _) => Some(Value::Null),
            Content::Scalar(ScalarKind::Boolean(value), _) => Some(Value::Bool(*value)),
            Content::Scalar(ScalarKind::Number, _) => self
                .node
                .number()
                .map(Value::Number)
                .or_else(|| self.expected("a finite number, or text in quotes")),
            Content::Scalar(..) => self.text().map(Value::String),
            Content::List(_) => self.list(Self::json).map(Value::Array),
            Content::Map(_) => self.json_object().map(Value::Object),
        }
    }

    /// A handler's settings. An id among them must reach the handler with all its digits.
    pub(super) fn settings(self) -> Option<Map<String, Value>> {
        self.report_rounded_integers();
        self.json_object()
    }

    /// Like [`Self::settings`], for a value of any shape.
    pub(super) fn exact_json(self) -> Option<Value> {
        self.report_rounded_integers();
        self.json()
    }

    fn report_rounded_integers(&self) {
        if self.node.is_rounded_integer() {
            self.expected::<()>("an integer that fits in 64 signed bits; put a longer one in quotes");
        }
        self.items()
            .chain(self.entries().map(|(_, field)| field))
            .for_each(|field| field.report_rounded_integers());
    }

    pub(super) fn json_object(self) -> Option<Map<String, Value>> {
        if !self.is_map() {
            return self.expected("a map");
        }
        Some(self.entries().filter_map(|(key, field)| field.without_nul(key).zip(field.json())).collect())
    }
}
