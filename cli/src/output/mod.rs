//! Everything that a command prints: results on stdout, and progress and errors on stderr.
//!
//! Names, results and errors are users' text. This module removes terminal control characters from them, so the
//! only escape sequences printed are its own.

pub(crate) mod json;
mod screen;
mod table;
mod time;

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use serde::Serialize;
use tasker_rest_client::Reply;

pub(crate) use self::screen::{LiveArea, Screen};
pub(crate) use self::table::{Cell, Table, cell, optional, state};
pub(crate) use self::time::{Span, Time};

#[derive(Clone, Copy, clap::Args)]
pub(crate) struct Output {
    /// How to print the result
    #[arg(short = 'o', long = "output", global = true, value_name = "FORMAT", default_value = "text")]
    pub format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
}

impl Output {
    /// With `-o json`, prints the reply as the server sent it. Otherwise calls `text`.
    pub(crate) fn show<T>(self, reply: &Reply<T>, text: impl FnOnce(&T) -> io::Result<()>) -> io::Result<()> {
        match self.format {
            Format::Json => print_json(&reply.json),
            Format::Text => text(&reply.value),
        }
    }
}

pub(crate) fn print(text: impl Display) -> io::Result<()> {
    print_exactly(sanitize(&text.to_string()))
}

pub(crate) fn print_json(value: &impl Serialize) -> io::Result<()> {
    print_exactly(json::indent(&serde_json::to_string(value)?))
}

/// Prints without sanitizing, for a format that has already escaped users' text.
///
/// A closed pipe, as with `| head`, is not an error: the command goes on, and its exit status is unchanged.
pub(crate) fn print_exactly(mut text: String) -> io::Result<()> {
    text.push('\n');
    let written = io::stdout().write_all(text.as_bytes());
    written.or_else(|error| if error.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
}

/// A failure to write to stderr has nowhere to be reported.
pub(crate) fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{}", sanitize(&text.to_string()));
}

/// Users' text on one line, cut to `limit` characters.
pub(crate) fn one_line(text: &str, limit: usize) -> String {
    let parts = text.split(is_terminal_control).filter(|part| !part.is_empty());
    let mut characters = parts.flat_map(|part| [" ", part]).skip(1).flat_map(str::chars);
    let mut line: String = characters.by_ref().take(limit).collect();
    line.extend(characters.next().map(|_| '…'));
    line
}

/// Replaces control characters, except newlines and tabs.
fn sanitize(text: &str) -> String {
    text.replace("\r\n", "\n")
        .replace(|character| is_terminal_control(character) && !"\n\t".contains(character), "\u{fffd}")
}

/// Control characters, and the Unicode marks that change the direction of text.
fn is_terminal_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_control_character_reaches_the_terminal() {
        let text = "a\x1b[2J\u{9b}b\r\n\tc\rd\u{202e}";
        assert_eq!(one_line(text, 100), "a [2J b c d");
        assert_eq!(sanitize(text), "a\u{fffd}[2J\u{fffd}b\n\tc\u{fffd}d\u{fffd}");
    }

    #[test]
    fn a_line_is_cut_only_if_it_is_too_long() {
        assert_eq!([one_line("héllo", 5), one_line("héllo", 2)], ["héllo", "hé…"]);
    }
}
