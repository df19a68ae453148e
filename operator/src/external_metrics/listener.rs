//! Accepts connections from the front proxy, and from nobody else.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustls::ServerConfig;
use rustls::server::WebPkiClientVerifier;
use rustls::sign::SingleCertAndKey;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use super::certificate::{Certificate, crypto_provider};
use super::front_proxy::FrontProxy;

/// An API server keeps a few dozen at most.
const MAX_CONNECTIONS: usize = 512;

const HANDSHAKE_DEADLINE: Duration = Duration::from_secs(5);

/// Longer than the 90 s after which the API server closes an idle connection itself.
const IDLE_DEADLINE: Duration = Duration::from_secs(120);

const MAX_HEADER_BYTES: usize = 256 * 1024;

/// The server's certificate, and the rules for authenticating clients.
#[derive(Clone)]
pub(super) struct MutualTls {
    acceptor: TlsAcceptor,
    proxy: Arc<FrontProxy>,
}

impl MutualTls {
    pub(super) fn new(certificate: &Certificate, proxy: FrontProxy) -> anyhow::Result<Self> {
        let clients =
            WebPkiClientVerifier::builder_with_provider(proxy.client_cas.clone().into(), crypto_provider());
        let config = ServerConfig::builder_with_provider(crypto_provider())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(clients.build()?)
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(certificate.signer.clone())));
        Ok(Self { acceptor: Arc::new(config).into(), proxy: proxy.into() })
    }

    async fn accept<S: AsyncRead + AsyncWrite + Unpin>(&self, stream: S) -> io::Result<TlsStream<S>> {
        let stream = self.acceptor.accept(stream).await?;
        match stream.get_ref().1.peer_certificates() {
            Some([client, ..]) if self.proxy.allows_name(client) => Ok(stream),
            _ => Err(io::Error::other("the client's name is not in requestheader-allowed-names")),
        }
    }
}

pub(super) async fn run(
    socket: TcpListener,
    tls_updates: watch::Receiver<Option<MutualTls>>,
    routes: Router,
) -> Infallible {
    let connection_limit = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let permit = connection_limit.clone().acquire_owned().await.expect("it is never closed");
        match socket.accept().await {
            Ok((stream, peer)) => {
                let served = serve(stream, tls_updates.clone(), routes.clone());
                tokio::spawn(async move {
                    if let Err(error) = served.await {
                        tracing::debug!(%peer, %error, "a connection to the external metrics API failed");
                    }
                    drop(permit);
                });
            }
            // Most likely the process is out of file descriptors, and retrying at once would spin.
            Err(_) => sleep(Duration::from_millis(100)).await,
        }
    }
}

async fn serve(
    stream: TcpStream,
    mut tls_updates: watch::Receiver<Option<MutualTls>>,
    routes: Router,
) -> anyhow::Result<()> {
    stream.set_nodelay(true)?;
    let handshake = async {
        // There is no TLS configuration until the first refresh after startup.
        let tls = tls_updates.wait_for(Option::is_some).await?.clone().expect("it was waited for");
        anyhow::Ok((tls.accept(stream).await?, tls.proxy))
    };
    let (stream, proxy) = timeout(HANDSHAKE_DEADLINE, handshake).await??;
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(IDLE_DEADLINE)
        .max_buf_size(MAX_HEADER_BYTES)
        // Each of the caller's groups is a header.
        .max_headers(1_000)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes.layer(Extension(proxy))));
    Ok(connection.await?)
}

#[cfg(test)]
mod tests {
    use k8s_openapi::jiff::Timestamp;
    use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
    use rustls::{ClientConfig, RootCertStore};
    use tokio_rustls::TlsConnector;

    use super::*;

    const HOST: &str = "metrics-api.tasker-system.svc";

    type Authority = CertifiedIssuer<'static, KeyPair>;

    fn authority() -> Authority {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
    }

    /// Whether a client with that name, from that authority, gets in.
    async fn admits(trusted: &Authority, allowed_names: &str, client: Option<(&str, &Authority)>) -> bool {
        let settings = [
            ("requestheader-client-ca-file".into(), trusted.pem()),
            ("requestheader-allowed-names".into(), allowed_names.into()),
        ];
        let ours = Certificate::issue(HOST, Timestamp::now()).unwrap();
        let tls = MutualTls::new(&ours, FrontProxy::parse(&settings.into()).unwrap()).unwrap();

        let mut roots = RootCertStore::empty();
        roots.add(ours.signer.cert[0].clone()).unwrap();
        let config =
            ClientConfig::builder_with_provider(crypto_provider()).with_safe_default_protocol_versions();
        let config = config.unwrap().with_root_certificates(roots);
        let config = match client {
            None => config.with_no_client_auth(),
            Some((name, issuer)) => {
                let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
                params.distinguished_name.push(DnType::CommonName, name);
                let chain = vec![params.signed_by(&key, issuer).unwrap().into()];
                config.with_client_auth_cert(chain, key.into()).unwrap()
            }
        };

        let (near, far) = tokio::io::duplex(64 * 1024);
        let connect = TlsConnector::from(Arc::new(config)).connect(HOST.try_into().unwrap(), far);
        tokio::join!(tls.accept(near), connect).0.is_ok()
    }

    #[tokio::test]
    async fn only_an_allowed_name_from_the_proxys_authority_gets_in() {
        let (ours, other) = (authority(), authority());
        let only_proxy = r#"["proxy"]"#;

        assert!(admits(&ours, only_proxy, Some(("proxy", &ours))).await);
        assert!(!admits(&ours, only_proxy, Some(("kubelet", &ours))).await);
        assert!(!admits(&ours, only_proxy, Some(("proxy", &other))).await);
        assert!(!admits(&ours, only_proxy, None).await);
    }

    #[tokio::test]
    async fn an_empty_list_allows_any_name_and_no_other_authority() {
        let (ours, other) = (authority(), authority());
        assert!(admits(&ours, "[]", Some(("anyone", &ours))).await);
        assert!(!admits(&ours, "[]", Some(("anyone", &other))).await);
    }
}
