use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use sqlx::{query, query_as};

use crate::store::connection::{Connection, Database, Error, Priority, RELEASE};
use crate::store::read::PoolEdition;
use crate::store::schema::known_features;
use crate::workflow::{Claim, ClaimToken, Offer, StepId, Suspicion, TaskId, WorkerId};

/// Each with whether its attempt must stop.
pub(crate) type RecordedClaims = HashMap<Claim, bool>;

impl Database {
    /// What the workers that hold a lease can run in a workflow namespace.
    pub async fn offered_callables(&self, namespace: &str) -> Result<BTreeSet<String>, Error> {
        Ok(self.offers(namespace).await?.iter().flat_map(Offer::callables).cloned().collect())
    }

    /// The distinct offers of the workers that hold a lease and serve a workflow namespace.
    pub(crate) async fn offers(&self, namespace: &str) -> Result<Vec<Offer>, Error> {
        let offers = query_as(
            "SELECT DISTINCT callables, coalesce(features, '{}') FROM tasker.workers
             WHERE lease_ends_at > now() AND (cardinality(namespaces) = 0 OR $1 = ANY (namespaces))",
        );
        let rows: Vec<(Vec<String>, Vec<String>)> = self.connect().await?.all(offers.bind(namespace)).await?;
        let offer = |(callables, features): (_, Vec<_>)| {
            Offer::new(vec![namespace.into()], callables).with_features(&features)
        };
        Ok(rows.into_iter().map(offer).collect())
    }

    /// Grants a lease, unless a newer connection of the same worker holds it.
    pub(crate) async fn grant_lease(
        &self,
        worker: WorkerId,
        connection: i64,
        offer: &Offer,
        version: &str,
        slots: u32,
        lease: Duration,
    ) -> Result<bool, Error> {
        let grant = query(
            "INSERT INTO tasker.workers AS worker
                 (id, connection, lease_ends_at, namespaces, callables, pool, edition, version, slots, features)
             VALUES ($1, $2, now() + make_interval(secs => $3), $4, $5, $6, $7, $8, $9, $10)
             ON CONFLICT (id) DO UPDATE
             SET connection = $2, lease_ends_at = excluded.lease_ends_at, namespaces = $4, callables = $5,
                 slots = $9, features = $10, seen_at = now()
             WHERE worker.connection < $2",
        );
        let (pool, edition) = offer.pool().map(PoolEdition::parse).map(|of| (of.pool, of.edition)).unzip();
        let grant = grant.bind(worker).bind(connection).bind(lease.as_secs_f64());
        let grant = grant.bind(offer.namespaces()).bind(offer.callables()).bind(pool).bind(edition);
        let mut db = self.connect().await?;
        db.begin_with_feature_check().await?;
        let granted = db.execute(grant.bind(version).bind(slots as i32).bind(offer.features())).await?;
        db.commit().await?;
        Ok(granted == 1)
    }

    /// Those of a worker's claims whose steps have been lost with a worker before.
    pub(crate) async fn suspects_among(&self, claims: &[Claim]) -> Result<HashMap<Claim, Suspicion>, Error> {
        if claims.is_empty() {
            return Ok(HashMap::new());
        }
        let mut db = self.snapshot().await?;
        let steps = db.steps(&Vec::from_iter(claims.iter().map(|claim| (claim.task, claim.step)))).await?;
        db.commit().await?;
        let suspects = steps.into_iter().filter_map(|row| {
            Some((claim((row.task_id, row.id, row.step.token?)), row.step.suspicion.or_null()?))
        });
        Ok(suspects.collect())
    }

