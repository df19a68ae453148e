use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::ids::Claim;
use super::storable::check_storable;

/// A context or a result: JSON that is safe to store, kept as the text that was sent so that no number is
/// rounded and no key moves.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Payload {
    json: Arc<Box<RawValue>>,
    /// The text only says where the value is. A handler could return the same text, so this is kept apart from it.
    #[serde(skip)]
    is_stand_in: bool,
}

/// A result that is in object storage.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoredObject {
    pub key: String,
    pub bytes: usize,
}

/// What readers are shown in its place.
#[derive(Serialize, Deserialize)]
struct StandIn {
    in_object_storage: StoredObject,
}

#[derive(Debug, thiserror::Error)]
pub enum InvalidPayload {
    #[error("is {0} bytes, over the limit of 8 MiB; store large data elsewhere and pass its address")]
    TooLarge(usize),
    #[error("is not JSON that can be stored: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("has a NUL character at {0:?}, which PostgreSQL cannot hold; remove it, or use base64")]
    Nul(String),
}

impl Payload {
    /// Room for the outcome of a batchable step with the most cursors that one may have.
    pub const MAX_BYTES: usize = 8 << 20;

    pub fn parse(text: &str) -> Result<Self, InvalidPayload> {
        Self::check_size(text)?;
        Self::from_string(text.into())
    }

    /// Like [`Self::parse`], with no copy.
    pub fn from_string(text: String) -> Result<Self, InvalidPayload> {
        Self::check_size(&text)?;
        check_storable(&text)?;
        Ok(Self::stored(RawValue::from_string(text)?))
    }

    /// Stands for the result, of more than [`Self::MAX_BYTES`], that was stored as an object under this claim.
    pub fn in_object_storage(claim: Claim, bytes: usize) -> Self {
        let in_object_storage = StoredObject { key: StoredObject::key_of(claim), bytes };
        Self::of(&StandIn { in_object_storage }).of_size(bytes)
    }

    fn check_size(text: &str) -> Result<(), InvalidPayload> {
        if text.len() > Self::MAX_BYTES { Err(InvalidPayload::TooLarge(text.len())) } else { Ok(()) }
    }

    /// For JSON that was checked before it was stored.
    pub(crate) fn stored(json: Box<RawValue>) -> Self {
        Self { json: json.into(), is_stand_in: false }
    }

    /// For a stored result, with the [size](Self::size) that was stored beside it.
    pub(crate) fn of_size(self, bytes: usize) -> Self {
        Self { is_stand_in: bytes > Self::MAX_BYTES, ..self }
    }

    /// For a value that the engine builds from parts which were checked already.
    pub(crate) fn of(value: &impl Serialize) -> Self {
        Self::stored(to_raw_value(value).expect("the engine's own values have string keys"))
    }

    pub(crate) fn empty() -> Self {
        Self::of(&serde_json::Map::new())
    }

    pub(crate) fn null() -> Self {
        Self::of(&())
    }

    pub fn as_str(&self) -> &str {
        self.json.get()
    }

    pub(crate) fn as_raw(&self) -> &RawValue {
        &self.json
    }

    pub(crate) fn into_bytes(self) -> Bytes {
        struct Text(Payload);
        impl AsRef<[u8]> for Text {
            fn as_ref(&self) -> &[u8] {
                self.0.as_str().as_bytes()
            }
        }
        Bytes::from_owner(Text(self))
    }

    /// Where the value is, if this only stands for it.
    pub(crate) fn object(&self) -> Option<StoredObject> {
        let stand_in = self.is_stand_in.then(|| serde_json::from_str::<StandIn>(self.as_str()))?;
        stand_in.ok().map(|it| it.in_object_storage)
    }

    /// The value's size in bytes, wherever it is.
    pub(crate) fn size(&self) -> usize {
        self.object().map_or(self.as_str().len(), |object| object.bytes)
    }
}

impl StoredObject {
    pub(crate) fn key_of(Claim { task, token, .. }: Claim) -> String {
        format!("{task}-{:016x}.json", token.0)
    }
}

#[cfg(test)]
mod tests {
    use uuid::Uuid;

    use super::*;
    use crate::workflow::{ClaimToken, StepId, TaskId};

    #[test]
    fn the_text_is_kept_as_sent() {
        let text = r#"{"z": 18446744073709551617, "a": 1.0, "path": "C:\\u0000"}"#;
        assert_eq!(Payload::parse(text).unwrap().as_str(), text);
    }

    #[test]
    fn a_nul_is_refused_with_its_place() {
        let place = |text| match Payload::parse(text) {
            Err(InvalidPayload::Nul(place)) => place,
            other => panic!("{other:?}"),
        };
        assert_eq!(place(r#"{"a": [0, {"b": "x\u0000"}]}"#), "/a/1/b");
        assert_eq!(place(r#"{"a\u0000": 1}"#), "/a\0");
        assert_eq!(place(r#"{"a": "\\\u0000", "a": 1}"#), "/a");
    }

    #[test]
    fn a_result_cannot_pass_for_one_in_object_storage() {
        let claim = Claim { task: TaskId(Uuid::nil()), step: StepId::from_bits(0), token: ClaimToken(-1) };
        let stand_in = Payload::in_object_storage(claim, 9 << 20);
        assert_eq!(stand_in.size(), 9 << 20);
        assert!(Payload::parse(stand_in.as_str()).unwrap().object().is_none());
    }

    #[test]
    fn json_that_could_not_be_read_back_is_refused() {
        let deep = "[".repeat(200) + &"]".repeat(200);
        for text in ["1e999999", r#""\ud800""#, "", "{} {}", &deep] {
            assert!(matches!(Payload::parse(text), Err(InvalidPayload::Malformed(_))), "{text}");
        }
    }
}
