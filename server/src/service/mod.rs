//! What every call shares, over REST and gRPC: the engine, authorization, errors, validation and large replies.

mod authorization;
mod cache;
mod error;
pub(crate) mod outlet;
pub(crate) mod parts;
mod readers;
mod redis_client;
pub(crate) mod validate;

use std::sync::Arc;
use std::time::Duration;

use tasker_engine::orchestrator::{self, Engine};
use tasker_serving::auth::Auth;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

pub(crate) use self::authorization::{Authorized, Call, run_checked};
use self::cache::Cache;
pub(crate) use self::error::{CallError, Result};
use crate::options::CacheOptions;

#[derive(Clone)]
pub(crate) struct Service {
    /// Its views are abridged. A reply reads the rest as its [`parts`] are sent.
    pub engine: Engine,
    /// Takes the place of `engine` in a call that only reads.
    engine_for_reads: Arc<Engine>,
    pub auth: Auth,
    /// About how long a worker's stream lasts.
    pub stream_age: Duration,
    /// Cancelled when the process is told to stop. It is unready from then on.
    pub stopping: CancellationToken,
    /// Cancelled when waits and streams must end.
    pub closing: CancellationToken,
    pub cache: Arc<Cache>,
}

impl Service {
    pub(crate) fn new(engine: Engine, auth: Auth, cache: CacheOptions, stream_age: Duration) -> Self {
        let engine = engine.abridged();
        let (stopping, closing) = (CancellationToken::new(), CancellationToken::new());
        Self {
            cache: Arc::new(Cache::new(cache, engine.clone())),
            engine_for_reads: Arc::new(engine.for_reads()),
            engine,
            auth,
            stream_age,
            stopping,
            closing,
        }
    }

    /// Runs `call` behind the database's circuit breaker. Use it for everything that needs the database.
    pub(crate) async fn call_engine<'a, T, F>(&'a self, call: impl FnOnce(&'a Engine) -> F) -> Result<T>
    where
        F: Future<Output = std::result::Result<T, orchestrator::Error>>,
    {
        Ok(self.engine.guard(call(&self.engine)).await?)
    }

    /// The engine for a reply's parts, which outlive their call.
    pub(crate) fn reader(&self) -> Arc<Engine> {
        self.engine_for_reads.clone()
    }

    /// Completes after `wait`, or sooner if the server is closing.
    pub(crate) async fn wait_limit(&self, wait: Duration) {
        let _ = timeout(wait, self.closing.cancelled()).await;
    }

    /// Why this process should not be sent work, or `None` if it is ready.
    pub(crate) fn unready_reason(&self) -> Option<String> {
        if self.stopping.is_cancelled() {
            return Some("the server is stopping".into());
        }
        self.engine.health().borrow().fault().map(Into::into)
    }
}
