//! Makes the cluster match a pool's desired objects.

mod applier;
mod cache;
mod replica_ownership;

pub(crate) use self::applier::apply;
pub(crate) use self::cache::ApplyCache;
