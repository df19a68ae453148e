use sqlx::postgres::PgListener;
use sqlx::query;

use super::connection::in_time;
use super::{Database, Error};

const CHANNEL: &str = "tasker_hints";

/// A connection of its own that listens for notifications. It never reconnects unnoticed.
pub(crate) struct Listener(PgListener);

impl Database {
    /// Runs in a transaction of its own, since NOTIFY holds a server-wide lock until its commit.
    pub(crate) async fn notify(&self, payload: &str) -> Result<(), Error> {
        self.connect()
            .await?
            .execute(query("SELECT pg_notify($1, $2)").bind(CHANNEL).bind(payload))
            .await
            .map(drop)
    }

    pub(crate) async fn listen(&self) -> Result<Listener, Error> {
        // A dropped listener returns its connection with a round trip, which never ends on a half-open
        // socket. With a pool to itself, that costs the shared pool nothing.
        let own = Database::new(&self.url, 1);
        let mut listener =
            PgListener::connect_with(&own.pool).await.map_err(|cause| Error::connecting(&self.url, cause))?;
        listener.eager_reconnect(false);
        in_time(listener.listen(CHANNEL)).await?;
        Ok(Listener(listener))
    }
}

impl Listener {
    /// The next payload, or `None` once the connection is lost.
    pub(crate) async fn next(&mut self) -> Result<Option<String>, Error> {
        Ok(self
            .0
            .try_recv()
            .await
            .map_err(Error::Statement)?
            .map(|notification| notification.payload().into()))
    }
}
