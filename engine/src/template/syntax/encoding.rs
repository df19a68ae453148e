//! Decodes the encodings that YAML allows: UTF-8, UTF-16 and UTF-32.

use std::borrow::Cow;

use crate::template::findings::Position;

/// The bytes are not valid UTF-8, UTF-16 or UTF-32. Legacy code pages are not detected.
#[derive(Debug, thiserror::Error)]
#[error("at {at}, {problem}; save the file as UTF-8")]
pub struct NotText {
    pub(super) at: Position,
    problem: String,
}

/// Detects the encoding from its byte-order mark, or else from the zero bytes in the first character, which is
/// ASCII.
pub fn decode(source: &[u8]) -> Result<Cow<'_, str>, NotText> {
    match source {
        [0, 0, 0xFE, 0xFF, text @ ..] | text @ [0, 0, 0, _, ..] => utf32(text, u32::from_be_bytes),
        [0xFF, 0xFE, 0, 0, text @ ..] | text @ [_, 0, 0, 0, ..] => utf32(text, u32::from_le_bytes),
        [0xFE, 0xFF, text @ ..] | text @ [0, _, ..] => utf16(text, u16::from_be_bytes),
        [0xFF, 0xFE, text @ ..] | text @ [_, 0, ..] => utf16(text, u16::from_le_bytes),
        [0xEF, 0xBB, 0xBF, text @ ..] | text => utf8(text),
    }
}

fn utf8(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    str::from_utf8(bytes).map(Cow::from).map_err(|error| {
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        let at = Position::START.after(&String::from_utf8_lossy(valid));
        NotText { at, problem: format!("the byte {:#04X} is not UTF-8", rest[0]) }
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'_, str>, NotText> {
    let (units, rest) = bytes.as_chunks();
    collect(char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok), rest, "UTF-16")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<Cow<'_, str>, NotText> {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest, "UTF-32")
}

fn collect(
    characters: impl Iterator<Item = Option<char>>,
    left_over: &[u8],
    encoding: &str,
) -> Result<Cow<'static, str>, NotText> {
    let mut text = String::new();
    for character in characters.chain(left_over.iter().map(|_| None)) {
        let Some(character) = character else {
            let problem = format!("the text is not valid {encoding}");
            return Err(NotText { at: Position::START.after(&text), problem });
        };
        text.push(character);
    }
    Ok(text.into())
}
