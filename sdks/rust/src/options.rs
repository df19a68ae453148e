use reqwest::Certificate;
use reqwest::header::{AUTHORIZATION, HeaderName, HeaderValue};
use tasker_protocol::API_KEY;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    pub credential: Option<Credential>,
    /// Certificate authorities to trust, in addition to the public ones.
    pub authorities: Vec<Certificate>,
}

/// An API key or a token. `Debug` does not show it.
#[derive(Clone, Debug)]
pub struct Credential {
    pub(crate) header: HeaderName,
    pub(crate) value: HeaderValue,
}

#[derive(Debug, thiserror::Error)]
#[error("a key or a token must be one line, with no control character")]
pub struct InvalidCredential;

impl Credential {
    pub fn api_key(key: &str) -> Result<Self, InvalidCredential> {
        Self::api_key_in(HeaderName::from_static(API_KEY), key)
    }

    /// For a server that was started with `--api-key-header`.
    pub fn api_key_in(header: HeaderName, key: &str) -> Result<Self, InvalidCredential> {
        let mut value = HeaderValue::try_from(key).map_err(|_| InvalidCredential)?;
        value.set_sensitive(true);
        Ok(Self { header, value })
    }

    /// A JSON Web Token.
    pub fn token(token: &str) -> Result<Self, InvalidCredential> {
        Self::api_key_in(AUTHORIZATION, &format!("Bearer {token}"))
    }
}
