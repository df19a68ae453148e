//! Aligned columns. A pipe gets the same ones as a terminal, without colour and without being fitted to a width.

use std::fmt::Display;
use std::io;

use comfy_table::presets::NOTHING;
use comfy_table::{Attribute, Color, ColumnConstraint, Row, Width};

use super::{Screen, note, one_line, print_exactly};

/// Longer text is cut. `-o json` shows all of it.
const CELL_CHARACTERS: usize = 1_000;

/// The last column shrinks to fit a narrow terminal, but not below this width.
const LAST_COLUMN_WIDTH: u16 = 16;

#[derive(Clone)]
pub(crate) struct Cell {
    text: String,
    colour: Option<Color>,
}

pub(crate) struct Table {
    /// Empty for a list of fields.
    header: Vec<&'static str>,
    rows: Vec<Vec<Cell>>,
}

pub(crate) fn cell(text: impl Display) -> Cell {
    Cell { text: one_line(&text.to_string(), CELL_CHARACTERS), colour: None }
}

pub(crate) fn optional(text: Option<impl Display>) -> Cell {
    text.map_or_else(|| cell(""), cell)
}

/// The state of a task, a step or a dead letter, coloured by whether it is good, bad or in progress.
pub(crate) fn state(word: impl Display) -> Cell {
    let plain = cell(word);
    let colour = match &*plain.text {
        "complete" | "resolved_manually" | "manually_resolved" | "healthy" => Some(Color::DarkGreen),
        "error" | "blocked_by_failures" | "permanently_failed" | "stale" | "none" => Some(Color::DarkRed),
        "waiting_for_retry" | "warning" => Some(Color::DarkYellow),
        "in_progress" | "steps_in_process" => Some(Color::DarkCyan),
        _ => None,
    };
    Cell { colour, ..plain }
}

impl Table {
    /// Put the longest text last: that column is cut to fit a terminal, and no other is.
    pub(crate) fn new<const N: usize>(
        header: [&'static str; N],
        rows: impl IntoIterator<Item = [Cell; N]>,
    ) -> Self {
        Self { header: header.into(), rows: rows.into_iter().map(Vec::from).collect() }
    }

    /// A line for each field that is not empty.
    pub(crate) fn of_fields(fields: impl IntoIterator<Item = (&'static str, Cell)>) -> Self {
        let filled = fields.into_iter().filter(|(_, value)| !value.text.is_empty());
        Self { header: Vec::new(), rows: filled.map(|(name, value)| vec![cell(name), value]).collect() }
    }

    pub(crate) fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub(crate) fn print(&self) -> io::Result<()> {
        print_exactly(self.render(Screen::of(io::stdout())))
    }

    /// With no rows, it prints `if_empty` on stderr and nothing on stdout.
    pub(crate) fn print_or(&self, if_empty: &str) -> io::Result<()> {
        if self.rows.is_empty() {
            note(if_empty);
            return Ok(());
        }
        self.print()
    }

    pub(super) fn render(&self, screen: Option<Screen>) -> String {
        let mut table = comfy_table::Table::new();
        // With a delimiter that no cell has, text is cut at the edge and not at the word before it.
        table
            .load_style(NOTHING)
            .force_no_tty()
            .set_delimiter('\n')
            .set_truncation_indicator("…")
            .style_text_only();
        if screen.is_some_and(|screen| screen.colour) {
            table.enforce_styling();
        }
        if !self.header.is_empty() {
            table.set_header(
                self.header.iter().map(|title| comfy_table::Cell::new(title).add_attribute(Attribute::Bold)),
            );
        }
        for cells in &self.rows {
            let mut row = Row::from(cells.iter().map(Cell::styled));
            row.max_height(1);
            table.add_row(row);
        }
        table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
        if let Some(last) = table.column_iter_mut().last() {
            last.set_padding((0, 0));
        }
        if let Some(screen) = screen.filter(|_| !self.header.is_empty()) {
            let widths = table.column_max_content_widths();
            let (_, others) = widths.split_last().expect("there is a header");
            let taken = others.iter().fold(0, |sum: u16, width| sum.saturating_add(width + 2));
            let room = screen.columns.saturating_sub(taken).max(LAST_COLUMN_WIDTH);
            table
                .column_mut(others.len())
                .expect("it is the last")
                .set_constraint(ColumnConstraint::UpperBoundary(Width::Fixed(room)));
        }
        table.trim_fmt()
    }
}

impl Cell {
    fn styled(&self) -> comfy_table::Cell {
        self.colour.into_iter().fold(comfy_table::Cell::new(&self.text), comfy_table::Cell::fg)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps() -> Table {
        let rows = [("注文", "error", "the card was declined by its bank"), ("ship", "pending", "")];
        Table::new(
            ["STEP", "STATE", "RESULT"],
            rows.map(|(name, word, text)| [cell(name), state(word), cell(text)]),
        )
    }

    #[test]
    fn a_pipe_gets_whole_lines_in_aligned_columns() {
        assert_eq!(
            steps().render(None),
            "STEP  STATE    RESULT\n注文  error    the card was declined by its bank\nship  pending"
        );
    }

    #[test]
    fn on_a_terminal_only_the_last_column_is_cut() {
        let at = |columns| steps().render(Some(Screen { columns, rows: 24, colour: false }));
        assert_eq!(at(35).lines().nth(1), Some("注文  error    the card was declin…"));
        assert_eq!(at(5).lines().nth(1), Some("注文  error    the card was de…"));
    }
}
