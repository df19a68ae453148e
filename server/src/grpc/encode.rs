//! Writes a message's large fields straight into its bytes.
//!
//! A message may be written as several, one after another, and a reader merges them. So a list is written an item at a
//! time, and JSON becomes a `Struct` without first becoming a tree, which can take fifty times its size.

use std::fmt;

use prost::Message;
use prost_types::value::Kind;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

/// The numbers of fields in `google/protobuf/struct.proto`.
const STRUCT_FIELDS: usize = 1;
const ENTRY_KEY: usize = 1;
const ENTRY_VALUE: usize = 2;
const LIST_VALUES: usize = 1;
const STRING_VALUE: usize = 3;
const STRUCT_VALUE: usize = 5;
const LIST_VALUE: usize = 6;

const LENGTH_DELIMITED: usize = 2;

/// Room for the headers around a payload. Without it, a buffer of megabytes would be copied to add them.
const SPARE_BYTES: usize = 4 << 10;

pub(crate) fn message(bytes: &mut Vec<u8>, message: impl Message) {
    message.encode(bytes).expect("a vector grows");
}

/// A field that is a message or a string, whose content is what `write` adds.
pub(crate) fn field<T>(bytes: &mut Vec<u8>, number: usize, write: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    let start = bytes.len();
    let written = write(bytes);
    make_field(bytes, start, number);
    written
}

/// Makes everything from `start` on the content of a field.
pub(crate) fn make_field(bytes: &mut Vec<u8>, start: usize, number: usize) {
    let end = bytes.len();
    for varint in [number << 3 | LENGTH_DELIMITED, end - start] {
        prost::encode_length_delimiter(varint, bytes).expect("a vector grows");
    }
    let header = bytes.len() - end;
    bytes[start..].rotate_right(header);
}

/// A field that is one message.
pub(crate) fn single<T>(number: usize, item: T, write: impl Fn(&mut Vec<u8>, T)) -> Vec<u8> {
    repeated(number, [item], write)
}

pub(crate) fn repeated<T>(
    number: usize,
    items: impl IntoIterator<Item = T>,
    write: impl Fn(&mut Vec<u8>, T),
) -> Vec<u8> {
    let mut bytes = Vec::new();
    items.into_iter().for_each(|item| field(&mut bytes, number, |bytes| write(bytes, item)));
    bytes
}

/// A field that is a `Struct`. It is left unset for JSON that is not an object.
pub(crate) fn object(bytes: &mut Vec<u8>, number: usize, json: &str) {
    bytes.reserve(json.len() + SPARE_BYTES);
    let (start, mut json) = (bytes.len(), serde_json::Deserializer::from_str(json));
    // A payload has been checked, so one that is an object fails only by being nested too deep.
    if json.deserialize_map(Value { bytes, struct_field: number }).is_err() {
        bytes.truncate(start);
    }
}

/// The same for a value that has yet to be written as JSON.
pub(crate) fn object_of(bytes: &mut Vec<u8>, number: usize, value: impl serde::Serialize) {
    let json = serde_json::to_string(&value).expect("a reply has string keys");
    drop(value);
    object(bytes, number, &json);
}

/// Writes the content of a `google.protobuf.Value`.
struct Value<'a> {
    bytes: &'a mut Vec<u8>,
    /// The field that an object is written as.
    struct_field: usize,
}

/// Writes the key of a `Struct`'s entry.
struct Key<'a>(&'a mut Vec<u8>);

impl<'a> Value<'a> {
    fn new(bytes: &'a mut Vec<u8>) -> Self {
        Self { bytes, struct_field: STRUCT_VALUE }
    }

    fn scalar<E>(self, kind: Kind) -> Result<(), E> {
        message(self.bytes, prost_types::Value::from(kind));
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Value<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Value<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.scalar(Kind::NullValue(0))
    }

    fn visit_bool<E>(self, truth: bool) -> Result<(), E> {
        self.scalar(Kind::BoolValue(truth))
    }

    fn visit_i64<E>(self, number: i64) -> Result<(), E> {
        self.scalar(Kind::NumberValue(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<(), E> {
        self.scalar(Kind::NumberValue(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<(), E> {
        self.scalar(Kind::NumberValue(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        field(self.bytes, STRING_VALUE, |bytes| bytes.extend_from_slice(text.as_bytes()));
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        field(self.bytes, LIST_VALUE, |bytes| {
            let mut start = bytes.len();
            while items.next_element_seed(Value::new(bytes))?.is_some() {
                make_field(bytes, start, LIST_VALUES);
                start = bytes.len();
            }
            Ok(())
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        field(self.bytes, self.struct_field, |bytes| {
            let mut start = bytes.len();
            while members.next_key_seed(Key(bytes))?.is_some() {
                field(bytes, ENTRY_VALUE, |bytes| members.next_value_seed(Value::new(bytes)))?;
                make_field(bytes, start, STRUCT_FIELDS);
                start = bytes.len();
            }
            Ok(())
        })
    }
}

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        let key: String = serde::Deserialize::deserialize(json)?;
        field(self.0, ENTRY_KEY, |bytes| bytes.extend_from_slice(key.as_bytes()));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grpc::convert::to_json;

    fn decoded(json: &str) -> Option<serde_json::Value> {
        let mut bytes = Vec::new();
        object(&mut bytes, STRUCT_VALUE, json);
        let kind = prost_types::Value::decode(&*bytes).unwrap().kind?;
        Some(serde_json::from_str(to_json("", kind).unwrap().get()).unwrap())
    }

    #[test]
    fn an_object_is_decoded_as_it_was_written() {
        let long = "é\\n".repeat(20_000);
        let json = format!(
            r#"{{"": [null, true, false, -1, 0, 0.5, "", [], {{}}], "a": 1, "a": {{"b\"": "{long}"}}}}"#
        );
        assert_eq!(decoded(&json), Some(serde_json::from_str(&json).unwrap()));
        assert_eq!(decoded("{}"), Some(serde_json::json!({})));
    }

    #[test]
    fn anything_else_leaves_its_field_unset() {
        assert_eq!(["null", "[{}]", "1", r#""{}""#].map(decoded), [None, None, None, None]);
    }
}
