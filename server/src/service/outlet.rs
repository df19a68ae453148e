//! Hands a large reply to its connection in small pieces.
//!
//! The pieces are copies. So the connection of a client who has stalled keeps only those, and the rest can be freed.

use std::future::{pending, ready};
use std::time::Duration;

use axum::body::Bytes;
use futures::future::OptionFuture;
use futures::{Stream, StreamExt, stream};
use tasker_engine::orchestrator::ReplyReservation;
use tokio::sync::mpsc::{self, Permit};
use tokio::time::{Instant, sleep_until};

use super::{Result, readers};

/// A connection buffers up to sixteen.
const PIECE_BYTES: usize = 16 << 10;

pub(crate) struct Outlet(mpsc::Sender<Bytes>);

/// The connection's end of an [`Outlet`].
pub(crate) struct Pieces(mpsc::Receiver<Bytes>);

/// How long a reply may keep memory that another is waiting for.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    /// While its client takes nothing.
    pub stalled: Duration,
    pub in_all: Duration,
}

/// The memory of what is being sent.
pub(crate) struct Hold {
    reservation: ReplyReservation,
    patience: Patience,
    since: Instant,
}

pub(crate) fn outlet() -> (Outlet, Pieces) {
    let (sender, receiver) = mpsc::channel(4);
    (Outlet(sender), Pieces(receiver))
}

impl Outlet {
    /// Completes when the client has room for more.
    pub(crate) async fn until_ready(&self) {
        self.room().await;
    }

    /// Returns how many bytes it has sent: all, unless `hold` must give way.
    pub(crate) async fn send(&self, bytes: &[u8], hold: Option<&Hold>) -> usize {
        let mut sent = 0;
        for piece in bytes.chunks(PIECE_BYTES) {
            tokio::select! {
                biased;
                room = self.room() => room.send(Bytes::copy_from_slice(piece)),
                Some(()) = OptionFuture::from(hold.map(Hold::until_it_must_give_way)) => break,
            }
            sent += piece.len();
        }
        sent
    }

    async fn room(&self) -> Permit<'_, Bytes> {
        match self.0.reserve().await {
            Ok(room) => room,
            // The reply has been dropped, and its writer is about to be.
            Err(_) => pending().await,
        }
    }
}

impl Pieces {
    pub(crate) async fn next(&mut self) -> Option<Bytes> {
        self.0.recv().await
    }

    /// Runs `writing`, which has the outlet, for as long as the stream lasts. The stream ends with what that returns,
    /// so a failure is never taken for the end.
    pub(crate) fn until_written(
        mut self,
        writing: impl Future<Output = Result<Vec<u8>>> + Send + 'static,
    ) -> impl Stream<Item = Result<Bytes>> {
        let last = stream::once(readers::on_reader_threads(writing)).map(|last| last.map(Bytes::from));
        let last = last.filter(|last| ready(!last.as_ref().is_ok_and(Bytes::is_empty)));
        stream::poll_fn(move |cx| self.0.poll_recv(cx)).map(Ok).chain(last)
    }
}

impl Hold {
    /// Keeps only `bytes` of the reservation.
    pub(crate) fn new(mut reservation: ReplyReservation, bytes: usize, patience: Patience) -> Self {
        reservation.shrink_to(bytes);
        Self { reservation, patience, since: Instant::now() }
    }

    async fn until_it_must_give_way(&self) {
        sleep_until((Instant::now() + self.patience.stalled).min(self.since + self.patience.in_all)).await;
        self.reservation.until_wanted().await;
    }
}
