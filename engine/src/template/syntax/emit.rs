//! Writes YAML that means the same in version 1.1, which `kubectl` reads, as in 1.2.

use std::borrow::Cow;

use super::node::{Content, Node, ScalarKind};

/// Words that YAML 1.1 takes for a boolean or for null, in some letter case.
const RESERVED: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
/// The longest implicit key that YAML allows. A longer key needs the explicit `?` form.
const MAX_IMPLICIT_KEY: usize = 1024;

pub(in crate::template) fn to_yaml(node: &Node) -> String {
    let mut yaml = String::new();
    write(&mut yaml, node, 0);
    yaml.push('\n');
    yaml
}

/// Appends `node` to `yaml`. Its lines after the first are indented by `indent` columns.
fn write(yaml: &mut String, node: &Node, indent: usize) {
    match &node.content {
        Content::Scalar(ScalarKind::Text, text) => yaml.push_str(&string(text)),
        Content::Scalar(_, literal) => yaml.push_str(literal),
        Content::List(items) if items.is_empty() => yaml.push_str("[]"),
        Content::Map(entries) if entries.is_empty() => yaml.push_str("{}"),
        Content::List(items) => {
            for (index, item) in items.iter().enumerate() {
                if index > 0 {
                    new_line(yaml, indent);
                }
                yaml.push_str("- ");
                write(yaml, item, indent + 2);
            }
        }
        Content::Map(entries) => {
            for (index, entry) in entries.iter().enumerate() {
                if index > 0 {
                    new_line(yaml, indent);
                }
                write_key(yaml, &entry.key, indent);
                if is_block(&entry.value) {
                    new_line(yaml, indent + 2)
                } else {
                    yaml.push(' ')
                }
                write(yaml, &entry.value, indent + 2);
            }
        }
    }
}

fn write_key(yaml: &mut String, key: &str, indent: usize) {
    let key = string(key);
    if key.len() < MAX_IMPLICIT_KEY {
        yaml.push_str(&key);
    } else {
        yaml.extend(["? ", &key]);
        new_line(yaml, indent);
    }
    yaml.push(':');
}

fn new_line(yaml: &mut String, indent: usize) {
    yaml.push('\n');
    yaml.extend(std::iter::repeat_n(' ', indent));
}

fn is_block(node: &Node) -> bool {
    match &node.content {
        Content::Scalar(..) => false,
        Content::List(items) => !items.is_empty(),
        Content::Map(entries) => !entries.is_empty(),
    }
}

fn string(text: &str) -> Cow<'_, str> {
    if is_safe_unquoted(text) {
        return text.into();
    }
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            '\n' => quoted.push_str("\\n"),
            // Unprintable, or a line break in YAML 1.1.
            '\0'..='\x1F'
            | '\x7F'..='\u{9F}'
            | '\u{2028}'
            | '\u{2029}'
            | '\u{FEFF}'
            | '\u{FFFE}'
            | '\u{FFFF}' => {
                quoted.push_str(&format!("\\u{:04X}", u32::from(character)));
            }
            _ => quoted.push(character),
        }
    }
    quoted.push('"');
    quoted.into()
}

/// No number, date or indicator starts with a letter, which leaves few cases to rule out.
fn is_safe_unquoted(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '$')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || " _-./:,()$".contains(c))
        && !text.ends_with([' ', ':'])
        && !text.contains(": ")
        && !RESERVED.iter().any(|word| word.eq_ignore_ascii_case(text))
}
