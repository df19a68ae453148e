//! The rules for names.

use super::field::Field;
use crate::template::findings::{Code, quoted};

pub(super) fn namespace(field: Field) -> Option<String> {
    let forbidden = |c: char| !(c.is_ascii_alphanumeric() || c == '_' || c == '-');
    let find_problem = |name: &str| forbidden_character(name, forbidden);
    read(&field, "namespace", 64, "only ASCII letters, digits, \"_\" and \"-\"", find_problem)
}

pub(super) fn template(field: Field) -> Option<String> {
    path_segment(&field, "template name", 255)
}

pub(super) fn version(field: Field) -> Option<String> {
    path_segment(&field, "version", 50)
}

pub(super) fn step(field: Field) -> Option<String> {
    label(&field, "step name", 255)
}

pub(super) fn callable(field: Field) -> Option<String> {
    if field.as_str().is_some_and(|callable| callable.trim().is_empty()) {
        field.report(Code::EmptyCallable, "the callable is empty; name a handler that a worker offers");
        return None;
    }
    label(&field, "callable", 500)
}

pub(super) fn event(field: Field) -> Option<String> {
    let name = field.clone().text()?;
    let is_part =
        |part: &str| !part.is_empty() && part.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'));
    if !name.contains('.') || !name.split('.').all(is_part) {
        let form = "two or more dot-separated parts of a-z, 0-9 and \"_\", like \"payment.processed\"";
        field.report(Code::UnusualEventName, format!("the event name {} should be {form}", quoted(&name)));
    }
    Some(name)
}

/// A name that must serve as one segment of a URL's path.
fn path_segment(field: &Field, what: &str, max_length: usize) -> Option<String> {
    let rule = "no \"/\", white space or control character, and not \".\" or \"..\"";
    read(field, what, max_length, rule, |name| match name {
        "." | ".." => Some("is only dots".to_owned()),
        _ => forbidden_character(name, |c| c == '/' || c.is_whitespace() || c.is_control()),
    })
}

fn label(field: &Field, what: &str, max_length: usize) -> Option<String> {
    read(field, what, max_length, "no control character, and no white space at either end", |name| {
        forbidden_character(name, char::is_control)
            .or_else(|| (name.trim() != name).then(|| "has white space at an end".to_owned()))
    })
}

fn forbidden_character(name: &str, forbidden: impl Fn(char) -> bool) -> Option<String> {
    name.chars().find(|&c| forbidden(c)).map(|c| format!("contains {c:?}"))
}

/// An invalid name is reported but still returned, so that references to it do not cause further findings.
fn read(
    field: &Field,
    what: &str,
    max_length: usize,
    rule: &str,
    find_problem: impl Fn(&str) -> Option<String>,
) -> Option<String> {
    let name = field.as_str().or_else(|| field.expected("text"))?;
    let problem = match name.chars().count() {
        0 => Some("is empty".to_owned()),
        length if length > max_length => Some(format!("has {length} characters")),
        _ => find_problem(name),
    };
    if let Some(problem) = problem {
        let message =
            format!("the {what} {} {problem}; use 1 to {max_length} characters: {rule}", quoted(name));
        field.report(Code::InvalidName, message);
    }
    Some(name.to_owned())
}
