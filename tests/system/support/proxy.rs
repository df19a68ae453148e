use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use sqlx::postgres::PgConnectOptions;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UnixStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::System;

/// A relay between a server and PostgreSQL that a test can break.
pub(crate) struct Proxy {
    address: SocketAddr,
    faults: Arc<Mutex<Faults>>,
    _accepting: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Faults {
    cut: CancellationToken,
    lose_reply_to: Option<&'static str>,
}

impl Proxy {
    pub(crate) async fn to(system: &System) -> Self {
        let options: PgConnectOptions = system.url().parse().unwrap();
        let socket = options.get_socket().unwrap().join(format!(".s.PGSQL.{}", options.get_port()));
        let (listener, faults) =
            (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::<Mutex<Faults>>::default());
        let (address, shared) = (listener.local_addr().unwrap(), faults.clone());
        let accepting = tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let (socket, faults) = (socket.clone(), shared.clone());
                let cut = faults.lock().unwrap().cut.clone();
                tokio::spawn(cut.run_until_cancelled_owned(async move {
                    relay(client, UnixStream::connect(socket).await?, &faults).await
                }));
            }
        });
        Self { address, faults, _accepting: AbortOnDropHandle::new(accepting) }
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

    pub(crate) fn has_lost_it(&self) -> bool {
        self.faults.lock().unwrap().lose_reply_to.is_none()
    }
}

async fn relay(mut client: TcpStream, mut server: UnixStream, faults: &Mutex<Faults>) -> io::Result<()> {
    client.set_nodelay(true)?;
    let (mut request, mut reply, mut doomed) = (vec![0; 1 << 16], vec![0; 1 << 16], false);
    loop {
        tokio::select! {
            length = client.read(&mut request) => {
                let sent @ [_, ..] = &request[..length?] else { return Ok(()) };
                let is_sent = |text: &mut &str| String::from_utf8_lossy(sent).contains(*text);
                doomed |= faults.lock().unwrap().lose_reply_to.take_if(is_sent).is_some();
                server.write_all(sent).await?;
            }
            length = server.read(&mut reply) => match length? {
                length @ 1.. if !doomed => client.write_all(&reply[..length]).await?,
                _ => return Ok(()),
            },
        }
    }
}
