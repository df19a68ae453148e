//! The requests, replies and query parameters of the REST API, in one module for each resource.
//!
//! Newer releases add fields and enum values. A reader skips a field that it does not know, and keeps an unknown
//! value as `Unknown`. So build a request with `..Default::default()`, and end a pattern with `..`.
//!
//! Users' JSON, such as a context or a result, is a `RawValue`: its exact text, with no number rounded.

// To change these types:
// - Never drop a field: upstream's clients fail on a missing one.
// - Make a new reply field optional or give it `#[serde(default)]`, so that an older server's reply still reads.
// - Keep a `RawValue` out of a flattened struct and an untagged enum. Serde cannot read one there.
// - A doc comment on a struct or a field is published in the OpenAPI document, as is the name in `schema(as)`.

pub mod analytics;
pub mod dead_letters;
pub mod error;
mod schema;
pub mod steps;
pub mod system;
pub mod tasks;
pub mod templates;
#[cfg(test)]
mod tests;
pub mod workers;

use serde::{Deserialize, Serialize};
use utoipa::IntoParams;

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct NamespaceQuery {
    pub namespace: Option<String>,
}
