//! Sends requests and reads replies. Each resource's module adds its calls to [`Client`].

use std::time::Duration;

use reqwest::header::HeaderMap;
use reqwest::redirect::Policy;
use reqwest::{Certificate, Method, RequestBuilder, StatusCode, Url};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use tasker_protocol::rest::error::ErrorBody;

use crate::{Error, Options, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Limits silence and not the whole reply, which may be long and streamed. It is over the server's own limit of 30
/// seconds plus the longest wait that one request asks for, so that the caller sees the server's error.
const READ_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) const MAX_REPLY_BYTES: usize = 512 << 20;

/// A connection pool to one server. Clones share it.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    url: Url,
}

/// A successful reply.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reply<T> {
    pub value: T,
    /// The body as the server sent it, with any fields that `T` does not have.
    pub json: Box<RawValue>,
    pub status: StatusCode,
}

impl Client {
    /// For a server that needs no credentials. `url` may have a path, if a gateway serves the API under one.
    pub fn new(url: Url) -> Result<Self> {
        Self::with_options(url, Options::default())
    }

    /// Makes `ring` the process's provider for rustls, unless the program has chosen one.
    pub fn with_options(url: Url, Options { credential, authorities }: Options) -> Result<Self> {
        #[allow(deprecated, reason = "ring is the one provider that the whole workspace builds with")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let headers = credential.map(|credential| (credential.header, credential.value));
        let http = reqwest::Client::builder()
            .user_agent(concat!("tasker/", env!("CARGO_PKG_VERSION")))
            .default_headers(HeaderMap::from_iter(headers))
            // A redirect would carry the API key to wherever it led.
            .redirect(Policy::none())
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(READ_TIMEOUT);
        let mut http = match url.scheme() {
            // This saves reading the machine's root certificates.
            "http" => http.tls_certs_only(trusted(authorities)),
            "https" => http.tls_certs_merge(trusted(authorities)),
            _ => return Err(Error::UnsupportedUrl),
        };
        if matches!(url.host_str(), Some("127.0.0.1" | "[::1]" | "localhost")) {
            http = http.no_proxy();
        }
        Ok(Self { http: http.build().map_err(Error::Setup)?, url })
    }

    /// Each segment of `path` is escaped.
    pub(crate) fn request(&self, method: Method, path: &[&str]) -> RequestBuilder {
        let mut url = self.url.clone();
        url.path_segments_mut().expect("an HTTP URL has a path").pop_if_empty().extend(path);
        self.http.request(method, url)
    }

    pub(crate) fn get(&self, path: &[&str]) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    pub(crate) async fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<Reply<T>> {
        let transport_error = |error| Error::from_transport(self.server(), error);
        let mut response = request.send().await.map_err(transport_error)?;
        let (status, mut body) = (response.status(), Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(transport_error)? {
            body.extend_from_slice(&chunk);
            if body.len() > MAX_REPLY_BYTES {
                return Err(Error::ReplyTooLarge);
            }
        }

        if !status.is_success() {
            let ErrorBody { error } = self.parse(status, &body)?;
            return Err(Error::Api { status, error });
        }
        let json: Box<RawValue> = self.parse(status, &body)?;
        Ok(Reply { value: self.parse(status, json.get().as_bytes())?, json, status })
    }

    pub(crate) fn parse<T: DeserializeOwned>(&self, status: StatusCode, body: &[u8]) -> Result<T> {
        serde_json::from_slice(body).map_err(|_| Error::UnexpectedReply { server: self.server(), status })
    }

    fn server(&self) -> String {
        self.url.origin().ascii_serialization()
    }
}

/// Mozilla's roots are built in, because a container's image may have none.
fn trusted(private: Vec<Certificate>) -> impl Iterator<Item = Certificate> {
    let public = webpki_root_certs::TLS_SERVER_ROOT_CERTS.iter();
    public.filter_map(|der| Certificate::from_der(der).ok()).chain(private)
}
