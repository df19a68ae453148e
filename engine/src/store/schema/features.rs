//! The feature gate. A database starts with no feature enabled, so any release can run on it. The first use of a
//! feature enables it, and from then on the database refuses the writes of every release that lacks it.
//!
//! Those refusals make it safe. A feature is also not enabled while an older release is running, but that is only so
//! that no working process is locked out.

use std::time::Duration;

use sqlx::{query, query_as};

use crate::store::connection::{Connection, Error, RELEASE};
use crate::template::Feature;

/// How long an older release must have gone unseen. A process checks in three times in each lease, so the wait is one
/// lease if that is longer.
const MIN_WAIT: Duration = Duration::from_secs(30);

/// The second argument of `tasker.check_release`.
pub(in crate::store) fn known_features() -> Vec<&'static str> {
    Feature::known().collect()
}

impl Connection {
    /// Fails if the database uses a feature that this release does not know.
    pub(in crate::store) async fn check_features(&mut self) -> Result<(), Error> {
        let check = query("SELECT FROM tasker.check_release($1, $2)");
        self.execute(check.bind(RELEASE).bind(known_features())).await.map(drop)
    }

    /// Starts a transaction for a write that a release which lacks a feature must leave to other processes.
    pub(in crate::store) async fn begin_with_feature_check(&mut self) -> Result<(), Error> {
        self.begin().await?;
        self.check_features().await
    }

    /// Call this in the transaction that first stores a use of the feature, with the catalog's row locked. `lease` is
    /// the caller's own setting, if it has one. The connected workers' leases count too.
    pub(in crate::store) async fn enable_feature(
        &mut self,
        feature: &Feature,
        lease: Option<Duration>,
    ) -> Result<(), Error> {
        let older_release = query_as(
            "SELECT release, wait_seconds FROM tasker.releases, (
                 SELECT greatest($3, extract(epoch FROM max(lease_ends_at - seen_at))::bigint) FROM tasker.workers
             ) AS wait (wait_seconds)
             WHERE string_to_array(release, '.')::integer[] < string_to_array($2, '.')::integer[]
               AND seen_at > now() - make_interval(secs => wait_seconds)
               AND NOT EXISTS (SELECT FROM tasker.features WHERE name = $1)",
        );
        let min_wait = lease.unwrap_or_default().max(MIN_WAIT).as_secs() as i64;
        let older_release = older_release.bind(feature.name).bind(feature.release).bind(min_wait);
        if let Some((release, wait_seconds)) = self.all(older_release).await?.pop() {
            return Err(Error::FeatureBlocked { feature: feature.name, release, wait_seconds });
        }
        // 0.1.0 knows nothing of features, but does not start on a schema whose `oldest_release` is later.
        let enable = query(
            "WITH enabled AS (INSERT INTO tasker.features (name, release) VALUES ($1, $2) ON CONFLICT DO NOTHING)
             UPDATE tasker.catalog SET oldest_release = greatest(oldest_release, string_to_array($2, '.')::integer[])
             WHERE singleton",
        );
        self.execute(enable.bind(feature.name).bind(feature.release)).await.map(drop)
    }
}
