use std::sync::LazyLock;

use cel::{Env, IdedExpr};

use super::library::library;
use super::path::Path;
use super::rewrite::rewrite;
use crate::template::findings::excerpt;
use crate::template::model::limits::{MAX_EXPRESSION_BYTES, MAX_EXPRESSION_DEPTH};

/// The most characters of an expression that a message quotes.
const MAX_QUOTED: usize = 200;

/// In a debug build, parsing and evaluating each take up to about this much stack for a level of nesting.
const STACK_PER_LEVEL: usize = 256 << 10;
const STACK_BYTES: usize = 16 << 20;

pub(super) static LIBRARY: LazyLock<Env> = LazyLock::new(library);

/// One parsed expression.
#[derive(Debug)]
pub(crate) struct Expression {
    text: String,
    /// Each read has been replaced by the variable that [`Read::variable_name`] gives.
    pub tree: IdedExpr,
    pub reads: Vec<Read>,
    /// A field of null is null, and no error.
    pub passes_null: bool,
    depth: u16,
}

/// A value that an expression takes from its task.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Read {
    pub path: Path,
    /// It asks only whether the path leads anywhere, as `has` does.
    pub is_test: bool,
}

/// An expression that cannot be parsed, or has failed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the expression `{}` {problem}", excerpt(text, MAX_QUOTED))]
pub(crate) struct BadExpression {
    pub text: String,
    pub problem: String,
}

impl Expression {
    /// Takes one expression, with or without `${…}` around it.
    pub(crate) fn parse(text: &str, passes_null: bool) -> Result<Self, BadExpression> {
        let text = text.trim();
        let text = text.strip_prefix("${").and_then(|rest| rest.strip_suffix('}')).unwrap_or(text).trim();
        let parsed = syntax_tree(text).and_then(|tree| rewrite(tree, passes_null));
        let (tree, reads, depth) = parsed.map_err(|problem| BadExpression { text: text.into(), problem })?;
        Ok(Self { text: text.into(), tree, reads, passes_null, depth })
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// Runs something that recurses through the tree, on a larger stack if the thread's own may not do.
    pub(crate) fn with_stack<T>(&self, work: impl FnOnce() -> T) -> T {
        stacker::maybe_grow(usize::from(self.depth) * STACK_PER_LEVEL, STACK_BYTES, work)
    }

    /// `problem` is the end of a sentence about this expression.
    pub(crate) fn error(&self, problem: impl Into<String>) -> BadExpression {
        BadExpression { text: self.text.clone(), problem: problem.into() }
    }
}

impl Read {
    pub(super) fn variable_name(position: usize) -> String {
        format!("@read{position}")
    }

    pub(crate) fn position_of(variable_name: &str) -> Option<usize> {
        variable_name.strip_prefix("@read")?.parse().ok()
    }
}

fn syntax_tree(text: &str) -> Result<IdedExpr, String> {
    if text.is_empty() {
        return Err("is empty; write one, such as context.total".into());
    } else if text.len() > MAX_EXPRESSION_BYTES {
        return Err(format!("has over {MAX_EXPRESSION_BYTES} bytes; move the work into a handler"));
    }
    let parse = || LIBRARY.parser().max_recursion_depth(MAX_EXPRESSION_DEPTH).parse(text);
    stacker::grow(STACK_BYTES, parse).map_err(|errors| {
        let Some(first) = errors.errors.first() else { return "is not CEL".into() };
        // The parser's list of every token that could have come next helps nobody.
        let cause = first.msg.trim_start_matches("Syntax error: ").split(" expecting {").next();
        let hint = if text.contains("${") { "; write one expression, with no ${…} inside it" } else { "" };
        let cause = excerpt(cause.unwrap_or_default(), MAX_QUOTED);
        format!("is not CEL at column {}: {cause}{hint}", first.pos.1)
    })
}
