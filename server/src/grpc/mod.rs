mod dispatch;
mod wire;

use std::time::Duration;

use tasker_protocol::v1::dispatch_service_server::DispatchServiceServer;
use tasker_protocol::{MAX_REQUEST_BYTES, probes};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Error, Server};

use crate::server::Context;

const PING: Duration = Duration::from_secs(10);

pub(crate) async fn serve(
    listener: TcpListener,
    context: Context,
    ready: watch::Receiver<bool>,
) -> Result<(), Error> {
    let (health, follow_readiness) = probes::service(ready).await;
    let closing = context.closing.clone();
    let server = Server::builder()
        .http2_keepalive_interval(Some(PING))
        .http2_keepalive_timeout(Some(PING))
        .add_service(health)
        .add_service(DispatchServiceServer::new(context).max_decoding_message_size(MAX_REQUEST_BYTES))
        .serve_with_incoming_shutdown(
            TcpIncoming::from(listener).with_nodelay(Some(true)),
            closing.cancelled(),
        );
    tokio::select! {
        ended = server => ended,
        never = follow_readiness => match never {},
    }
}
