//! How the controllers reach the pools' databases. The SQL is in the engine's `store`.

mod connections;
mod owner;
mod serving_pools;

pub(crate) use self::connections::{Connection, ConnectionResult, PoolDatabases};
pub(crate) use self::owner::Owner;
pub(crate) use self::serving_pools::{ServingPool, serving_pools};
