//! Formats valid JSON without parsing it. serde_json's printer does not indent a raw value, and parsing one would
//! round its numbers.

use std::fmt::Write;

use super::is_terminal_control;

pub(crate) fn compact(json: &str) -> String {
    significant(json).map(|(character, _)| character).collect()
}

/// Also escapes the terminal control characters that JSON allows inside a string. That changes no value.
pub(crate) fn indent(json: &str) -> String {
    let mut indented = String::with_capacity(2 * json.len());
    let (mut depth, mut previous) = (0, ' ');
    for (character, in_string) in significant(json) {
        if !in_string {
            let (after_opening, closing) = (matches!(previous, '{' | '['), matches!(character, '}' | ']'));
            depth = depth + usize::from(after_opening) - usize::from(closing);
            if previous == ',' || after_opening != closing {
                indented.push('\n');
                indented.push_str(&"  ".repeat(depth));
            } else if previous == ':' {
                indented.push(' ');
            }
            previous = character;
        }
        if is_terminal_control(character) {
            let _ = write!(indented, "\\u{:04x}", u32::from(character));
        } else {
            indented.push(character);
        }
    }
    indented
}

/// Each character but the white space between tokens, and whether it comes after a string's opening quote.
fn significant(json: &str) -> impl Iterator<Item = (char, bool)> {
    let (mut in_string, mut escaped) = (false, false);
    json.chars().filter_map(move |character| {
        let was_in_string = in_string;
        in_string ^= character == '"' && !escaped;
        escaped = !escaped && character == '\\';
        (was_in_string || !character.is_whitespace()).then_some((character, was_in_string))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_is_laid_out_as_usual_with_its_numbers_untouched() {
        let value = serde_json::json!({"a": [1, {}, [], {"b": "{\"x\": [1,2]}\\"}], "c": {"d e": null}});
        let (flat, indented) = (value.to_string(), serde_json::to_string_pretty(&value).unwrap());
        assert_eq!((compact(&indented), indent(&flat)), (flat, indented));
        assert_eq!(indent("[ 18446744073709551617 ]"), "[\n  18446744073709551617\n]");
    }

    #[test]
    fn a_bare_control_character_is_escaped() {
        assert_eq!(indent("\"é\u{9b}2J\u{202e}\""), r#""é\u009b2J\u202e""#);
    }
}
