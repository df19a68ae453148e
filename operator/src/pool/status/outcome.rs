//! What a reconcile hands to the status rules.

use crate::database::ConnectionResult;
use crate::kubernetes::ConditionState;
use crate::pool::model::{Children, PoolError};

/// The result of one reconcile, from which the status is computed.
pub(crate) struct PoolOutcome {
    pub database: ConnectionResult,
    pub applied: Result<AppliedChildren, PoolError>,
    /// The pool may scale to zero, but no worker of its current edition has connected yet.
    pub awaits_first_worker: bool,
}

pub(crate) struct AppliedChildren {
    pub children: Children,
    pub warnings: Vec<String>,
    pub image: String,
    /// For a pool with a `poolRef`: that pool's name, and whether its orchestration is ready.
    pub host: Option<(String, ConditionState)>,
    /// Set if the spec asks for autoscaling that this cluster does not support.
    pub unsupported_autoscaling: Option<ConditionState>,
}

impl PoolOutcome {
    /// For an error that comes before the database is tried or anything is applied.
    pub(crate) fn blocked(error: PoolError) -> Self {
        Self { database: Err(ConditionState::from(&error)), applied: Err(error), awaits_first_worker: false }
    }
}
