//! Reads JSON.
//!
//! The YAML parser refuses some valid JSON, such as the surrogate pairs in which many encoders write emoji, and
//! `serde_json` gives no positions. So `serde_json` checks the grammar, and this module walks the tokens.

use serde::de::IgnoredAny;

use super::SyntaxError;
use super::builder::{Builder, Shape};
use super::node::ScalarKind;
use crate::template::findings::Position;

pub(super) fn is_json(text: &str) -> bool {
    serde_json::from_str::<IgnoredAny>(text).is_ok()
}

/// `text` must pass [`is_json`].
pub(super) fn read(mut text: &str, builder: &mut Builder) -> Result<(), SyntaxError> {
    let mut at = Position::START;
    while let Some(first) = text.bytes().next() {
        let mut length = 1;
        match first {
            b'{' => builder.open(Shape::Map, at, None)?,
            b'[' => builder.open(Shape::List, at, None)?,
            b'}' | b']' => builder.close()?,
            b',' | b':' | b' ' | b'\t' | b'\r' | b'\n' => {}
            b'"' => {
                let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
                let Some(Ok(string)) = strings.next() else {
                    return Err(SyntaxError::syntax(
                        at,
                        "a `\\u` escape is half of a surrogate pair; add the other half",
                    ));
                };
                builder.scalar(ScalarKind::Text, &string, at, None)?;
                length = strings.byte_offset();
            }
            _ => {
                length = text.find([',', '}', ']', ' ', '\t', '\r', '\n']).unwrap_or(text.len());
                builder.scalar(ScalarKind::of_plain(&text[..length]), &text[..length], at, None)?;
            }
        }
        at = at.after(&text[..length]);
        text = &text[length..];
    }
    builder.end_document();
    Ok(())
}
