//! The types that the stages of the pool reconciler share.

mod build_inputs;
mod children;
mod error;
#[cfg(test)]
pub(crate) mod fixtures;
mod host;
mod identity;
mod load;
pub(crate) mod secret_keys;
mod validated;

pub(crate) use self::build_inputs::BuildInputs;
pub(crate) use self::children::{Child, Children, named, scaling_active};
pub(crate) use self::error::PoolError;
pub(crate) use self::host::{HostPool, ORCHESTRATION_READY};
pub(crate) use self::identity::{Component, FOLLOWED_IMAGE, Labels, Mode, POOL_LABEL, PoolIdentity};
pub(crate) use self::load::{Load, LoadMetric};
pub(crate) use self::secret_keys::SecretHashes;
pub(crate) use self::validated::Pool;
