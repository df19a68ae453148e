//! The value at the end of a path.

use std::collections::{BTreeMap, HashMap};
use std::sync::OnceLock;

use cel::common::types::{CelBool, CelDouble, CelInt, CelList, CelMap, CelNull, CelString, CelUInt};
use cel::common::value::Val;
use serde_json::Value;
use serde_json::value::RawValue;

use super::budget::NODE_BYTES;
use crate::template::{Key, Path, Read};
use crate::workflow::task::Payload;

/// The most keys that a message lists.
const MAX_LISTED: usize = 10;

/// What a [`Read`] found. The instances of a step share those that do not depend on their item.
pub(crate) struct Bound {
    /// The error completes a sentence about the expression. It is raised only if the value is used.
    pub(super) json: Result<Payload, String>,
    value: OnceLock<Box<dyn Val>>,
    /// About what `value` takes, once it is built.
    pub(super) parsed_bytes: usize,
}

impl Bound {
    /// `variable` is the value of the variable that the path starts from.
    pub(crate) fn new(Read { path, is_test }: &Read, variable: &Payload, passes_null: bool) -> Self {
        let json = match follow(path, variable, passes_null && !is_test) {
            found if *is_test => Ok(Payload::of(&found.is_ok())),
            found => found,
        };
        let parsed_bytes = json.as_ref().map_or(0, |json| parsed_bytes(json.as_str()));
        Self { json, value: OnceLock::new(), parsed_bytes }
    }

    pub(super) fn value(&self) -> Option<&dyn Val> {
        let json = self.json.as_ref().ok()?;
        Some(&**self.value.get_or_init(|| to_cel(serde_json::from_str(json.as_str()).unwrap_or_default())))
    }

    /// What it takes in memory now.
    pub(crate) fn bytes(&self) -> usize {
        self.json.as_ref().map_or(0, |json| json.as_str().len())
            + self.value.get().map_or(0, |_| self.parsed_bytes)
    }
}

fn follow(path: &Path, variable: &Payload, passes_null: bool) -> Result<Payload, String> {
    let mut json = variable.as_raw();
    for (depth, key) in path.keys.iter().enumerate() {
        if passes_null && json.get() == "null" {
            break;
        }
        json = member(json, key).map_err(|lack| {
            format!("reads `{}`, but `{}` {lack}", path.written(depth + 1), path.written(depth))
        })?;
    }
    Ok(if path.keys.is_empty() { variable.clone() } else { Payload::stored(json.to_owned()) })
}

fn member<'a>(json: &'a RawValue, key: &Key) -> Result<&'a RawValue, String> {
    let wrong_type = |_| format!("is {}", type_of(json));
    match key {
        Key::Name(name) => {
            let members: BTreeMap<String, &RawValue> =
                serde_json::from_str(json.get()).map_err(wrong_type)?;
            members.get(name).copied().ok_or_else(|| {
                let keys: Vec<_> = members.keys().take(MAX_LISTED).map(|key| format!("{key:.40?}")).collect();
                format!(
                    "has no such key (it has [{}]); if it is optional, test for it with has(…)",
                    keys.join(", ")
                )
            })
        }
        Key::Position(position) => {
            let items: Vec<&RawValue> = serde_json::from_str(json.get()).map_err(wrong_type)?;
            items.get(*position).copied().ok_or_else(|| format!("has {} items", items.len()))
        }
    }
}

pub(super) fn type_of(json: &RawValue) -> &'static str {
    match json.get().as_bytes().first() {
        Some(b'{') => "a map",
        Some(b'[') => "a list",
        Some(b'"') => "text",
        Some(b't' | b'f') => "true or false",
        Some(b'n') => "null",
        _ => "a number",
    }
}

/// Counts the values in JSON without building them.
fn parsed_bytes(json: &str) -> usize {
    let (mut values, mut is_in_text, mut bytes) = (1, false, json.bytes());
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => is_in_text = !is_in_text,
            b',' | b':' | b'[' | b'{' if !is_in_text => values += 1,
            _ => {}
        }
    }
    json.len() + values * NODE_BYTES
}

fn to_cel(json: Value) -> Box<dyn Val> {
    match json {
        Value::Null => Box::new(CelNull),
        Value::Bool(truth) => Box::new(CelBool::from(truth)),
        Value::Number(number) => match (number.as_i64(), number.as_u64()) {
            (Some(whole), _) => Box::new(CelInt::from(whole)),
            (_, Some(large)) => Box::new(CelUInt::from(large)),
            _ => Box::new(CelDouble::from(number.as_f64().unwrap_or_default())),
        },
        Value::String(text) => Box::new(CelString::from(text)),
        Value::Array(items) => Box::new(CelList::from(items.into_iter().map(to_cel).collect::<Vec<_>>())),
        Value::Object(members) => {
            let members: HashMap<_, _> =
                members.into_iter().map(|(key, it)| (key.into(), to_cel(it))).collect();
            Box::new(CelMap::from(members))
        }
    }
}
