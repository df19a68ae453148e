//! A map with fixed keys, which remembers the keys asked for so that it can report the others.

use super::field::Field;
use crate::template::findings::{Code, advice, nearest, quoted};

pub(super) struct Object<'a> {
    field: Field<'a>,
    /// In snake_case, like every name passed in.
    known: Vec<&'static str>,
    /// Keys passed to `ignore`. They are already reported, and are never offered as a suggestion.
    ignored: Vec<&'static str>,
    /// When true, no key is reported as unknown.
    allows_any_key: bool,
}

impl<'a> Object<'a> {
    pub(super) fn new(field: Field<'a>) -> Self {
        Self { field, known: Vec::new(), ignored: Vec::new(), allows_any_key: false }
    }

    pub(super) fn get<T>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(Field<'a>) -> Option<T>,
    ) -> Option<T> {
        self.get_any(&[name], read)
    }

    /// A field that has several names.
    pub(super) fn get_any<T>(
        &mut self,
        names: &[&'static str],
        read: impl FnOnce(Field<'a>) -> Option<T>,
    ) -> Option<T> {
        self.known.extend(names);
        let mut spellings = self.field.fields(|key| names.iter().any(|name| is_spelling(key, name)));
        let (first, field) = spellings.next()?;
        for (key, duplicate) in spellings {
            let message = format!(
                "at {}, the key {} repeats {}; keep one",
                duplicate.position(),
                quoted(key),
                quoted(first)
            );
            duplicate.report(Code::Syntax, message);
        }
        read(field)
    }

    /// Reads a field, and treats an absent one as empty.
    pub(super) fn get_or_default<T: Default>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(Field<'a>) -> Option<T>,
    ) -> T {
        self.get(name, read).unwrap_or_default()
    }

    /// `what` describes the value, to finish the sentence "add it, with …".
    pub(super) fn require<T: Default>(
        &mut self,
        name: &'static str,
        what: &str,
        read: impl FnOnce(Field<'a>) -> Option<T>,
    ) -> T {
        if self.field.child(&[name]).is_none() {
            self.field.report_missing(
                name,
                Code::InvalidField,
                format!("\"{name}\" is missing; add it, with {what}"),
            );
        }
        self.get_or_default(name, read)
    }

    /// Warns about a key that is a common mistake, with `advice` on what to write instead.
    pub(super) fn ignore(&mut self, name: &'static str, advice: &str) {
        self.ignored.push(name);
        for (key, field) in self.field.fields(|key| is_spelling(key, name)) {
            report_unknown(key, &field, advice);
        }
    }

    /// Takes the fields not yet asked for, so that none is unknown.
    pub(super) fn rest(&mut self) -> Vec<(&'a str, Field<'a>)> {
        self.allows_any_key = true;
        self.unknown().collect()
    }

    pub(super) fn finish(self) {
        for (key, field) in self.unknown().filter(|_| !self.allows_any_key) {
            let in_camel_case = key.chars().skip(1).any(|c| c.is_ascii_uppercase()) && !key.contains('_');
            let spell =
                |name: &&str| if in_camel_case { camel_case(name).collect() } else { name.to_string() };
            let known: Vec<String> = self.known.iter().map(spell).collect();
            let suggestion = nearest(key, known.iter().map(String::as_str));
            report_unknown(
                key,
                &field,
                &advice(suggestion, &format!("the keys here are {}", known.join(", "))),
            );
        }
    }

    fn unknown(&self) -> impl Iterator<Item = (&'a str, Field<'a>)> {
        self.field.fields(|key| !self.known.iter().chain(&self.ignored).any(|name| is_spelling(key, name)))
    }
}

fn report_unknown(key: &str, field: &Field, advice: &str) {
    field.report(Code::UnknownKey, format!("the unknown key {} is ignored; {advice}", quoted(key)));
}

/// Whether `key` is the snake_case `name` as it stands, or in camelCase.
pub(super) fn is_spelling(key: &str, name: &str) -> bool {
    key == name || key.chars().eq(camel_case(name))
}

fn camel_case(name: &str) -> impl Iterator<Item = char> {
    let mut letters = name.chars();
    std::iter::from_fn(move || match letters.next()? {
        '_' => letters.next().map(|initial| initial.to_ascii_uppercase()),
        letter => Some(letter),
    })
}
