use reqwest::redirect::Policy;
use reqwest::{Certificate, ClientBuilder};

/// Call it before any TLS is set up. It does nothing if the program has chosen a provider of its own.
pub fn install_crypto() {
    #[allow(deprecated, reason = "ring is the one provider that the whole workspace builds with")]
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// Trusts Mozilla's roots as well as the machine's, since our image has none. It follows no redirect, because that
/// would send the request's headers, and any key among them, to another address.
pub fn http_client() -> ClientBuilder {
    install_crypto();
    let roots =
        webpki_root_certs::TLS_SERVER_ROOT_CERTS.iter().filter_map(|der| Certificate::from_der(der).ok());
    let client = ClientBuilder::new().http1_only().tls_certs_merge(roots).redirect(Policy::none());
    client.user_agent(concat!("tasker/", env!("CARGO_PKG_VERSION")))
}
