//! A token issuer, which signs JWTs and publishes its keys.

use std::process::Command;
use std::sync::{Arc, Mutex};

use axum::Json;
use axum::http::StatusCode;
use chrono::Utc;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::support::with;

pub(super) struct Issuer {
    header: Header,
    key: EncodingKey,
    pub public_pem: String,
}

/// A JWKS, and how often it was fetched. With no keys it answers 503.
#[derive(Clone, Default)]
pub(super) struct Published(Arc<Mutex<(Vec<Value>, usize)>>);

impl Issuer {
    /// `form` is the flag with which OpenSSL writes the public key.
    pub(super) fn rsa(form: &str) -> Self {
        let private = tempfile::NamedTempFile::new().unwrap();
        let openssl = |arguments: &[&str]| {
            let output = Command::new("openssl").args(arguments).output().unwrap();
            assert!(output.status.success(), "{output:?}");
            String::from_utf8(output.stdout).unwrap()
        };
        let pem = openssl(&["genrsa", "2048"]);
        std::fs::write(&private, &pem).unwrap();
        let public_pem = openssl(&["rsa", form, "-in", private.path().to_str().unwrap()]);
        let key = EncodingKey::from_rsa_pem(pem.as_bytes()).unwrap();
        Self { header: Header::new(Algorithm::RS256), key, public_pem }
    }

    pub(super) fn elliptic(id: &str) -> Self {
        let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        let mut header = Header::new(Algorithm::ES256);
        header.kid = Some(id.into());
        let key = EncodingKey::from_ec_pem(pair.serialize_pem().as_bytes()).unwrap();
        Self { header, key, public_pem: pair.public_key_pem() }
    }

    /// The value of an `Authorization` header.
    pub(super) fn bearer(&self, changes: Value) -> String {
        format!("Bearer {}", self.token(changes))
    }

    pub(super) fn token(&self, changes: Value) -> String {
        jsonwebtoken::encode(&self.header, &claims(changes), &self.key).unwrap()
    }

    fn jwk(&self) -> Value {
        let jwk = Jwk::from_encoding_key(&self.key, self.header.alg).unwrap();
        with(json!(jwk), json!({ "kid": self.header.kid }))
    }
}

/// Valid claims, with some changed. A null removes one.
pub(super) fn claims(changes: Value) -> Value {
    let now = Utc::now().timestamp();
    let good = json!({
        "sub": "shop", "iss": "tasker-core", "aud": "tasker-api", "iat": now, "exp": now + 3600,
        "permissions": ["tasks:list"],
    });
    let mut claims = with(good, changes);
    claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    claims
}

impl Published {
    /// Returns its URL.
    pub(super) async fn serve(&self) -> String {
        let (listener, published) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), self.clone());
        let url = format!("http://{}/keys", listener.local_addr().unwrap());
        let answer = async move || {
            let (keys, fetches) = &mut *published.0.lock().unwrap();
            *fetches += 1;
            if keys.is_empty() {
                Err(StatusCode::SERVICE_UNAVAILABLE)
            } else {
                Ok(Json(json!({ "keys": keys })))
            }
        };
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
        url
    }

    pub(super) fn set(&self, issuers: &[&Issuer]) {
        self.0.lock().unwrap().0 = issuers.iter().map(|issuer| issuer.jwk()).collect();
    }

    pub(super) fn fetches(&self) -> usize {
        self.0.lock().unwrap().1
    }
}
