//! Pieces of messages. Whatever a template holds, a message about it stays short and on one line.

use std::borrow::Cow;
use std::cell::Cell;

/// The length of the longest valid step name, so that only invalid names are truncated.
const MAX_QUOTED: usize = 255;

/// The first `limit` characters of `text`, with control characters escaped.
pub(crate) fn excerpt(text: &str, limit: usize) -> Cow<'_, str> {
    if text.len() <= limit && !text.contains(char::is_control) {
        return text.into();
    }
    let mut excerpt = String::new();
    let mut characters = text.chars();
    for character in characters.by_ref().take(limit) {
        if character.is_control() {
            excerpt.extend(character.escape_debug());
        } else {
            excerpt.push(character);
        }
    }
    excerpt.extend(characters.next().map(|_| '…'));
    excerpt.into()
}

/// `text` as a name in a message.
pub(crate) fn name(text: &str) -> Cow<'_, str> {
    excerpt(text, MAX_QUOTED)
}

pub(crate) fn quoted(text: &str) -> String {
    format!("\"{}\"", name(text))
}

/// The advice that ends a message: the likely intended name, or else `otherwise`.
pub(crate) fn advice(nearest: Option<&str>, otherwise: &str) -> String {
    nearest.map_or_else(|| otherwise.to_owned(), |name| format!("did you mean {}?", quoted(name)))
}

/// The candidate closest to `word`, if it is close enough for `word` to be a typo of it.
pub(crate) fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = word.chars().count();
    let max_distance = (length / 3).max(2);
    candidates
        .into_iter()
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= max_distance)
        .map(|candidate| (strsim::osa_distance(word, candidate), candidate))
        .filter(|&(distance, _)| distance <= max_distance)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// Suggests the [`nearest`] of many names, and stops suggesting once a fixed budget of work is spent.
///
/// Each search reads every name, so without the budget a large template full of typos takes quadratic time.
pub(crate) struct NameSuggester<'a> {
    names: Vec<&'a str>,
    total_length: usize,
    budget: Cell<usize>,
}

impl<'a> NameSuggester<'a> {
    /// Pairs of letters compared: enough for about ten searches among 50,000 ordinary names.
    const BUDGET: usize = 100_000_000;

    pub(crate) fn new(names: impl IntoIterator<Item = &'a str>) -> Self {
        let names: Vec<_> = names.into_iter().filter(|name| !name.is_empty()).collect();
        Self {
            total_length: names.iter().map(|name| name.len()).sum(),
            names,
            budget: Cell::new(Self::BUDGET),
        }
    }

    pub(crate) fn nearest(&self, word: &str) -> Option<&'a str> {
        let cost = self.total_length.saturating_mul(word.len() + 1);
        self.budget.set(self.budget.get().checked_sub(cost)?);
        nearest(word, self.names.iter().copied())
    }
}
