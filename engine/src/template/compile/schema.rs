//! The JSON Schemas inside a template: compiling them, and checking a context against one.

use std::collections::HashSet;

use jsonschema::error::ValidationErrorKind;
use jsonschema::{ReferencingError, ValidationError, Validator};
use serde_json::Value;

use super::footprint::compiled_schema_bytes;
use crate::template::findings::{excerpt, quoted};
use crate::template::model::MAX_SCHEMA_TARGETS;

/// The most violations listed for one context, which could otherwise have one for each of its values.
const MAX_VIOLATIONS: usize = 20;
const MAX_EXCERPT_LENGTH: usize = 300;
/// A longer value is left out of the message, so that truncation does not cut off the reason.
const MAX_SHOWN_VALUE: usize = 80;

#[derive(Debug)]
pub(crate) struct CompiledSchema {
    validator: Validator,
    bytes: usize,
}

/// Why a schema does not compile.
#[derive(Debug, thiserror::Error)]
pub(crate) enum BadSchema {
    #[error("the schema is not valid at #{pointer}: {reason}")]
    Invalid { pointer: String, reason: String },
    #[error("the schema refers to {0} different places, and the limit is {MAX_SCHEMA_TARGETS}; simplify it")]
    TooManyTargets(usize),
}

impl CompiledSchema {
    pub(crate) fn new(schema: &Value) -> Result<Self, BadSchema> {
        let mut links = Vec::new();
        collect_links(schema, "", &mut links);
        let references = || links.iter().filter(|link| link.is_reference());
        let targets = references().map(|link| link.target).collect::<HashSet<_>>().len();
        if targets > MAX_SCHEMA_TARGETS {
            return Err(BadSchema::TooManyTargets(targets));
        }
        // The library has the meta-schemas built in, so it would follow these even offline.
        if let Some(link) = references().find(|link| link.target.contains("://json-schema.org/")) {
            return Err(link.external_target_error());
        }
        let options = jsonschema::options().offline().should_validate_formats(false);
        let validator = options.build(schema).map_err(|error| explain(&error, &links))?;
        Ok(Self { validator, bytes: compiled_schema_bytes(Some(schema)) })
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// `name` is what the faults call the value.
    pub(crate) fn check(&self, name: &str, value: &Value) -> Result<(), Vec<String>> {
        if self.validator.is_valid(value) {
            return Ok(());
        }
        let mut errors = self.validator.iter_errors(value);
        let describe = |error| format!("{name}{}: {}", pointer(&error), reason(&error));
        let mut violations: Vec<_> = errors.by_ref().take(MAX_VIOLATIONS).map(describe).collect();
        match errors.count() {
            0 => {}
            omitted => violations.push(format!("and {omitted} more")),
        }
        Err(violations)
    }
}

/// A keyword whose value is a URI.
struct Link<'a> {
    pointer: String,
    keyword: &'a str,
    target: &'a str,
}

impl Link<'_> {
    fn is_reference(&self) -> bool {
        self.keyword != "$schema"
    }

    fn error(&self, problem: &str) -> BadSchema {
        BadSchema::Invalid {
            pointer: self.pointer.clone(),
            reason: format!("{} {problem}", quoted(self.target)),
        }
    }

    fn external_target_error(&self) -> BadSchema {
        self.error(if self.is_reference() {
            "is never fetched; refer only to places inside the same schema"
        } else {
            "is not a known draft; name draft 4, 6, 7, 2019-09 or 2020-12 by its URL"
        })
    }
}

fn collect_links<'a>(value: &'a Value, pointer: &str, links: &mut Vec<Link<'a>>) {
    let child_pointer = |key: &str| {
        let segment = key.replace('~', "~0").replace('/', "~1");
        excerpt(&format!("{pointer}/{segment}"), MAX_EXCERPT_LENGTH).into_owned()
    };
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        collect_links(item, &child_pointer(&index.to_string()), links);
    }
    for (key, value) in value.as_object().into_iter().flatten() {
        match (key.as_str(), value) {
            (keyword @ ("$ref" | "$dynamicRef" | "$schema"), Value::String(target)) => {
                links.push(Link { pointer: child_pointer(key), keyword, target });
            }
            _ => collect_links(value, &child_pointer(key), links),
        }
    }
}

/// The library gives the location of a bad keyword, but only the target of a bad link, so that is looked up in
/// `links`.
fn explain(error: &ValidationError, links: &[Link]) -> BadSchema {
    let missing_fragment = |fragment: &str| {
        let link =
            links.iter().find(|link| link.target.split_once('#').is_some_and(|(_, rest)| rest == fragment));
        link.map(|link| link.error("does not exist; define it, or correct the reference"))
    };
    let external_resource = |uri: &str| {
        let refers_to_uri = |link: &&Link| {
            let resource = link.target.split('#').next().unwrap_or_default().trim_start_matches(['.', '/']);
            !resource.is_empty() && uri.trim_end_matches('#').ends_with(resource)
        };
        links.iter().find(refers_to_uri).map(Link::external_target_error)
    };
    let bad_link = match error.kind() {
        ValidationErrorKind::Referencing(cause) => match cause {
            ReferencingError::PointerToNowhere { pointer } => missing_fragment(pointer),
            ReferencingError::NoSuchAnchor { anchor } => missing_fragment(anchor),
            ReferencingError::Unretrievable { uri, .. } => external_resource(uri),
            ReferencingError::UnknownSpecification { specification } => external_resource(specification),
            _ => None,
        },
        _ => None,
    };
    bad_link.unwrap_or_else(|| BadSchema::Invalid { pointer: pointer(error), reason: reason(error) })
}

fn pointer(error: &ValidationError) -> String {
    excerpt(error.instance_path().as_str(), MAX_EXCERPT_LENGTH).into_owned()
}

fn reason(error: &ValidationError) -> String {
    let value = error.instance().to_string();
    let reason = if value.len() <= MAX_SHOWN_VALUE {
        error.to_string()
    } else {
        error.masked_with("the value").to_string()
    };
    excerpt(&reason, MAX_EXCERPT_LENGTH).into_owned()
}
