use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{future, io, mem};

use sqlx::postgres::PgConnectOptions;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UnixStream};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::System;

/// A relay between a server and PostgreSQL that a test can break, slow down or count by.
pub(crate) struct Proxy {
    address: SocketAddr,
    faults: Arc<Mutex<Faults>>,
    _accepting: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Faults {
    socket: PathBuf,
    cut: CancellationToken,
    silence: CancellationToken,
    lose_reply_to: Option<&'static str>,
    delay: Duration,
    round_trips: usize,
}

impl Proxy {
    pub(crate) async fn to(system: &System) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (address, faults) = (listener.local_addr().unwrap(), Arc::<Mutex<Faults>>::default());
        let shared = faults.clone();
        let accepting = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let Faults { socket, cut, silence, .. } = &*shared.lock().unwrap();
                let (socket, silence, faults) = (socket.clone(), silence.clone(), shared.clone());
                tokio::spawn(cut.clone().run_until_cancelled_owned(async move {
                    let (mut client, mut server) = (client, UnixStream::connect(socket).await?);
                    match silence.run_until_cancelled(relay(&mut client, &mut server, &faults)).await {
                        Some(ended) => ended,
                        None => future::pending().await,
                    }
                }));
            }
        });
        let proxy = Self { address, faults, _accepting: AbortOnDropHandle::new(accepting) };
        proxy.point_at(&system.url());
        proxy
    }

    /// Leads new connections to the server whose socket this URL names.
    pub(crate) fn point_at(&self, url: &str) {
        let options: PgConnectOptions = url.parse().unwrap();
        let socket = options.get_socket().unwrap().join(format!(".s.PGSQL.{}", options.get_port()));
        self.faults.lock().unwrap().socket = socket;
    }

    /// Leaves the connections that exist open, and never carries another byte on them. New ones work.
    pub(crate) fn silence(&self) {
        mem::take(&mut self.faults.lock().unwrap().silence).cancel();
    }

    pub(crate) fn url(&self) -> String {
        format!("postgres://tasker:hunter2@{}/postgres?sslmode=disable", self.address)
    }

    /// Closes every connection, and each new one until [`Self::restore`].
    pub(crate) fn cut(&self) {
        self.faults.lock().unwrap().cut.cancel();
    }

    pub(crate) fn restore(&self) {
        self.faults.lock().unwrap().cut = CancellationToken::new();
    }

    /// Lets the next statement that holds this text run, and closes its connection in place of the reply.
    pub(crate) fn lose_reply_to(&self, text: &'static str) {
        self.faults.lock().unwrap().lose_reply_to = Some(text);
    }

    /// Adds this to each round trip.
    #[allow(dead_code, reason = "only a benchmark uses it")]
    pub(crate) fn delay_by(&self, delay: Duration) {
        self.faults.lock().unwrap().delay = delay;
    }

    /// How many there have been since the last call, on all connections and for any purpose.
    pub(crate) fn take_round_trips(&self) -> usize {
        mem::take(&mut self.faults.lock().unwrap().round_trips)
    }

    pub(crate) fn has_lost_it(&self) -> bool {
        self.faults.lock().unwrap().lose_reply_to.is_none()
    }
}

async fn relay(client: &mut TcpStream, server: &mut UnixStream, faults: &Mutex<Faults>) -> io::Result<()> {
    client.set_nodelay(true)?;
    let (mut request, mut reply, mut doomed) = (vec![0; 1 << 16], vec![0; 1 << 16], false);
    let mut is_answered = true;
    loop {
        tokio::select! {
            length = client.read(&mut request) => {
                let sent @ [_, ..] = &request[..length?] else { return Ok(()) };
                let is_sent = |text: &mut &str| String::from_utf8_lossy(sent).contains(*text);
                doomed |= faults.lock().unwrap().lose_reply_to.take_if(is_sent).is_some();
                if mem::take(&mut is_answered) {
                    begin_round_trip(faults).await;
                }
                server.write_all(sent).await?;
            }
            length = server.read(&mut reply) => match length? {
                length @ 1.. if !doomed => {
                    is_answered = true;
                    client.write_all(&reply[..length]).await?;
                }
                _ => return Ok(()),
            },
        }
    }
}

async fn begin_round_trip(faults: &Mutex<Faults>) {
    let delay = {
        let mut faults = faults.lock().unwrap();
        faults.round_trips += 1;
        faults.delay
    };
    if !delay.is_zero() {
        sleep(delay).await;
    }
}
