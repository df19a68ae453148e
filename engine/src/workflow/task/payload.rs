use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

/// A context or a result: JSON that is safe to store, kept as the text that was sent so that no number is
/// rounded and no key moves.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Payload(Arc<RawValue>);

#[derive(Debug, thiserror::Error)]
pub enum InvalidPayload {
    #[error("is {0} bytes, over the limit of 8 MiB; store large data elsewhere and pass its address")]
    TooLarge(usize),
    #[error("is not JSON that can be stored: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("has a NUL character at {0:?}, which PostgreSQL cannot hold; remove it, or use base64")]
    Nul(String),
}

impl Payload {
    /// Room for the outcome of a batchable step with the most cursors that one may have.
    pub const MAX_BYTES: usize = 8 << 20;

    pub fn parse(text: &str) -> Result<Self, InvalidPayload> {
        if text.len() > Self::MAX_BYTES {
            return Err(InvalidPayload::TooLarge(text.len()));
        }
        // A full parse refuses what a raw one accepts: lone surrogates, huge exponents and deep nesting.
        let value = serde_json::from_str(text)?;
        // Search the text, because the parsed value keeps only the last of a repeated key.
        if text.split(r"\\").any(|unescaped| unescaped.contains(r"\u0000")) {
            return Err(InvalidPayload::Nul(
                find_nul(&value).unwrap_or_default().chars().take(200).collect(),
            ));
        }
        Ok(Self::stored(serde_json::from_str(text)?))
    }

    /// For JSON that was checked before it was stored.
    pub(crate) fn stored(json: Box<RawValue>) -> Self {
        Self(json.into())
    }

    /// For a value that the engine builds from parts which were checked already.
    pub(crate) fn of(value: &impl Serialize) -> Self {
        Self::stored(to_raw_value(value).expect("the engine's own values have string keys"))
    }

    pub(crate) fn empty() -> Self {
        Self::of(&serde_json::Map::new())
    }

    pub(crate) fn null() -> Self {
        Self::of(&())
    }

    pub fn as_str(&self) -> &str {
        self.0.get()
    }

    pub(crate) fn as_raw(&self) -> &RawValue {
        &self.0
    }
}

/// The JSON pointer of the first key or string that holds a NUL.
fn find_nul(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => text.contains('\0').then(String::new),
        Value::Array(items) => {
            items.iter().enumerate().find_map(|(index, item)| Some(format!("/{index}{}", find_nul(item)?)))
        }
        Value::Object(members) => members.iter().find_map(|(key, member)| {
            let within = if key.contains('\0') { String::new() } else { find_nul(member)? };
            Some(format!("/{key}{within}"))
        }),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_is_kept_as_sent() {
        let text = r#"{"z": 18446744073709551617, "a": 1.0, "path": "C:\\u0000"}"#;
        assert_eq!(Payload::parse(text).unwrap().as_str(), text);
    }

    #[test]
    fn a_nul_is_refused_with_its_place() {
        let place = |text| match Payload::parse(text) {
            Err(InvalidPayload::Nul(place)) => place,
            other => panic!("{other:?}"),
        };
        assert_eq!(place(r#"{"a": [0, {"b": "x\u0000"}]}"#), "/a/1/b");
        assert_eq!(place(r#"{"a\u0000": 1}"#), "/a\0");
        assert_eq!(place(r#"{"a": "\\\u0000", "a": 1}"#), "");
    }

    #[test]
    fn json_that_could_not_be_read_back_is_refused() {
        let deep = "[".repeat(200) + &"]".repeat(200);
        for text in ["1e999999", r#""\ud800""#, "", "{} {}", &deep] {
            assert!(matches!(Payload::parse(text), Err(InvalidPayload::Malformed(_))), "{text}");
        }
    }
}
