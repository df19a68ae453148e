//! The terminal's size and colours, and an area of it that is redrawn in place.

use std::env;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;

use terminal_size::{Height, Width, terminal_size_of};

use super::Table;

/// For a terminal that does not report its size.
const DEFAULT_SIZE: (Width, Height) = (Width(80), Height(24));

#[derive(Clone, Copy)]
pub(crate) struct Screen {
    pub columns: u16,
    pub rows: u16,
    pub colour: bool,
}

impl Screen {
    /// `None` for a pipe, a file, or a terminal that knows no escape sequences.
    pub(crate) fn of(stream: impl IsTerminal + AsFd) -> Option<Self> {
        if !stream.is_terminal() || env::var_os("TERM").is_some_and(|term| term == "dumb") {
            return None;
        }
        let (Width(columns), Height(rows)) = terminal_size_of(stream).unwrap_or(DEFAULT_SIZE);
        Some(Self { columns, rows, colour: env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()) })
    }
}

/// The last lines of stderr's terminal. Each draw restores the terminal's modes, so Ctrl-C needs no cleanup.
#[derive(Default)]
pub(crate) struct LiveArea {
    lines: usize,
}

impl LiveArea {
    /// Replaces what is shown. Whatever the terminal has no room for is cut off.
    pub(crate) fn draw(&mut self, tables: &[Table]) {
        const NO_WRAP: &str = "\x1b[?7l";
        const WRAP: &str = "\x1b[?7h";
        const ERASE_LINE: &str = "\x1b[2K";
        const ERASE_BELOW: &str = "\x1b[J";

        let Some(screen) = Screen::of(io::stderr()) else { return };
        let text = tables.iter().map(|table| table.render(Some(screen))).collect::<Vec<_>>().join("\n\n");
        // The cursor needs a row too, and cannot go back up to one that has scrolled away.
        let lines: Vec<_> = text.lines().take(usize::from(screen.rows) - 1).collect();
        let up = if self.lines > 0 { format!("\x1b[{}F", self.lines) } else { String::new() };
        let body: String = lines.iter().map(|line| format!("{ERASE_LINE}{line}\n")).collect();
        let _ = io::stderr().write_all(format!("{up}{NO_WRAP}{body}{WRAP}{ERASE_BELOW}").as_bytes());
        self.lines = lines.len();
    }

    pub(crate) fn clear(&mut self) {
        if self.lines > 0 {
            self.draw(&[]);
        }
    }
}

impl Drop for LiveArea {
    fn drop(&mut self) {
        self.clear();
    }
}
