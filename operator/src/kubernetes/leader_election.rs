//! Leader election: only the replica that holds the Lease runs the controllers.
//!
//! Each write to the Lease names the version that it read, so only one replica wins. A replica takes the
//! Lease for expired when it has itself seen no change for the Lease's duration, so clock skew does not
//! matter.
//!
//! The Lease does not fence: a leader that was paused keeps acting briefly before it learns that it has lost.
//! So it only avoids duplicate work. Whatever must happen once has a unique name or key, which makes a repeat
//! fail.

use std::time::{Duration, Instant};

use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use k8s_openapi::jiff::Timestamp;
use kube::api::{ObjectMeta, PostParams};
use kube::{Api, Client};
use tokio::time::{sleep, timeout, timeout_at};

use super::resource::OPERATOR;
use crate::config::Settings;

/// How long a standby waits for a leader that has stopped renewing.
const LEASE_DURATION: Duration = Duration::from_secs(20);

/// How long a leader keeps running without a renewal. It must stop before a standby can start.
const RENEW_DEADLINE: Duration = Duration::from_secs(15);

const RETRY_PERIOD: Duration = Duration::from_secs(2);

/// Short enough that a request on a dead connection leaves time for a retry.
const REQUEST_DEADLINE: Duration = Duration::from_secs(7);

pub(crate) struct LeaderElection {
    api: Api<Lease>,
    identity: String,
    observed: ObservedLease,
    renewed: Instant,
}

/// The Lease as last read, and when this replica first saw it in that state.
struct ObservedLease {
    spec: LeaseSpec,
    since: Instant,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum LeadershipLost {
    #[error("another replica has taken the Lease")]
    TakenOver,
    #[error("the Lease could not be renewed within {RENEW_DEADLINE:?}")]
    RenewalTimedOut,
}

enum LeaseAttempt {
    Held,
    HeldByAnother,
    Failed,
}

impl LeaderElection {
    pub(crate) fn new(client: &Client, settings: &Settings) -> Self {
        let namespace = settings.operator_namespace.as_deref().unwrap_or(client.default_namespace());
        // A restarted container has the same pod name, so it resumes without waiting for the Lease to expire.
        let identity = settings.pod_name.clone().unwrap_or_else(|| uuid::Uuid::now_v7().to_string());
        let now = Instant::now();
        let observed = ObservedLease { spec: LeaseSpec::default(), since: now };
        Self { api: Api::namespaced(client.clone(), namespace), identity, observed, renewed: now }
    }

    pub(crate) async fn acquire(&mut self) {
        while !matches!(self.attempt().await, LeaseAttempt::Held) {
            sleep(RETRY_PERIOD).await;
        }
    }

    /// Renews the Lease until leadership is lost.
    pub(crate) async fn keep_renewing(&mut self) -> LeadershipLost {
        loop {
            sleep(RETRY_PERIOD).await;
            match timeout_at((self.renewed + RENEW_DEADLINE).into(), self.attempt()).await {
                Ok(LeaseAttempt::HeldByAnother) => return LeadershipLost::TakenOver,
                _ if self.renewed.elapsed() >= RENEW_DEADLINE => return LeadershipLost::RenewalTimedOut,
                _ => {}
            }
        }
    }

    /// Lets a standby take over at once. Call it only after the controllers have stopped.
    pub(crate) async fn release(&self) {
        if !matches!(timeout(REQUEST_DEADLINE, self.clear_holder()).await, Ok(Ok(()))) {
            tracing::warn!("cannot release the Lease, so the next leader waits for it to expire");
        }
    }

    async fn attempt(&mut self) -> LeaseAttempt {
        let started = Instant::now();
        match timeout(REQUEST_DEADLINE, self.acquire_or_renew()).await {
            Ok(Ok(true)) => {
                self.renewed = started;
                return LeaseAttempt::Held;
            }
            Ok(Ok(false)) => return LeaseAttempt::HeldByAnother,
            // Another replica was quicker, and the next attempt will show it.
            Ok(Err(kube::Error::Api(rejection)))
                if rejection.is_conflict() || rejection.is_already_exists() => {}
            Ok(Err(error)) => tracing::warn!(%error, "cannot claim the Lease"),
            Err(_) => tracing::warn!("cannot claim the Lease: no answer within {REQUEST_DEADLINE:?}"),
        }
        LeaseAttempt::Failed
    }

