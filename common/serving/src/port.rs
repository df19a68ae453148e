//! Opens a port, and serves HTTP or gRPC on it.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::serve::Listener;
use futures::stream;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::transport::server::Connected;

use crate::socket::LingeringSocket;
use crate::tls::Protocol;
use crate::{Tls, metrics};

const PING: Duration = Duration::from_secs(10);
const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
const MAX_HANDSHAKES: usize = 1000;

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address}; choose another address with {flag} (port 0 picks a free one)")]
pub struct ListenError {
    address: SocketAddr,
    flag: &'static str,
    source: io::Error,
}

pub struct Port {
    plain: PlainListener,
    address: SocketAddr,
    tls: Option<Tls>,
}

struct PlainListener(TcpListener);

/// TLS handshakes run concurrently, so that a stalled client does not delay the others.
struct TlsListener {
    plain: PlainListener,
    tls: Tls,
    protocol: Protocol,
    handshakes: JoinSet<Option<(TlsStream<LingeringSocket>, SocketAddr)>>,
}

impl Port {
    /// Opens the port that `flag` asked for.
    pub async fn open(
        address: SocketAddr,
        flag: &'static str,
        tls: Option<Tls>,
    ) -> Result<Self, ListenError> {
        let bound =
            TcpListener::bind(address).await.and_then(|listener| Ok((listener.local_addr()?, listener)));
        let (address, listener) = bound.map_err(|source| ListenError { address, flag, source })?;
        Ok(Self { plain: PlainListener(listener), address, tls })
    }

    /// The port of `--health-listen`, if that was given. It never has TLS.
    pub async fn open_for_health(address: Option<SocketAddr>) -> Result<Option<Self>, ListenError> {
        let Some(address) = address else { return Ok(None) };
        let port = Self::open(address, "--health-listen", None).await?;
        tracing::info!(health = %port.address, "answering gRPC health checks without TLS");
        Ok(Some(port))
    }

    /// The bound address, with the real port if port 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Returns once `closing` is cancelled and the open requests have ended.
    pub async fn serve_http(self, routes: Router, closing: CancellationToken) -> io::Result<()> {
        let closing = closing.cancelled_owned();
        match self.tls {
            None => axum::serve(self.plain, routes).with_graceful_shutdown(closing).await,
            Some(tls) => {
                axum::serve(self.plain.with_tls(tls, Protocol::Http), routes)
                    .with_graceful_shutdown(closing)
                    .await
            }
        }
    }

    /// The same for gRPC.
    pub async fn serve_grpc(self, routes: Routes, closing: CancellationToken) -> io::Result<()> {
        let routes = routes.into_axum_router().layer(from_fn(count_rejections)).into();
        match self.tls {
            None => serve_grpc(self.plain, routes, closing).await,
            Some(tls) => serve_grpc(self.plain.with_tls(tls, Protocol::Grpc), routes, closing).await,
        }
    }
}

async fn serve_grpc(
    listener: impl Listener<Io: Connected>,
    routes: Routes,
    closing: CancellationToken,
) -> io::Result<()> {
    let connections = stream::unfold(listener, |mut listener| async {
        Some((Ok::<_, Infallible>(listener.accept().await.0), listener))
    });
    let mut server =
        Server::builder().http2_keepalive_interval(Some(PING)).http2_keepalive_timeout(Some(PING));
    server
        .add_routes(routes)
        .serve_with_incoming_shutdown(connections, closing.cancelled())
        .await
        .map_err(io::Error::other)
}

/// The path is safe as a label: only an RPC that exists answers UNAVAILABLE, so there are few values.
async fn count_rejections(request: Request, next: Next) -> Response {
    let uri = request.uri().clone();
    let response = next.run(request).await;
    if response.headers().get("grpc-status").is_some_and(|code| code == "14")
        && !uri.path().contains("Health")
    {
        metrics::count_rejection(uri.path(), response.headers().contains_key("retry-after"));
    }
    response
}

impl PlainListener {
    fn with_tls(self, tls: Tls, protocol: Protocol) -> TlsListener {
        TlsListener { plain: self, tls, protocol, handshakes: JoinSet::new() }
    }
}

impl Listener for PlainListener {
    type Io = LingeringSocket;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (LingeringSocket, SocketAddr) {
        let (socket, from) = Listener::accept(&mut self.0).await;
        let _ = socket.set_nodelay(true);
        (LingeringSocket::new(socket), from)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

impl Listener for TlsListener {
    type Io = TlsStream<LingeringSocket>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            tokio::select! {
                (socket, from) = self.plain.accept(), if self.handshakes.len() < MAX_HANDSHAKES => {
                    let handshake = timeout(HANDSHAKE_LIMIT, self.tls.acceptor(self.protocol).accept(socket));
                    self.handshakes.spawn(async move { Some((handshake.await.ok()?.ok()?, from)) });
                }
                Some(ended) = self.handshakes.join_next() => {
                    if let Ok(Some(connection)) = ended {
                        return connection;
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.plain.local_addr()
    }
}
