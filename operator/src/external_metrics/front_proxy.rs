//! The API server acts as a front proxy: it authenticates a caller, and forwards the request with the
//! caller's name in headers. A ConfigMap says how to verify the proxy's client certificate, and which headers
//! it uses.

use std::collections::BTreeMap;

use anyhow::Context as _;
use axum::http::HeaderMap;
use k8s_openapi::api::authorization::v1::SubjectAccessReviewSpec;
use k8s_openapi::api::core::v1::ConfigMap;
use kube::{Api, Client};
use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

const CONFIG_MAP: &str = "extension-apiserver-authentication";

/// Not `client-ca-file`, which is the CA of ordinary users' certificates.
const CLIENT_CA_KEY: &str = "requestheader-client-ca-file";

pub(super) struct FrontProxy {
    pub client_cas: RootCertStore,
    /// If empty, any name is allowed.
    allowed_names: Vec<String>,
    user_headers: Vec<String>,
    uid_headers: Vec<String>,
    group_headers: Vec<String>,
    extra_prefixes: Vec<String>,
}

impl FrontProxy {
    /// The outer error means that the ConfigMap could not be read. The inner one means that it is unusable,
    /// so no client may be trusted.
    pub(super) async fn read(client: &Client) -> anyhow::Result<anyhow::Result<Self>> {
        let published = Api::<ConfigMap>::namespaced(client.clone(), "kube-system").get_opt(CONFIG_MAP).await;
        let published =
            published.with_context(|| format!("cannot read ConfigMap kube-system/{CONFIG_MAP}"))?;
        let settings = published.and_then(|map| map.data).unwrap_or_default();
        Ok(Self::parse(&settings).with_context(|| format!("ConfigMap kube-system/{CONFIG_MAP} is unusable")))
    }

    pub(super) fn parse(settings: &BTreeMap<String, String>) -> anyhow::Result<Self> {
        let pem = settings.get(CLIENT_CA_KEY).with_context(|| {
            format!("it has no {CLIENT_CA_KEY}; turn on the aggregation layer of the API server")
        })?;
        let mut client_cas = RootCertStore::empty();
        client_cas.add_parsable_certificates(CertificateDer::pem_slice_iter(pem.as_bytes()).flatten());

        let list = |key: &str| match settings.get(key).filter(|json| !json.is_empty()) {
            Some(json) => serde_json::from_str::<Option<_>>(json)
                .map(Option::unwrap_or_default)
                .with_context(|| format!("{key} is not a list of strings")),
            None => Ok(Vec::new()),
        };
        Ok(Self {
            client_cas,
            allowed_names: list("requestheader-allowed-names")?,
            user_headers: list("requestheader-username-headers")?,
            uid_headers: list("requestheader-uid-headers")?,
            group_headers: list("requestheader-group-headers")?,
            extra_prefixes: list("requestheader-extra-headers-prefix")?,
        })
    }

    /// Whether a certificate, already verified against the CAs, has one of the allowed names.
    pub(super) fn allows_name(&self, certificate: &CertificateDer) -> bool {
        let Ok((_, parsed)) = x509_parser::parse_x509_certificate(certificate) else { return false };
        let name = parsed.subject().iter_common_name().last().and_then(|name| name.as_str().ok());
        self.allowed_names.is_empty()
            || self.allowed_names.iter().any(|allowed| Some(allowed.as_str()) == name)
    }

    /// The caller's identity, as the user fields of a SubjectAccessReview.
    pub(super) fn caller(&self, headers: &HeaderMap) -> Option<SubjectAccessReviewSpec> {
        let text = |value: &[u8]| String::from_utf8_lossy(value).into_owned();
        let values = |names: &[String]| -> Vec<String> {
            let all = names.iter().flat_map(|name| headers.get_all(name));
            all.filter(|value| !value.is_empty()).map(|value| text(value.as_bytes())).collect()
        };
        let mut extra = BTreeMap::<String, Vec<String>>::new();
        for prefix in self.extra_prefixes.iter().map(|prefix| prefix.to_ascii_lowercase()) {
            for (name, value) in headers {
                if let Some(key) = name.as_str().strip_prefix(&prefix) {
                    extra.entry(text(&percent_decode(key))).or_default().push(text(value.as_bytes()));
                }
            }
        }
        Some(SubjectAccessReviewSpec {
            user: Some(values(&self.user_headers).into_iter().next()?),
            uid: values(&self.uid_headers).into_iter().next(),
            groups: Some(values(&self.group_headers)),
            extra: Some(extra),
            ..SubjectAccessReviewSpec::default()
        })
    }
}

/// Characters that a header name cannot hold, such as a slash, arrive percent-encoded.
fn percent_decode(key: &str) -> Vec<u8> {
    let mut pieces = key.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece
            .split_at_checked(2)
            .and_then(|(hex, rest)| Some((u8::from_str_radix(hex, 16).ok()?, rest)))
        {
            Some((byte, rest)) => bytes.extend([byte].into_iter().chain(rest.bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn proxy(settings: serde_json::Value) -> anyhow::Result<FrontProxy> {
        FrontProxy::parse(&serde_json::from_value(settings).unwrap())
    }

    #[test]
    fn the_ca_of_ordinary_users_is_not_trusted() {
        let message = proxy(json!({ "client-ca-file": "" })).err().unwrap();
        assert!(message.to_string().contains(CLIENT_CA_KEY));
    }

    #[test]
    fn a_caller_is_read_from_the_published_headers_only() {
        let proxy = proxy(json!({
            CLIENT_CA_KEY: "",
            "requestheader-username-headers": r#"["X-Who"]"#,
            "requestheader-group-headers": r#"["X-Remote-Group"]"#,
            "requestheader-extra-headers-prefix": r#"["X-Remote-Extra-"]"#,
        }));
        let caller = |headers: &[(&str, &str)]| {
            let headers = headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
            json!(proxy.as_ref().unwrap().caller(&headers.collect()))
        };

        assert_eq!(caller(&[("X-Remote-User", "ann")]), json!(null));
        assert_eq!(
            caller(&[
                ("X-Who", "ann"),
                ("X-Remote-Group", "staff"),
                ("X-Remote-Group", "ops"),
                ("X-Remote-Extra-Example.com%2Fscopes", "read"),
            ]),
            json!({ "user": "ann", "groups": ["staff", "ops"], "extra": { "example.com/scopes": ["read"] } }),
        );
    }
}
