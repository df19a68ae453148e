//! The database connection of each pool, or the reason that it has none.
//!
//! The pool reconciler connects and records the result, and the other reconcilers look it up here. So a
//! thousand templates cost one read of the Secret, and none waits on a database that is known to be down.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tasker_engine::orchestrator::TaskClient;
use tasker_engine::store::{Database, DatabaseUrl};

use crate::kubernetes::ConditionState;

/// Per database. The operator runs few, short statements, so it leaves the server's connections to the pods.
const MAX_CONNECTIONS: u32 = 3;

#[derive(Clone)]
pub(crate) struct Connection {
    pub url: DatabaseUrl,
    pub database: Database,
    pub tasks: TaskClient,
}

impl Connection {
    fn open(url: DatabaseUrl) -> Self {
        let database = Database::new(&url, MAX_CONNECTIONS);
        Self { url, tasks: TaskClient::new(database.clone()), database }
    }
}

impl PartialEq for Connection {
    fn eq(&self, other: &Self) -> bool {
        self.url == other.url
    }
}

/// A pool's database, or why it cannot be used.
pub(crate) type ConnectionResult = Result<Connection, ConditionState>;

/// Keyed by the pool's UID.
#[derive(Default)]
pub(crate) struct PoolDatabases(Mutex<HashMap<String, ConnectionResult>>);

impl PoolDatabases {
    /// Pools with the same URL share connections. A changed URL, such as a new password, gets new ones.
    pub(crate) fn connection(&self, url: DatabaseUrl) -> Connection {
        let open = self.by_pool().values().flatten().find(|connection| connection.url == url).cloned();
        open.unwrap_or_else(|| Connection::open(url))
    }

    /// Returns whether the result differs from the one recorded before.
    pub(crate) fn record(&self, pool_uid: &str, result: &ConnectionResult) -> bool {
        self.by_pool().insert(pool_uid.to_owned(), result.clone()).as_ref() != Some(result)
    }

    /// `None` until the pool has been reconciled once.
    pub(crate) fn of_pool(&self, pool_uid: &str) -> Option<ConnectionResult> {
        self.by_pool().get(pool_uid).cloned()
    }

    /// The distinct databases whose latest check succeeded.
    pub(crate) fn reachable(&self) -> Vec<Connection> {
        let by_pool = self.by_pool();
        let mut seen = HashSet::new();
        by_pool.values().flatten().filter(|connection| seen.insert(&connection.url)).cloned().collect()
    }

    pub(crate) fn retain(&self, pool_uids: &HashSet<String>) {
        self.by_pool().retain(|uid, _| pool_uids.contains(uid));
    }

    fn by_pool(&self) -> MutexGuard<'_, HashMap<String, ConnectionResult>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
