//! Conversions that the replies of several resources use.

use serde::Serialize;
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use tasker_engine::workflow::Payload;
use uuid::Uuid;

/// Converts one of the engine's enums to the REST enum that has the same names in JSON.
pub(super) fn rest_enum<T: From<String>>(value: impl Serialize) -> T {
    match serde_json::to_value(value) {
        Ok(Value::String(name)) => name.into(),
        _ => unreachable!("an enum without fields serializes as a string"),
    }
}

/// The payload's exact text, copied without being parsed.
pub(super) fn raw_json(payload: Payload) -> Box<RawValue> {
    to_raw_value(&payload).expect("a payload is JSON")
}

/// A stable UUID for a record that has no stored UUID.
pub(super) fn derived_uuid(base: Uuid, number: u64) -> Uuid {
    // An odd multiplier scatters the numbers, and maps no two of them to one value.
    const SCATTER: u128 = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835;
    uuid::Builder::from_custom_bytes(
        (base.as_u128() ^ (u128::from(number) + 1).wrapping_mul(SCATTER)).to_be_bytes(),
    )
    .into_uuid()
}

/// From 0 to 1. It is 0 when `whole` is 0, since JSON has no NaN.
pub(super) fn ratio(part: i64, whole: i64) -> f64 {
    part as f64 / whole.max(1) as f64
}

/// From 0 to 100, rounded to two decimals.
pub(super) fn percent(part: i64, whole: i64) -> f64 {
    (10_000.0 * ratio(part, whole)).round() / 100.0
}
