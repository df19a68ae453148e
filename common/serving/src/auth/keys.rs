use serde::Deserialize;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::{AuthOptions, Denied, Grant, InvalidAuth, Strictness};

/// Keys are stored as digests, so that a comparison takes the same time whatever a key's length.
pub(super) struct Keys(Vec<([u8; 32], Result<Grant, Denied>)>);

#[derive(Deserialize)]
struct Listed {
    key: String,
    #[serde(default)]
    permissions: Vec<String>,
}

impl Keys {
    /// If `--api-keys` lists any key, the keys in `given` that have every permission are dropped.
    pub(super) fn new(
        options: &AuthOptions,
        given: &[(&str, Grant)],
        strictness: Strictness,
    ) -> Result<Self, InvalidAuth> {
        let listed: Vec<Listed> = match (options.api_keys_enabled, options.api_keys.as_deref()) {
            // serde's error may quote a key, so only its column is kept.
            (true, Some(json)) => {
                serde_json::from_str(json).map_err(|error| InvalidAuth::KeyList { column: error.column() })?
            }
            (false, Some(json)) if json.trim() != "[]" => return Err(InvalidAuth::KeysNotEnabled),
            _ => Vec::new(),
        };
        let is_replaced = |grant: &Grant| !listed.is_empty() && *grant == Grant::EVERYTHING;
        if given.iter().any(|(_, grant)| is_replaced(grant)) {
            tracing::warn!(
                "TASKER_API_KEY is not accepted, because there is a list of keys; add it to the list"
            );
        }
        let given =
            given.iter().filter(|(_, grant)| !is_replaced(grant)).map(|(key, grant)| (*key, Ok(*grant)));
        let listed = listed.iter().map(|listed| (listed.key.as_str(), strictness.grant(&listed.permissions)));
        given
            .chain(listed)
            .map(|(key, grant)| Ok((checked_digest(key)?, grant)))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn grant(&self, presented: &[u8]) -> Result<Grant, Denied> {
        let presented = Sha256::digest(presented).0;
        let known = self.0.iter().find(|(digest, _)| digest.ct_eq(&presented).into());
        known.map_or_else(
            || Err(Denied::Invalid("the API key is not one that this server knows".into())),
            |(_, grant)| grant.clone(),
        )
    }
}

fn checked_digest(key: &str) -> Result<[u8; 32], InvalidAuth> {
    // A key that came from a file often ends in a newline, which no header can carry.
    let key = key.trim();
    let is_sendable = !key.is_empty() && key.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    is_sendable.then(|| Sha256::digest(key).0).ok_or(InvalidAuth::Key)
}
