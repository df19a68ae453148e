//! Which database each pool uses, and whether it answers.
//!
//! The pool reconciler finds out, and the template reconciler looks it up here. So a thousand templates
//! cost one read of the Secret, and none of them waits on a database that is known to be down.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tasker_engine::store::{Database, DatabaseUrl};

use crate::conditions::Verdict;

/// The operator's statements are few and short, and the pools need the server's connections more.
const MAX_CONNECTIONS: u32 = 3;

#[derive(Clone)]
pub(crate) struct Connection {
    pub url: DatabaseUrl,
    pub database: Database,
}

impl PartialEq for Connection {
    fn eq(&self, other: &Self) -> bool {
        self.url == other.url
    }
}

/// A pool's database, or why it cannot be used.
pub(crate) type Access = Result<Connection, Verdict>;

/// Keyed by the pool's UID.
#[derive(Default)]
pub(crate) struct Databases(Mutex<HashMap<String, Access>>);

impl Databases {
    /// Pools with the same URL share their connections, and a new password gets new ones.
    pub(crate) fn connection(&self, url: DatabaseUrl) -> Connection {
        let open = self.by_pool().values().flatten().find(|connection| connection.url == url).cloned();
        open.unwrap_or_else(|| Connection { database: Database::new(&url, MAX_CONNECTIONS), url })
    }

    /// Returns whether this differs from what was known.
    pub(crate) fn record(&self, pool_uid: &str, access: &Access) -> bool {
        self.by_pool().insert(pool_uid.to_owned(), access.clone()).as_ref() != Some(access)
    }

    /// `None` until the pool has been reconciled once.
    pub(crate) fn of_pool(&self, pool_uid: &str) -> Option<Access> {
        self.by_pool().get(pool_uid).cloned()
    }

    /// Each database that answered when it was last asked, once.
    pub(crate) fn reachable(&self) -> Vec<Connection> {
        let by_pool = self.by_pool();
        let mut seen = HashSet::new();
        by_pool.values().flatten().filter(|connection| seen.insert(&connection.url)).cloned().collect()
    }

    pub(crate) fn retain(&self, pool_uids: &HashSet<&str>) {
        self.by_pool().retain(|uid, _| pool_uids.contains(uid.as_str()));
    }

    fn by_pool(&self) -> MutexGuard<'_, HashMap<String, Access>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
