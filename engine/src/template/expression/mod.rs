//! Expressions, which are CEL. This module parses them and finds what they read. `workflow::evaluate` runs them.

mod json_template;
mod library;
mod path;
mod program;
mod rewrite;

pub(crate) use self::json_template::{JsonTemplate, Piece, TextStyle, has_expression};
pub(crate) use self::library::{COSTLY_CALL, EACH, FIELD, KEEP, library};
pub(crate) use self::path::{Key, Path, StepPart, Variable};
pub(crate) use self::program::{BadExpression, Expression, Read};