    /// Returns the claims of each worker renewed. One left out has lost its lease, or connected elsewhere.
    ///
    /// The renewal and the read share a snapshot, so no claim that was made for a newer connection can be listed.
    pub(crate) async fn renew_leases(
        &self,
        connections: &[(WorkerId, i64)],
        lease: Duration,
    ) -> Result<HashMap<WorkerId, RecordedClaims>, Error> {
        type Row = (WorkerId, Option<TaskId>, Option<StepId>, Option<ClaimToken>, bool);
        let (workers, connections): (Vec<_>, Vec<_>) = connections.iter().copied().unzip();
        let renew = query_as(
            "WITH renewed AS (
                 UPDATE tasker.workers SET lease_ends_at = now() + make_interval(secs => $3), seen_at = now()
                 WHERE (SELECT true FROM tasker.check_release($4, $5))
                   AND (id, connection) IN (SELECT * FROM unnest($1, $2))
                 RETURNING id
             )
             SELECT id, task_id, step, token, stopping IS TRUE FROM renewed LEFT JOIN tasker.claims ON worker_id = id",
        );
        let renew = renew.bind(workers).bind(connections).bind(lease.as_secs_f64());
        let renew = renew.bind(RELEASE).bind(known_features());
        let rows: Vec<Row> = self.connect_for(Priority::Lease).await?.all(renew).await?;

        let mut claims = HashMap::<_, RecordedClaims>::new();
        for (worker, task, step, token, must_stop) in rows {
            claims
                .entry(worker)
                .or_default()
                .extend(joined_claim((task, step, token)).map(|claim| (claim, must_stop)));
        }
        Ok(claims)
    }

    /// Removes workers whose lease has ended, unless `in_grace`, and lists up to `limit` claims that no
    /// remaining worker holds. It fails on a server that has become a standby, and on a database that uses a feature
    /// which this release lacks. It is also how a later release sees that this one is still running.
    ///
    /// A pool keeps the offer of its last worker, for [`Self::backlog`].
    pub(crate) async fn expire_leases(&self, in_grace: bool, limit: usize) -> Result<Vec<Claim>, Error> {
        let expire = query_as(
            "WITH expired AS (
                 DELETE FROM tasker.workers WHERE (SELECT true FROM tasker.check_in($3, $4)) AND id IN (
                     SELECT id FROM tasker.workers WHERE lease_ends_at < now() AND NOT $1 FOR UPDATE SKIP LOCKED
                 )
                 RETURNING *
             ), remembered AS (
                 INSERT INTO tasker.pools (name, edition, namespaces, callables)
                 SELECT DISTINCT ON (pool) pool, edition, namespaces, callables FROM expired
                 WHERE pool IS NOT NULL ORDER BY pool, lease_ends_at DESC
                 ON CONFLICT (name) DO UPDATE
                 SET edition = excluded.edition, namespaces = excluded.namespaces, callables = excluded.callables
             )
             SELECT task_id, step, token FROM tasker.claims
             WHERE worker_id NOT IN (SELECT id FROM tasker.workers EXCEPT SELECT id FROM expired)
             LIMIT $2",
        );
        let expire = expire.bind(in_grace).bind(limit as i64).bind(RELEASE).bind(known_features());
        let lost = self.connect_for(Priority::Lease).await?.all(expire).await?;
        Ok(lost.into_iter().map(claim).collect())
    }
}

impl Connection {
    pub(crate) async fn claims_of(&mut self, workers: &[WorkerId]) -> Result<RecordedClaims, Error> {
        let claims = query_as(
            "SELECT task_id, step, token, stopping IS TRUE FROM tasker.claims WHERE worker_id = ANY ($1)",
        );
        let rows = self.all(claims.bind(workers)).await?.into_iter();
        Ok(rows.map(|(task, step, token, must_stop)| (claim((task, step, token)), must_stop)).collect())
    }
}

fn claim((task, step, token): (TaskId, StepId, ClaimToken)) -> Claim {
    Claim { task, step, token }
}

/// A claim from the optional side of an outer join.
fn joined_claim((task, step, token): (Option<TaskId>, Option<StepId>, Option<ClaimToken>)) -> Option<Claim> {
    Some(claim((task?, step?, token?)))
}
