//! Shares one query among all who ask for the same pool's load at about the same time.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::future::{BoxFuture, Shared};

use crate::pool::model::{Load, PoolError};

/// A pool's database is queried at most this often, however many callers there are.
const MAX_AGE: Duration = Duration::from_secs(1);

/// A failure is reported as an error, never as zero, which would make an autoscaler remove every worker.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub(crate) struct LoadError(pub(super) Arc<PoolError>);

pub(super) type LoadResult = Result<Load, LoadError>;

#[derive(Default)]
pub(super) struct LoadCache {
    /// Keyed by the pool's UID.
    latest: Mutex<HashMap<String, LoadQuery>>,
}

#[derive(Clone)]
pub(super) struct LoadQuery {
    started: Instant,
    result: Shared<BoxFuture<'static, LoadResult>>,
    /// The previous query's error, if it failed.
    previous_error: Option<LoadError>,
}

impl LoadCache {
    /// Returns the latest query if it is still running or fresh. Otherwise starts a new one.
    pub(super) fn query<F>(&self, pool_uid: &str, now: Instant, read: impl FnOnce() -> F) -> LoadQuery
    where
        F: Future<Output = LoadResult> + Send + 'static,
    {
        let mut queries = self.queries();
        let previous_error = match queries.get(pool_uid).map(|latest| (latest, latest.result.peek())) {
            Some((latest, Some(result))) if now - latest.started >= MAX_AGE => result.clone().err(),
            Some((latest, _)) => return latest.clone(),
            None => None,
        };
        let query = LoadQuery { started: now, result: read().boxed().shared(), previous_error };
        tokio::spawn(query.result.clone());
        queries.insert(pool_uid.into(), query.clone());
        query
    }

    pub(super) fn contains(&self, pool_uid: &str) -> bool {
        self.queries().contains_key(pool_uid)
    }

    pub(super) fn retain(&self, pool_uids: &HashSet<String>) {
        self.queries().retain(|uid, _| pool_uids.contains(uid));
    }

    fn queries(&self) -> MutexGuard<'_, HashMap<String, LoadQuery>> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl LoadQuery {
    /// After a failure, returns that error at once while the next query runs. A cluster's autoscalers share a
    /// few threads, so none should wait for a database that is down.
    pub(super) async fn wait(self) -> LoadResult {
        match self.previous_error {
            Some(failure) if self.result.peek().is_none() => Err(failure),
            _ => self.result.await,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};

    use super::*;

    fn steps(backlog: i64) -> LoadResult {
        Ok(Load { backlog, active_tasks: 0 })
    }

    #[tokio::test]
    async fn a_result_is_shared_while_it_is_fresh() {
        let (loads, start) = (LoadCache::default(), Instant::now());
        let ask = async |at, actual| loads.query("pool", at, || ready(steps(actual))).wait().await.unwrap();

        assert_eq!(ask(start, 1).await.backlog, 1);
        assert_eq!(ask(start + MAX_AGE / 2, 2).await.backlog, 1);
        assert_eq!(ask(start + MAX_AGE, 3).await.backlog, 3);
    }

    #[tokio::test]
    async fn after_a_failure_callers_do_not_wait_for_the_next_query() {
        let (loads, start) = (LoadCache::default(), Instant::now());
        let failure = Err(LoadError(PoolError::DatabaseTimeout.into()));
        loads.query("pool", start, || ready(failure)).wait().await.unwrap_err();

        let wait = loads.query("pool", start + MAX_AGE, pending).wait().now_or_never();
        assert!(matches!(wait, Some(Err(_))));
    }
}
