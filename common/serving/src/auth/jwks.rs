//! An issuer's published keys. They are fetched on first use, so the process starts even if the issuer is down.

use std::error::Error;
use std::sync::{Arc, RwLock};
use std::time::Duration;

use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey};
use reqwest::{Client, Url};
use serde::Deserialize;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::{AuthOptions, Denied, InvalidAuth};

const FETCH_LIMIT: Duration = Duration::from_secs(10);
const MAX_BYTES: usize = 1 << 20;

/// The shortest time between fetches. Without it, tokens with an unknown `kid` could flood the issuer.
const FETCH_GAP: Duration = Duration::from_secs(2);

type FetchError = Box<dyn Error + Send + Sync>;
type KeysById = Vec<(Option<String>, DecodingKey)>;

pub(super) struct Jwks {
    client: Client,
    url: Url,
    fresh_for: Duration,
    stale_for: Duration,
    known: RwLock<Option<(Instant, KeysById)>>,
    /// When the last fetch ended. The lock is held during a fetch.
    last_fetch: Arc<Mutex<Option<Instant>>>,
}

impl Jwks {
    pub(super) fn new(options: &AuthOptions) -> Result<Self, InvalidAuth> {
        let url: Url =
            options.jwks_url.as_deref().and_then(|url| url.parse().ok()).ok_or(InvalidAuth::JwksUrl)?;
        if !(url.scheme() == "https" || (url.scheme() == "http" && options.jwks_url_allow_http)) {
            return Err(InvalidAuth::JwksUrl);
        }
        Ok(Self {
            client: crate::http_client().timeout(FETCH_LIMIT).build()?,
            url,
            fresh_for: Duration::from_secs(options.jwks_refresh_interval_seconds.into()),
            stale_for: Duration::from_secs(options.jwks_max_stale_seconds.into()),
            known: RwLock::default(),
            last_fetch: Arc::default(),
        })
    }

    pub(super) async fn key(self: &Arc<Self>, id: Option<&str>) -> Result<DecodingKey, Denied> {
        if let Some((key, age)) = self.find(id) {
            if age >= self.fresh_for && self.last_fetch.try_lock().is_ok() {
                tokio::spawn(self.clone().refresh());
            }
            return Ok(key);
        }
        // Spawned, so that a caller who disconnects cannot cancel the fetch and so bypass `FETCH_GAP`.
        let _ = tokio::spawn(self.clone().refresh()).await;
        let unknown = "the token's `kid` names no key of its issuer's, or those keys cannot be fetched";
        self.find(id).map(|(key, _)| key).ok_or_else(|| Denied::Invalid(unknown.into()))
    }

    fn find(&self, id: Option<&str>) -> Option<(DecodingKey, Duration)> {
        let known = self.known.read().unwrap();
        let (fetched, keys) =
            known.as_ref().filter(|(fetched, _)| fetched.elapsed() < self.fresh_for + self.stale_for)?;
        let key = match (id, &keys[..]) {
            (None, [(_, only)]) => only,
            _ => &keys.iter().find(|(its, _)| id.is_some() && its.as_deref() == id)?.1,
        };
        Some((key.clone(), fetched.elapsed()))
    }

    async fn refresh(self: Arc<Self>) {
        let mut last_fetch = self.last_fetch.lock().await;
        if last_fetch.is_some_and(|ended| ended.elapsed() < FETCH_GAP.min(self.fresh_for)) {
            return;
        }
        match self.fetch().await {
            Ok(keys) => *self.known.write().unwrap() = Some((Instant::now(), keys)),
            Err(error) => {
                tracing::warn!(error = &*error as &dyn Error, "cannot fetch the keys at --jwks-url")
            }
        }
        *last_fetch = Some(Instant::now());
    }

    async fn fetch(&self) -> Result<KeysById, FetchError> {
        let mut response =
            self.client.get(self.url.clone()).send().await.map_err(reqwest::Error::without_url)?;
        if !response.status().is_success() {
            return Err(format!("the answer was {}", response.status()).into());
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
            body.extend(chunk);
            if body.len() > MAX_BYTES {
                return Err("the answer is over 1 MiB".into());
            }
        }
        Ok(signing_keys(&body)?)
    }
}

/// Keys of an unsupported kind are skipped.
fn signing_keys(document: &[u8]) -> serde_json::Result<KeysById> {
    #[derive(Deserialize)]
    struct Set {
        keys: Vec<serde_json::Value>,
    }
    let read = |key| {
        let jwk: Jwk = serde_json::from_value(key).ok()?;
        let key = DecodingKey::from_jwk(&jwk).ok().filter(|key| key.family() != AlgorithmFamily::Hmac)?;
        jwk.common
            .public_key_use
            .is_none_or(|it| it == PublicKeyUse::Signature)
            .then_some((jwk.common.key_id, key))
    };
    Ok(serde_json::from_slice::<Set>(document)?.keys.into_iter().filter_map(read).collect())
}
