//! Reads YAML 1.2.

use saphyr_parser::{Event, Marker, Parser, ScalarStyle, ScanError, Tag};

use super::Fault;
use super::builder::{Anchor, Builder, Shape};
use super::node::ScalarKind;
use crate::template::limits::MAX_DEPTH;
use crate::template::report::Position;
use crate::template::wording::{name, quoted};

pub(super) fn read(text: &str, builder: &mut Builder) -> Result<(), Fault> {
    for event in Parser::new_from_str(text) {
        let (event, span) = event?;
        let at = position(&span.start);
        if let Event::Scalar(.., Some(tag))
        | Event::SequenceStart(_, Some(tag))
        | Event::MappingStart(_, Some(tag)) = &event
            && !is_known(tag)
        {
            let tag = quoted(&tag.to_string());
            builder.complain(
                at,
                format_args!("the tag {tag} has no meaning here; remove it, or quote the value"),
            );
        }
        match event {
            Event::Scalar(text, style, id, tag) => {
                builder.scalar(scalar_kind(&text, style, tag.as_deref()), &text, at, anchor(id))?;
            }
            Event::Alias(id) => builder.alias(id, at)?,
            Event::SequenceStart(id, _) => builder.open(Shape::List, at, anchor(id))?,
            Event::MappingStart(id, _) => builder.open(Shape::Map, at, anchor(id))?,
            Event::SequenceEnd | Event::MappingEnd => builder.close()?,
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

/// The parser gives 0 for no anchor.
fn anchor(id: usize) -> Option<Anchor> {
    (id != 0).then_some(id)
}

fn position(marker: &Marker) -> Position {
    Position { line: marker.line() as u32, column: marker.col() as u32 + 1 }
}

impl From<ScanError> for Fault {
    fn from(error: ScanError) -> Self {
        let at = position(error.marker());
        match error.info() {
            // The scanner looks ahead through brackets, so it can meet its own limit before we meet ours.
            "recursion limit exceeded" => Self::limit(
                at,
                format!("maps and lists are nested over 255 deep here, and the limit is {MAX_DEPTH}"),
            ),
            problem => Self::syntax(at, format_args!("this is not valid YAML: {}", name(problem))),
        }
    }
}
