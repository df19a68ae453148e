//! Validation of single request fields. Each error names its field.

use std::ops::RangeInclusive;

use axum::http::StatusCode;
use serde::de::value::Error as NameError;
use serde::de::{DeserializeOwned, IntoDeserializer};
use tasker_engine::workflow::{Payload, TaskId};
use tasker_serving::ApiError;
use uuid::Uuid;

pub(crate) fn uuid(field: &str, text: &str) -> Result<Uuid, ApiError> {
    text.parse().map_err(|_| {
        let shown = &text[..text.floor_char_boundary(100)];
        ApiError::new(
            StatusCode::BAD_REQUEST,
            "INVALID_UUID",
            format!("`{field}` must be a UUID, not {shown:?}"),
        )
    })
}

pub(crate) fn task_id(text: &str) -> Result<TaskId, ApiError> {
    uuid("task_uuid", text).map(TaskId)
}

pub(crate) fn in_range(field: &str, number: i32, range: RangeInclusive<i32>) -> Result<i32, ApiError> {
    let message = match range.clone().into_inner() {
        _ if range.contains(&number) => return Ok(number),
        (least, i32::MAX) => format!("`{field}` must be {least} or more"),
        (least, most) => format!("`{field}` must be from {least} to {most}"),
    };
    Err(ApiError::bad_request(message))
}

/// PostgreSQL rejects a NUL in text, even in a search.
pub(crate) fn no_nul(field: &str, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<(), ApiError> {
    if texts.into_iter().any(|text| text.as_ref().contains('\0')) {
        return Err(ApiError::bad_request(format!("`{field}` has a NUL character; remove it")));
    }
    Ok(())
}

pub(crate) fn payload(what: &str, json: &str) -> Result<Payload, ApiError> {
    Payload::parse(json).map_err(|error| ApiError::bad_request(format!("{what} {error}")))
}

/// Reads the value of an enum, in either `snake_case` or `PascalCase`.
pub(crate) fn enum_value<T: DeserializeOwned>(field: &str, name: &str) -> Result<T, ApiError> {
    T::deserialize(snake_case(name).into_deserializer())
        .map_err(|error: NameError| ApiError::bad_request(format!("`{field}`: {error}")))
}

pub(crate) fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    let mut after_lower_case = false;
    for letter in name.chars() {
        if after_lower_case && letter.is_ascii_uppercase() {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
        after_lower_case = letter.is_ascii_lowercase();
    }
    snake
}
