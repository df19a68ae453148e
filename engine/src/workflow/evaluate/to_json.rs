//! Writes CEL's values as JSON.

use std::collections::BTreeMap;

use cel::Value;
use cel::objects::OptionalValue;
use chrono::SecondsFormat;
use serde::ser::Error;
use serde::{Serialize, Serializer};

/// Its errors complete a sentence about the expression.
pub(super) struct AsJson<'a>(pub &'a Value);

impl Serialize for AsJson<'_> {
    fn serialize<S: Serializer>(&self, json: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Null => json.serialize_unit(),
            Value::Bool(truth) => truth.serialize(json),
            Value::Int(number) => number.serialize(json),
            Value::UInt(number) => number.serialize(json),
            Value::Float(number) if number.is_finite() => number.serialize(json),
            Value::Float(number) => {
                Err(S::Error::custom(format_args!("gives {number}, which JSON cannot hold")))
            }
            Value::String(text) => text.serialize(json),
            Value::List(items) => json.collect_seq(items.iter().map(AsJson)),
            Value::Map(map) => {
                let members = map.map.iter().map(|(key, member)| (key.to_string(), AsJson(member)));
                members.collect::<BTreeMap<_, _>>().serialize(json)
            }
            Value::Timestamp(time) => time.to_rfc3339_opts(SecondsFormat::AutoSi, true).serialize(json),
            // In the form that `builtin.sleep` reads.
            Value::Duration(length) if length.subsec_nanos() == 0 => {
                format!("{}s", length.num_seconds()).serialize(json)
            }
            Value::Duration(length) => format!("{}ms", length.num_milliseconds()).serialize(json),
            Value::Opaque(opaque) if let Some(optional) = opaque.downcast_ref::<OptionalValue>() => {
                optional.value().map(AsJson).serialize(json)
            }
            Value::Bytes(_) => {
                Err(S::Error::custom("gives bytes; turn them into text with string or base64.encode"))
            }
            _ => Err(S::Error::custom("gives a value that JSON cannot hold")),
        }
    }
}
