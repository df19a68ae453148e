//! JSON whose texts hold expressions, as in `input`, `output` and `tags`.

use serde_json::Value;

use super::program::{BadExpression, Expression};

#[derive(Debug)]
pub(crate) enum JsonTemplate {
    Constant(Value),
    /// A text that is exactly `${…}`. Boxed, since every step has room for several templates.
    Value(Box<Expression>),
    Text(Vec<Piece>, TextStyle),
    List(Vec<JsonTemplate>),
    Map(Vec<(String, JsonTemplate)>),
}

#[derive(Debug)]
pub(crate) enum Piece {
    Literal(String),
    Expression(Expression),
}

/// How a value is put into a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextStyle {
    /// A text that is only an expression takes that value's own type.
    Json,
    /// It is text even then, as the word of a command must be.
    Text,
    /// A value in a longer text is percent-encoded.
    Url,
}

impl JsonTemplate {
    pub(crate) fn parse(json: &Value, style: TextStyle, passes_null: bool) -> Result<Self, BadExpression> {
        let parse = |json| Self::parse(json, style, passes_null);
        Ok(match json {
            Value::String(text) => Self::parse_text(text, style, passes_null)?,
            Value::Array(items) => Self::List(items.iter().map(parse).collect::<Result<_, _>>()?),
            Value::Object(members) => {
                let members = members.iter().map(|(key, value)| Ok((key.clone(), parse(value)?)));
                Self::Map(members.collect::<Result<_, _>>()?)
            }
            scalar => Self::Constant(scalar.clone()),
        })
    }

    /// One expression, with or without `${…}` around it.
    pub(crate) fn parse_expression(text: &str, passes_null: bool) -> Result<Self, BadExpression> {
        Expression::parse(text, passes_null).map(|expression| Self::Value(expression.into()))
    }

    fn parse_text(mut rest: &str, style: TextStyle, passes_null: bool) -> Result<Self, BadExpression> {
        let mut pieces = Vec::new();
        while let Some((before, after)) = rest.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                pieces.push(Piece::Literal(format!("{before}${{")));
                rest = after;
                continue;
            }
            let unclosed = || BadExpression {
                text: format!("${{{after}"),
                problem: "has no closing brace; add one, or write $${ for a literal ${".into(),
            };
            let end = closing_brace(after).ok_or_else(unclosed)?;
            pieces.extend((!before.is_empty()).then(|| Piece::Literal(before.into())));
            pieces.push(Piece::Expression(Expression::parse(&after[..end], passes_null)?));
            rest = &after[end + 1..];
        }
        pieces.extend((!rest.is_empty()).then(|| Piece::Literal(rest.into())));
        Ok(match <[_; 1]>::try_from(pieces) {
            Ok([Piece::Expression(whole)]) if style != TextStyle::Text => Self::Value(whole.into()),
            Ok(piece) => Self::Text(piece.into(), style),
            Err(pieces) => Self::Text(pieces, style),
        })
    }

    /// An error about its value. It quotes the first expression.
    pub(crate) fn error(&self, problem: impl Into<String>) -> BadExpression {
        match self.expressions().first() {
            Some(first) => first.error(problem),
            None => BadExpression { text: String::new(), problem: problem.into() },
        }
    }

    pub(crate) fn expressions(&self) -> Vec<&Expression> {
        match self {
            Self::Constant(_) => Vec::new(),
            Self::Value(expression) => vec![expression],
            Self::Text(pieces, _) => pieces.iter().filter_map(Piece::expression).collect(),
            Self::List(items) => items.iter().flat_map(Self::expressions).collect(),
            Self::Map(members) => members.iter().flat_map(|(_, member)| member.expressions()).collect(),
        }
    }
}

impl Piece {
    fn expression(&self) -> Option<&Expression> {
        if let Self::Expression(expression) = self { Some(expression) } else { None }
    }
}

/// Whether evaluation could change this JSON.
pub(crate) fn has_expression(json: &Value) -> bool {
    match json {
        Value::String(text) => text.contains("${"),
        Value::Array(items) => items.iter().any(has_expression),
        Value::Object(members) => members.values().any(has_expression),
        _ => false,
    }
}

/// Where the expression at the start of `text` ends. Braces in its maps and in its quoted texts do not end it.
fn closing_brace(text: &str) -> Option<usize> {
    let (mut depth, mut quote, mut characters) = (0, None, text.char_indices());
    while let Some((at, character)) = characters.next() {
        match (quote, character) {
            (Some(_), '\\') => drop(characters.next()),
            (Some(opened), _) if opened == character => quote = None,
            (None, '"' | '\'') => quote = Some(character),
            (None, '{') => depth += 1,
            (None, '}') if depth == 0 => return Some(at),
            (None, '}') => depth -= 1,
            _ => {}
        }
    }
    None
}
