use std::collections::BTreeMap;

use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use super::{InvalidRequest, TaskRequest};
use crate::template::{IdentityStrategy, Revision};

/// What two requests must share to be duplicates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Identity(pub [u8; 32]);

impl Identity {
    /// `None` for a task that is never a duplicate.
    pub(crate) fn of(request: &TaskRequest, revision: &Revision) -> Result<Option<Self>, InvalidRequest> {
        let mut hash = Sha256::new();
        for part in [revision.namespace(), revision.name(), revision.version()] {
            add_text(&mut hash, part);
        }
        match (&request.idempotency_key, revision.identity_strategy()) {
            (Some(key), _) => {
                hash.update("k");
                add_text(&mut hash, key);
            }
            (None, IdentityStrategy::Strict) => add_json(&mut hash, request.context.as_raw())
                .map_err(|error| InvalidRequest::Context(error.into()))?,
            (None, IdentityStrategy::CallerProvided) => return Err(InvalidRequest::KeyRequired),
            (None, IdentityStrategy::AlwaysUnique) => return Ok(None),
        }
        Ok(Some(Self(hash.finalize().into())))
    }
}

fn add_text(hash: &mut Sha256, text: &str) {
    hash.update((text.len() as u64).to_be_bytes());
    hash.update(text);
}

/// Hashes keys in sorted order, and numbers as they were written, so that none is rounded into another.
fn add_json(hash: &mut Sha256, json: &RawValue) -> serde_json::Result<()> {
    let text = json.get();
    match text.as_bytes().first() {
        Some(b'{') => {
            hash.update("{");
            for (key, value) in serde_json::from_str::<BTreeMap<String, &RawValue>>(text)? {
                add_text(hash, &key);
                add_json(hash, value)?;
            }
            hash.update("}");
        }
        Some(b'[') => {
            hash.update("[");
            for item in serde_json::from_str::<Vec<&RawValue>>(text)? {
                add_json(hash, item)?;
            }
            hash.update("]");
        }
        Some(b'"') => {
            hash.update("s");
            add_text(hash, &serde_json::from_str::<String>(text)?);
        }
        _ => {
            hash.update("v");
            add_text(hash, text);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workflow::fixtures::{request, revision};

    fn identity(
        strategy: &str,
        context: &str,
        key: Option<&str>,
    ) -> Result<Option<Identity>, InvalidRequest> {
        let template = format!("identity_strategy: {strategy}\nsteps: [{{name: a, handler: a}}]");
        let request = TaskRequest { idempotency_key: key.map(Into::into), ..request(context) };
        Identity::of(&request, &revision(&template))
    }

    fn strict(context: &str) -> Identity {
        identity("strict", context, None).unwrap().unwrap()
    }

    #[test]
    fn key_order_spacing_and_escapes_make_no_difference() {
        assert_eq!(
            strict(r#"{"a":1,"b":{"x":"é","y":[]}}"#),
            strict(r#" {"b": {"y":[ ], "x":"\u00e9"}, "a": 1}"#)
        );
    }

    #[test]
    fn values_that_only_look_alike_differ() {
        let contexts = [
            "1",
            "1.0",
            r#""1""#,
            "[1,2]",
            "[2,1]",
            "[[1],2]",
            "18446744073709551617",
            "18446744073709551618",
        ];
        let distinct: std::collections::BTreeSet<_> = contexts.map(strict).into();
        assert_eq!(distinct.len(), contexts.len());
    }

    #[test]
    fn a_key_overrides_the_context_and_the_strategy() {
        let keyed = |strategy, context, key| identity(strategy, context, Some(key)).unwrap().unwrap();
        assert_eq!(keyed("strict", "1", "k"), keyed("always_unique", "2", "k"));
        assert_ne!(keyed("strict", "1", "k"), keyed("strict", "1", "other"));
    }

    #[test]
    fn without_a_key_the_strategy_decides() {
        assert_eq!(identity("always_unique", "1", None).unwrap(), None);
        assert!(matches!(identity("caller_provided", "1", None), Err(InvalidRequest::KeyRequired)));
    }
}
