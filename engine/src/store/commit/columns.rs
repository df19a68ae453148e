//! Column types for the records that a commit sends. PostgreSQL checks each column's type, so each must be exact.

use std::time::Duration;

use serde::Serialize;
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::postgres::types::{Oid, PgInterval};
use sqlx::postgres::{PgArgumentBuffer, PgTypeInfo, PgValueRef};
use sqlx::{Decode, Encode, Postgres, Type};

/// A value sent as the built-in type `OID`.
pub(super) struct As<const OID: u32, T>(pub T);

/// For our enums, whose type the driver would look up by name in every row.
pub(super) type Text<T> = As<25, T>;

/// The driver's own JSON type is `jsonb`, which would reformat the text.
pub(in crate::store) type Json = As<114, String>;

impl<const OID: u32, T> Type<Postgres> for As<OID, T> {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(OID))
    }
}

impl<'q, const OID: u32, T: Encode<'q, Postgres>> Encode<'q, Postgres> for As<OID, T> {
    fn encode_by_ref(&self, buffer: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
        self.0.encode_by_ref(buffer)
    }
}

/// Only because `derive(sqlx::Type)` asks for it.
impl<'r, const OID: u32, T: Decode<'r, Postgres>> Decode<'r, Postgres> for As<OID, T> {
    fn decode(value: PgValueRef<'r>) -> Result<Self, BoxDynError> {
        T::decode(value).map(Self)
    }
}

pub(in crate::store) fn json(value: &impl Serialize) -> Json {
    As(serde_json::to_string(value).expect("the engine's own values have string keys"))
}

pub(in crate::store) fn interval(delay: Duration) -> PgInterval {
    PgInterval { months: 0, days: 0, microseconds: delay.as_micros().try_into().unwrap_or(i64::MAX) }
}
