//! Why a run's task cannot be created or read.

use tasker_engine::workflow::InvalidRequest;
use tasker_engine::{orchestrator, store};

use crate::kubernetes::ConditionState;

#[derive(Debug, thiserror::Error)]
pub(super) enum RunError {
    #[error("the spec cannot be read: {0}; correct it in a new TaskRun")]
    InvalidSpec(String),
    #[error("{0}; correct it in a new TaskRun")]
    InvalidContext(#[from] InvalidRequest),
    #[error("{}", .0.message)]
    Template(ConditionState),
    #[error("no WorkerPool in this Kubernetes namespace serves the workflow namespace `{0}`; create one")]
    NoPool(String),
    #[error("the pool has not been reconciled yet")]
    PoolNotReconciled,
    #[error(
        "WorkerPool `{0}`, whose database is this run's, no longer exists; create it again, or delete the run"
    )]
    PoolNotFound(String),
    #[error("WorkerPool `{pool}`: {}", .cause.message)]
    Pool { pool: String, cause: ConditionState },
    #[error(
        "the task is not in the database of WorkerPool `{0}`: the pool has changed its database, or the task \
         is past its retention; to run it again, create a new TaskRun"
    )]
    TaskNotFound(String),
    #[error("cannot read the TaskTemplate: {0}")]
    Api(#[from] kube::Error),
    #[error(transparent)]
    Engine(orchestrator::Error),
}

impl RunError {
    pub(super) fn reason(&self) -> &str {
        match self {
            Self::InvalidSpec(_) | Self::InvalidContext(InvalidRequest::Start(_)) => "InvalidSpec",
            Self::InvalidContext(_) => "InvalidContext",
            Self::Template(cause) | Self::Pool { cause, .. } => &cause.reason,
            Self::NoPool(_) => "NoPool",
            Self::PoolNotReconciled | Self::PoolNotFound(_) => "PoolNotFound",
            Self::TaskNotFound(_) => "TaskNotFound",
            Self::Api(_) => "RequestFailed",
            Self::Engine(orchestrator::Error::UnknownTemplate { .. }) => "TemplateNotReady",
            Self::Engine(orchestrator::Error::Store(store::Error::FeatureBlocked { .. })) => {
                "UpgradeInProgress"
            }
            Self::Engine(_) => "DatabaseUnavailable",
        }
    }

    /// Whether this error fails the run. After any other, the run waits.
    pub(super) fn is_fatal(&self) -> bool {
        matches!(self, Self::InvalidSpec(_) | Self::InvalidContext(_) | Self::TaskNotFound(_))
    }

    /// Whether to retry on a timer. Other errors end with a change to a template or a pool, which triggers a
    /// reconcile.
    pub(super) fn needs_timed_retry(&self) -> bool {
        matches!(self, Self::Api(_) | Self::Engine(_))
    }
}

impl From<orchestrator::Error> for RunError {
    fn from(error: orchestrator::Error) -> Self {
        match error {
            orchestrator::Error::Invalid(request) => Self::InvalidContext(request),
            error => Self::Engine(error),
        }
    }
}

impl From<store::Error> for RunError {
    fn from(error: store::Error) -> Self {
        Self::Engine(error.into())
    }
}
