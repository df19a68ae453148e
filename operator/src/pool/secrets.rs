//! The Secrets that a pool uses. They are read by name, and never listed, watched or changed.
//!
//! Nothing here implements `Debug`, so that no value can slip into a log.

use k8s_openapi::api::core::v1::Secret;
use kube::api::PostParams;
use kube::{Api, Client, ResourceExt};
use sha2::{Digest, Sha256};
use tasker_engine::store::DatabaseUrl;

use super::identity::{Identity, Part};
use super::{Pool, Problem, build};

pub(super) const API_KEY: &str = "api-key";
pub(super) const WORKER_KEY: &str = "worker-key";

pub(super) struct DatabaseSecret {
    /// As the pods get it.
    pub uri: Vec<u8>,
    pub url: DatabaseUrl,
}

pub(super) struct Keys {
    pub api: Vec<u8>,
    pub worker: Vec<u8>,
}

/// Each changes exactly when a value that those pods read does. As a pod annotation, it rolls them.
pub(super) struct SecretHashes {
    pub orchestration: String,
    pub worker: String,
}

impl Pool {
    /// The name of the Secret that holds the keys, unless authentication is off.
    pub(super) fn auth_secret(&self) -> Option<String> {
        let auth = &self.spec.auth;
        auth.enabled.then(|| auth.secret_name.clone().unwrap_or_else(|| self.id.name_of(Part::Auth)))
    }
}

pub(super) async fn database(client: &Client, pool: &Pool) -> Result<DatabaseSecret, Problem> {
    let source = &pool.spec.database.secret_ref;
    let secret = get(&pool.id.api(client), &source.name).await?.ok_or_else(|| Problem::SecretNotFound {
        secret: source.name.clone(),
        expected: format!("a PostgreSQL URI under the key `{}`", source.key),
    })?;
    database_in(&secret, &source.key)
}

/// Generates the keys on first use, unless the pool names a Secret of its own.
pub(super) async fn keys(client: &Client, pool: &Pool) -> Result<Option<Keys>, Problem> {
    let Some(name) = pool.auth_secret() else { return Ok(None) };
    let api = pool.id.api(client);
    let generated = pool.spec.auth.secret_name.is_none();
    let secret = match get(&api, &name).await? {
        Some(secret) if generated && !pool.id.owns(&secret) => Err(Problem::name_taken::<Secret>(&name)),
        Some(secret) => Ok(secret),
        None if generated => generate(&api, &pool.id).await,
        None => {
            let expected = format!("the keys `{API_KEY}` and `{WORKER_KEY}`");
            Err(Problem::SecretNotFound { secret: name, expected })
        }
    }?;
    Ok(Some(Keys { api: value(&secret, API_KEY)?, worker: value(&secret, WORKER_KEY)? }))
}

pub(super) fn hashes(id: &Identity, database_uri: &[u8], keys: Option<&Keys>) -> SecretHashes {
    let (api_key, worker_key): (&[u8], &[u8]) = keys.map_or((&[], &[]), |keys| (&keys.api, &keys.worker));
    let salted = |values: &[&[u8]]| {
        let mut hash = Sha256::new_with_prefix(&id.uid);
        for value in values {
            hash.update(Sha256::digest(value));
        }
        hex(&hash.finalize()[..8])
    };
    SecretHashes {
        orchestration: salted(&[database_uri, api_key, worker_key]),
        worker: salted(&[worker_key]),
    }
}

async fn get(api: &Api<Secret>, name: &str) -> Result<Option<Secret>, Problem> {
    api.get_opt(name).await.map_err(Problem::api::<Secret>("read", name))
}

/// A plain create, so that of two operators in a race, the loser cannot replace the winner's keys.
async fn generate(api: &Api<Secret>, id: &Identity) -> Result<Secret, Problem> {
    let random_key = || hex(&rand::random::<[u8; 32]>()).into_bytes();
    let secret = build::auth_secret(id, Keys { api: random_key(), worker: random_key() });
    api.create(&PostParams::default(), &secret)
        .await
        .map_err(Problem::api::<Secret>("create", &secret.name_any()))
}

fn database_in(secret: &Secret, key: &str) -> Result<DatabaseSecret, Problem> {
    let invalid = |fault| Problem::InvalidUri { secret: secret.name_any(), key: key.into(), fault };
    let uri = value(secret, key)?;
    let text = str::from_utf8(&uri).map_err(|_| invalid("it is not UTF-8".into()))?;
    let url = text.parse::<DatabaseUrl>().map_err(|fault| invalid(fault.to_string()))?;
    Ok(DatabaseSecret { uri, url })
}

fn value(secret: &Secret, key: &str) -> Result<Vec<u8>, Problem> {
    let value = secret.data.as_ref().and_then(|data| data.get(key)).filter(|value| !value.0.is_empty());
    let missing = || Problem::SecretKeyNotFound { secret: secret.name_any(), key: key.into() };
    Ok(value.ok_or_else(missing)?.0.clone())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use k8s_openapi::ByteString;
    use kube::core::ObjectMeta;

    use super::*;
    use crate::pool::fixtures::pool;

    fn complaint(key: &str, value: &str) -> String {
        let secret = Secret {
            metadata: ObjectMeta { name: Some("db".into()), ..ObjectMeta::default() },
            data: Some([(key.to_owned(), ByteString(value.into()))].into()),
            ..Secret::default()
        };
        database_in(&secret, "uri").err().expect("the Secret should be refused").to_string()
    }

    #[test]
    fn a_missing_or_empty_key_is_named() {
        let expected = "Secret `db` has no value for the key `uri`; add one";
        assert_eq!(complaint("url", "postgres://db/tasker"), expected);
        assert_eq!(complaint("uri", ""), expected);
    }

    #[test]
    fn a_bad_uri_is_located_and_never_quoted() {
        let complaint = complaint("uri", "mysql://root:hunter2@db/tasker");
        assert!(complaint.starts_with("the key `uri` of Secret `db` is not"), "{complaint}");
        assert!(!complaint.contains("hunter2"));
    }

    #[test]
    fn a_new_value_rolls_only_the_pods_that_read_it() {
        let id = pool("{}").id;
        let of = |uri: &str, api: &str, worker: &str| {
            hashes(&id, uri.as_bytes(), Some(&Keys { api: api.into(), worker: worker.into() }))
        };
        let before = of("uri", "a", "w");
        let rolled = |after: SecretHashes| {
            (after.orchestration != before.orchestration, after.worker != before.worker)
        };

        assert_eq!(rolled(of("uri", "a", "w")), (false, false));
        assert_eq!(rolled(of("new", "a", "w")), (true, false));
        assert_eq!(rolled(of("uri", "new", "w")), (true, false));
        assert_eq!(rolled(of("uri", "a", "new")), (true, true));
    }
}
