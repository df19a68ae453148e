//! Reads YAML 1.2.

use std::cell::Cell;

use saphyr_parser::{Event, Marker, Parser, ScalarStyle, ScanError, Tag};

use super::SyntaxError;
use super::builder::{Anchor, Builder, Shape};
use super::node::ScalarKind;
use crate::template::findings::{Position, name, quoted};
use crate::template::model::{MAX_ANCHORS, MAX_DEPTH, MAX_LOOKAHEAD_MARKS};

pub(super) fn read(text: &str, builder: &mut Builder) -> Result<(), SyntaxError> {
    // Brackets at the start of a line or item could be a key, so the parser buffers every token until they close,
    // and the builder's limits cannot apply. To bound that buffer, the input is cut off after too much punctuation.
    let punctuation = Cell::new(0);
    let bounded_input = text.chars().take_while(|&character| {
        punctuation.set(punctuation.get() + usize::from(is_punctuation(character)));
        punctuation.get() <= MAX_LOOKAHEAD_MARKS
    });
    let mut at = Position::START;
    for event in Parser::new_from_iter(bounded_input) {
        if punctuation.take() > MAX_LOOKAHEAD_MARKS {
            let message = format!(
                "a value here has over {MAX_LOOKAHEAD_MARKS} punctuation marks, which is the limit in YAML; \
                 write it without brackets, or write the file as JSON"
            );
            return Err(SyntaxError::limit(at, message));
        }
        let (event, span) = event.map_err(|error| explain(&error, text))?;
        at = position(&span.start);
        if let Event::Scalar(.., Some(tag))
        | Event::SequenceStart(_, Some(tag))
        | Event::MappingStart(_, Some(tag)) = &event
            && !is_known(tag)
        {
            let tag = quoted(&tag.to_string());
            builder.report_error(
                at,
                format_args!("the tag {tag} has no meaning here; remove it, or quote the value"),
            );
        }
        match event {
            Event::Scalar(text, style, id, tag) => {
                builder.scalar(scalar_kind(&text, style, tag.as_deref()), &text, at, anchor(id, at)?)?;
            }
            Event::Alias(id) => builder.alias(id, at)?,
            Event::SequenceStart(id, _) => builder.open(Shape::List, at, anchor(id, at)?)?,
            Event::MappingStart(id, _) => builder.open(Shape::Map, at, anchor(id, at)?)?,
            Event::SequenceEnd | Event::MappingEnd => builder.close()?,
            // Not at `DocumentEnd`: the parser also emits that just before it reports an error in the same
            // document.
            Event::DocumentStart(_) | Event::StreamEnd => builder.end_document(),
            _ => {}
        }
    }
    Ok(())
}

/// Whether the tag names one of JSON's types, or is the bare `!` that marks text.
fn is_known(tag: &Tag) -> bool {
    match &*tag.suffix {
        "str" | "int" | "float" | "bool" | "null" | "seq" | "map" | "merge" => tag.is_yaml_core_schema(),
        suffix => suffix == "!",
    }
}

fn scalar_kind(text: &str, style: ScalarStyle, tag: Option<&Tag>) -> ScalarKind {
    let typed = match tag {
        Some(tag) => tag.is_yaml_core_schema() && tag.suffix != "str",
        None => style == ScalarStyle::Plain,
    };
    if typed { ScalarKind::of_plain(text) } else { ScalarKind::Text }
}

/// The parser numbers a file's anchors from 1, and gives 0 for none.
fn anchor(id: usize, at: Position) -> Result<Option<Anchor>, SyntaxError> {
    if id > MAX_ANCHORS {
        return Err(SyntaxError::limit(
            at,
            format!("found {id} anchors by this point, and the limit is {MAX_ANCHORS}"),
        ));
    }
    Ok((id != 0).then_some(id))
}

/// Whether it can start a token between brackets, or end a plain scalar there.
fn is_punctuation(character: char) -> bool {
    matches!(character, ',' | ':' | '?' | '[' | ']' | '{' | '}' | '&' | '*' | '!' | '#' | '\'' | '"')
}

fn position(marker: &Marker) -> Position {
    Position { line: marker.line() as u32, column: marker.col() as u32 + 1 }
}

fn explain(error: &ScanError, text: &str) -> SyntaxError {
    let at = position(error.marker());
    // The scanner looks ahead through brackets, so it can reach its own depth limit before the builder reaches
    // `MAX_DEPTH`.
    if error.info() == "recursion limit exceeded" {
        let message = format!("maps and lists are nested over 255 deep here, and the limit is {MAX_DEPTH}");
        return SyntaxError::limit(at, message);
    }
    // Text pasted from a web page often has no-break spaces. They are invisible, and the parser may fail only on
    // the next line.
    let mut nearby = (1..=at.line).zip(text.lines()).skip_while(|&(line, _)| line + 1 < at.line);
    let hint = nearby
        .find(|(_, text)| text.contains('\u{A0}'))
        .map(|(line, _)| format!("; line {line} has a no-break space, which YAML does not take for a space"));
    let hint = hint.or_else(|| text.starts_with("```").then(|| "; remove Markdown's ``` lines".into()));
    SyntaxError::syntax(
        at,
        format_args!("this is not valid YAML: {}{}", name(error.info()), hint.unwrap_or_default()),
    )
}
