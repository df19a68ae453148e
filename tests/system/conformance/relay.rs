use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::support::{Server, eventually};

/// A proxy between a worker and a server, which can drop the traffic in either direction.
pub(super) struct Relay {
    address: SocketAddr,
    faults: Arc<Mutex<Faults>>,
    _accepting: AbortOnDropHandle<()>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Towards {
    Server,
    Worker,
}

#[derive(Default)]
struct Faults {
    losing: Vec<Towards>,
    lost: Vec<u8>,
    cut: CancellationToken,
}

impl Relay {
    pub(super) async fn to(server: &Server) -> Self {
        let (listener, server) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), server.grpc);
        let (address, faults) = (listener.local_addr().unwrap(), Arc::<Mutex<Faults>>::default());
        let shared = faults.clone();
        let accepting = tokio::spawn(async move {
            while let Ok((worker, _)) = listener.accept().await {
                let cut = shared.lock().unwrap().cut.clone();
                tokio::spawn(cut.run_until_cancelled_owned(relay(worker, server, shared.clone())));
            }
        });
        Self { address, faults, _accepting: AbortOnDropHandle::new(accepting) }
    }

    pub(super) fn address(&self) -> SocketAddr {
        self.address
    }

    pub(super) fn lose(&self, directions: &[Towards]) {
        self.faults.lock().unwrap().losing = directions.into();
    }

    pub(super) async fn until_lost(&self, text: &str) {
        let is_lost = async || String::from_utf8_lossy(&self.faults.lock().unwrap().lost).contains(text);
        eventually(&format!("{text:?} to be lost"), is_lost).await;
    }

    /// Closes every connection. New ones drop nothing.
    pub(super) fn reset(&self) {
        let mut faults = self.faults.lock().unwrap();
        faults.cut.cancel();
        *faults = Faults::default();
    }
}

async fn relay(mut worker: TcpStream, server: SocketAddr, faults: Arc<Mutex<Faults>>) -> io::Result<()> {
    let mut server = TcpStream::connect(server).await?;
    let ((from_worker, to_worker), (from_server, to_server)) = (worker.split(), server.split());
    tokio::select! {
        ended = pass(from_worker, to_server, Towards::Server, &faults) => ended,
        ended = pass(from_server, to_worker, Towards::Worker, &faults) => ended,
    }
}

async fn pass(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    towards: Towards,
    faults: &Mutex<Faults>,
) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let length = from.read(&mut buffer).await?;
        let bytes @ [_, ..] = &buffer[..length] else { return Ok(()) };
        if faults.lock().unwrap().losing.contains(&towards) {
            faults.lock().unwrap().lost.extend(bytes);
        } else {
            to.write_all(bytes).await?;
        }
    }
}