    async fn acquire_or_renew(&mut self) -> kube::Result<bool> {
        let stored = self.api.get_opt(OPERATOR).await?;
        let spec = stored.as_ref().and_then(|lease| lease.spec.clone()).unwrap_or_default();
        self.observed.update(spec, Instant::now());
        if !self.observed.is_available_to(&self.identity, Instant::now()) {
            return Ok(false);
        }
        let spec = Some(held_by(&self.observed.spec, &self.identity, Timestamp::now()));
        let options = PostParams::default();
        match stored {
            Some(lease) => self.api.replace(OPERATOR, &options, &Lease { spec, ..lease }).await?,
            None => {
                let metadata = ObjectMeta { name: Some(OPERATOR.into()), ..ObjectMeta::default() };
                self.api.create(&options, &Lease { metadata, spec }).await?
            }
        };
        Ok(true)
    }

    async fn clear_holder(&self) -> kube::Result<()> {
        let Some(mut lease) = self.api.get_opt(OPERATOR).await? else { return Ok(()) };
        if lease.spec.get_or_insert_default().holder_identity.take().as_ref() == Some(&self.identity) {
            self.api.replace(OPERATOR, &PostParams::default(), &lease).await?;
        }
        Ok(())
    }
}

impl ObservedLease {
    fn update(&mut self, spec: LeaseSpec, now: Instant) {
        if spec != self.spec {
            *self = Self { spec, since: now };
        }
    }

    fn is_available_to(&self, identity: &str, now: Instant) -> bool {
        let duration = self.spec.lease_duration_seconds.unwrap_or_default().unsigned_abs();
        let expired = now - self.since >= Duration::from_secs(duration.into());
        expired || self.spec.holder_identity.as_deref().is_none_or(|holder| holder == identity)
    }
}

fn held_by(before: &LeaseSpec, identity: &str, now: Timestamp) -> LeaseSpec {
    let renewed = LeaseSpec {
        lease_duration_seconds: Some(LEASE_DURATION.as_secs() as i32),
        renew_time: Some(MicroTime(now)),
        ..before.clone()
    };
    if before.holder_identity.as_deref() == Some(identity) {
        return renewed;
    }
    LeaseSpec {
        holder_identity: Some(identity.into()),
        acquire_time: Some(MicroTime(now)),
        lease_transitions: Some(before.lease_transitions.map_or(0, |count| count.saturating_add(1))),
        ..renewed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn held_at(second: i64, before: &LeaseSpec, identity: &str) -> LeaseSpec {
        held_by(before, identity, Timestamp::from_second(second).unwrap())
    }

    #[test]
    fn a_lease_expires_after_its_duration_without_change_whatever_its_renew_time() {
        let start = Instant::now();
        let mut observed = ObservedLease { spec: held_at(0, &LeaseSpec::default(), "a"), since: start };
        assert!(observed.is_available_to("a", start));
        assert!(!observed.is_available_to("b", start + LEASE_DURATION / 2));

        observed.update(held_at(1, &observed.spec, "a"), start + LEASE_DURATION / 2);
        observed.update(observed.spec.clone(), start + LEASE_DURATION);
        assert!(!observed.is_available_to("b", start + LEASE_DURATION));
        assert!(observed.is_available_to("b", start + LEASE_DURATION / 2 + LEASE_DURATION));
    }

    #[test]
    fn a_released_lease_is_available_at_once() {
        let spec = LeaseSpec { holder_identity: None, ..held_at(0, &LeaseSpec::default(), "a") };
        let now = Instant::now();
        assert!(ObservedLease { spec, since: now }.is_available_to("b", now));
    }

    #[test]
    fn only_a_new_holder_is_a_transition() {
        let renewed = held_at(1, &held_at(0, &LeaseSpec::default(), "a"), "a");
        assert_eq!(renewed.lease_transitions, Some(0));
        assert_eq!(held_at(2, &renewed, "b").lease_transitions, Some(1));
    }
}
