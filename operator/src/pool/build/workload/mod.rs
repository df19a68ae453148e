//! The pod template and the replica count of each of a pool's Deployments.

mod definition;
pub(crate) mod orchestration;
mod overlay;
mod pod;
pub(crate) mod worker;

pub(crate) use self::definition::{Replicas, Workload};
pub(crate) use self::pod::{GRPC_PORT, REST_PORT};
