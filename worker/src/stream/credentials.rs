//! A worker's API key or token, and the certificate authorities that it trusts. Files are read again for each
//! connection.

use std::path::{Path, PathBuf};
use std::{fs, io};

use tasker_protocol::API_KEY;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::transport::{Certificate, ClientTlsConfig};
use tonic::{Request, Status};

use crate::Options;

/// A key, token or certificate file that cannot be used. No message quotes a secret.
#[derive(Debug, thiserror::Error)]
pub enum InvalidCredentials {
    #[error("the {0} has a character that cannot be sent in a header; use printable ASCII")]
    Unsendable(&'static str),
    #[error("cannot read {}, which {flag} names: {cause}", path.display())]
    Unreadable { path: PathBuf, flag: &'static str, cause: io::Error },
    #[error("{}, which --ca-file names, holds no certificate in PEM form", .0.display())]
    NoAuthority(PathBuf),
}

pub(crate) struct Credentials {
    key: Option<String>,
    token: Option<String>,
    token_path: Option<PathBuf>,
    ca_file: Option<PathBuf>,
}

/// The header to add to each call. `None` if the worker has no credentials.
#[derive(Clone)]
pub(crate) struct AuthHeader(Option<(&'static str, AsciiMetadataValue)>);

impl Credentials {
    /// Loads them once, so that a mistake is reported at startup.
    pub(crate) fn new(options: &Options) -> Result<Self, InvalidCredentials> {
        let Options { api_key, auth_token, auth_token_path, ca_file, .. } = options.clone();
        let credentials = Self { key: api_key, token: auth_token, token_path: auth_token_path, ca_file };
        credentials.auth_header()?;
        credentials.tls_config()?;
        Ok(credentials)
    }

    pub(crate) fn auth_header(&self) -> Result<AuthHeader, InvalidCredentials> {
        let from_file = self.token_path.as_deref().map(|path| read(path, "--auth-token-path")).transpose()?;
        let (name, value, what) = match (from_file.as_ref().or(self.token.as_ref()), &self.key) {
            (Some(token), _) => ("authorization", format!("Bearer {}", token.trim()), "token"),
            (None, Some(key)) => (API_KEY, key.trim().into(), "API key"),
            (None, None) => return Ok(AuthHeader(None)),
        };
        let mut value: AsciiMetadataValue =
            value.parse().map_err(|_| InvalidCredentials::Unsendable(what))?;
        value.set_sensitive(true);
        Ok(AuthHeader(Some((name, value))))
    }

    pub(crate) fn tls_config(&self) -> Result<ClientTlsConfig, InvalidCredentials> {
        let public = ClientTlsConfig::new().trust_anchors(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
        let Some(path) = &self.ca_file else { return Ok(public) };
        let pem = Some(read(path, "--ca-file")?).filter(|pem| pem.contains("-----BEGIN CERTIFICATE-----"));
        let pem = pem.ok_or_else(|| InvalidCredentials::NoAuthority(path.clone()))?;
        Ok(public.ca_certificate(Certificate::from_pem(pem)))
    }
}

impl Interceptor for AuthHeader {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some((name, value)) = self.0.clone() {
            request.metadata_mut().insert(name, value);
        }
        Ok(request)
    }
}

fn read(path: &Path, flag: &'static str) -> Result<String, InvalidCredentials> {
    fs::read_to_string(path).map_err(|cause| InvalidCredentials::Unreadable {
        path: path.into(),
        flag,
        cause,
    })
}
