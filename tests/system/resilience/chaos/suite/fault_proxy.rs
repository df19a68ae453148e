//! A proxy that can cut or silence its connections. It keeps its address while its destination restarts.

use std::mem;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::io::{self, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UnixStream};
use tokio::time::sleep;
use tokio_util::either::Either;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

/// How long the upstream side of a silent connection stays open after the client's closes, as until a keepalive fails.
const KEEPALIVE: Duration = Duration::from_secs(20);

/// A task's state, which only a statement that changes tasks is sent.
const WRITE: &[u8] = b"steps_in_process";

/// PostgreSQL's `ReadyForQuery` outside a transaction. It ends the reply to COMMIT, or to a lone statement.
const COMMITTED: &[u8] = b"Z\0\0\0\x05I";

pub(super) struct FaultProxy {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
    _accepting: AbortOnDropHandle<()>,
}

#[derive(Clone)]
pub(super) enum Destination {
    Socket(PathBuf),
    Port(SocketAddr),
}

/// Each time it is armed, drops the next reply to a commit that changes tasks, on any of its proxies.
#[derive(Default)]
pub(super) struct CommitReplyDropper {
    armed: AtomicUsize,
}

#[derive(Clone, Default)]
struct State {
    destination: Option<Destination>,
    cut: CancellationToken,
    silence: CancellationToken,
    reply_dropper: Arc<CommitReplyDropper>,
}

impl FaultProxy {
    pub(super) async fn new(reply_dropper: Arc<CommitReplyDropper>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let state = Arc::new(Mutex::new(State { reply_dropper, ..State::default() }));
        let (address, shared) = (listener.local_addr().unwrap(), state.clone());
        let accepting = tokio::spawn(async move {
            loop {
                let (client, _) = listener.accept().await.unwrap();
                let state = shared.lock().unwrap().clone();
                tokio::spawn(relay(client, state));
            }
        });
        Self { address, state, _accepting: AbortOnDropHandle::new(accepting) }
    }

    /// `None` while the destination is down, since its port may by then be another's.
    pub(super) fn forward_to(&self, destination: Option<Destination>) {
        self.state.lock().unwrap().destination = destination;
    }

    pub(super) async fn cut(&self, lasts: Duration) {
        self.state.lock().unwrap().cut.cancel();
        sleep(lasts).await;
        self.state.lock().unwrap().cut = CancellationToken::new();
    }

    pub(super) fn silence(&self) {
        mem::take(&mut self.state.lock().unwrap().silence).cancel();
    }
}

impl CommitReplyDropper {
    pub(super) fn arm(&self) {
        self.armed.fetch_add(1, SeqCst);
    }

    pub(super) fn is_armed(&self) -> bool {
        self.armed.load(SeqCst) > 0
    }

    fn should_drop(&self) -> bool {
        self.armed.fetch_update(SeqCst, SeqCst, |armed| armed.checked_sub(1)).is_ok()
    }
}

async fn relay(
    client: TcpStream,
    State { destination, cut, silence, reply_dropper }: State,
) -> io::Result<()> {
    client.set_nodelay(true)?;
    let upstream = match destination.filter(|_| !cut.is_cancelled()) {
        None => return Ok(()),
        Some(Destination::Socket(path)) => Either::Left(UnixStream::connect(path).await?),
        Some(Destination::Port(address)) => {
            let upstream = TcpStream::connect(address).await?;
            upstream.set_nodelay(true)?;
            Either::Right(upstream)
        }
    };
    let ((mut from_client, mut to_client), (mut from_upstream, mut to_upstream)) =
        (io::split(client), io::split(upstream));

    let has_written = AtomicBool::new(false);
    let requests = pump(&mut from_client, &mut to_upstream, |request| {
        if reply_dropper.is_armed() && request.windows(WRITE.len()).any(|bytes| bytes == WRITE) {
            has_written.store(true, SeqCst);
        }
        true
    });
    let replies = pump(&mut from_upstream, &mut to_client, |reply| {
        !(reply.ends_with(COMMITTED) && has_written.swap(false, SeqCst) && reply_dropper.should_drop())
    });
    tokio::select! {
        ended = requests => return ended,
        ended = replies => return ended,
        () = cut.cancelled() => return Ok(()),
        () = silence.cancelled() => {}
    }
    let _ = io::copy(&mut from_client, &mut io::sink()).await;
    sleep(KEEPALIVE).await;
    Ok(())
}

/// Ends when the source does, or at the first bytes that may not pass.
async fn pump(
    from: &mut (impl AsyncRead + Unpin),
    to: &mut (impl AsyncWrite + Unpin),
    may_pass: impl Fn(&[u8]) -> bool,
) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let length = from.read(&mut buffer).await?;
        if length == 0 || !may_pass(&buffer[..length]) {
            return Ok(());
        }
        to.write_all(&buffer[..length]).await?;
    }
}
