use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use serde::Serialize;

#[derive(clap::Args)]
pub(crate) struct Output {
    /// How to print the result
    #[arg(short = 'o', long = "output", value_name = "FORMAT", default_value = "text")]
    pub format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
}

/// A reader that leaves early, as `head` does, changes neither what a command does nor its exit status.
pub(crate) fn print(text: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
        .or_else(|error| if error.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
}

pub(crate) fn print_json(value: &impl Serialize) -> io::Result<()> {
    print(indent(&serde_json::to_string(value)?))
}

/// Progress and faults go to stderr, where a failure to write has nowhere to be reported.
pub(crate) fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Users' text on one line, with nothing in it that a terminal would obey.
pub(crate) fn one_line(text: &str) -> String {
    text.split(char::is_control).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

/// Lays out valid JSON without parsing it. The usual way would leave raw values flat, or round their numbers.
fn indent(json: &str) -> String {
    let mut laid_out = String::with_capacity(2 * json.len());
    let (mut depth, mut in_string, mut escaped, mut previous) = (0, false, false, ' ');
    for character in json.chars() {
        if in_string {
            laid_out.push(character);
            in_string = escaped || character != '"';
            escaped = !escaped && character == '\\';
        } else if !character.is_whitespace() {
            let (after_opening, closing) = (matches!(previous, '{' | '['), matches!(character, '}' | ']'));
            depth = depth + usize::from(after_opening) - usize::from(closing);
            if previous == ',' || after_opening != closing {
                laid_out.push('\n');
                laid_out.push_str(&"  ".repeat(depth));
            } else if previous == ':' {
                laid_out.push(' ');
            }
            laid_out.push(character);
            (in_string, previous) = (character == '"', character);
        }
    }
    laid_out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_is_laid_out_as_usual_with_its_numbers_untouched() {
        let value = serde_json::json!({"a": [1, {}, [], {"b": "{\"x\": [1,2]}\\"}], "c": {"d": null}});
        assert_eq!(indent(&value.to_string()), serde_json::to_string_pretty(&value).unwrap());
        assert_eq!(indent("[ 18446744073709551617 ]"), "[\n  18446744073709551617\n]");
    }
}
