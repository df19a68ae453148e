//! Converts JSON, times and states to and from their Protocol Buffers types.

use std::fmt::Display;

use chrono::{DateTime, NaiveDateTime, SecondsFormat, Utc};
use prost_types::value::Kind;
use prost_types::{Struct, Timestamp};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Number, Value};
use tasker_protocol::v1;
use tonic::Status;

/// A double holds every integer up to this exactly.
const MAX_EXACT_INTEGER: f64 = (1u64 << 53) as f64;

pub(crate) fn to_json(field: &str, kind: Kind) -> Result<Box<RawValue>, Status> {
    let json = from_kind(Some(kind)).and_then(|json| to_raw_value(&json).ok());
    json.ok_or_else(|| {
        Status::invalid_argument(format!("`{field}` has a NaN or an infinity, which JSON cannot hold"))
    })
}

pub(crate) fn object_to_json(field: &str, object: Option<Struct>) -> Result<Option<Box<RawValue>>, Status> {
    object.map(|object| to_json(field, Kind::StructValue(object))).transpose()
}

fn from_kind(kind: Option<Kind>) -> Option<Value> {
    Some(match kind {
        None | Some(Kind::NullValue(_)) => Value::Null,
        Some(Kind::BoolValue(truth)) => truth.into(),
        Some(Kind::NumberValue(whole)) if whole.fract() == 0.0 && whole.abs() <= MAX_EXACT_INTEGER => {
            (whole as i64).into()
        }
        Some(Kind::NumberValue(number)) => Number::from_f64(number)?.into(),
        Some(Kind::StringValue(text)) => text.into(),
        Some(Kind::ListValue(list)) => {
            list.values.into_iter().map(|item| from_kind(item.kind)).collect::<Option<_>>()?
        }
        Some(Kind::StructValue(object)) => object
            .fields
            .into_iter()
            .map(|(key, value)| Some((key, from_kind(value.kind)?)))
            .collect::<Option<_>>()?,
    })
}

pub(crate) fn timestamp(time: DateTime<Utc>) -> Timestamp {
    Timestamp { seconds: time.timestamp(), nanos: time.timestamp_subsec_nanos() as i32 }
}

pub(crate) fn naive_timestamp(time: NaiveDateTime) -> Timestamp {
    timestamp(time.and_utc())
}

pub(crate) fn time(field: &str, Timestamp { seconds, nanos }: Timestamp) -> Result<DateTime<Utc>, Status> {
    let time = u32::try_from(nanos).ok().and_then(|nanos| DateTime::from_timestamp(seconds, nanos));
    time.ok_or_else(|| Status::invalid_argument(format!("`{field}` is not a valid time")))
}

pub(crate) fn rfc3339(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

/// A state's name in Protocol Buffers is its name in JSON, in upper case and with a prefix.
pub(crate) fn task_state(name: impl Display) -> i32 {
    v1::TaskState::from_str_name(&format!("TASK_STATE_{name}").to_uppercase()).unwrap_or_default().into()
}

pub(crate) fn step_state(name: impl Display) -> i32 {
    v1::StepState::from_str_name(&format!("STEP_STATE_{name}").to_uppercase()).unwrap_or_default().into()
}

pub(crate) fn unknown_value(field: &str, number: i32) -> Status {
    Status::invalid_argument(format!(
        "`{field}` is {number}, which is unspecified or unknown; choose one of its values"
    ))
}
