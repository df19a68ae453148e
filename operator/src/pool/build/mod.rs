//! Builds the objects that a pool should own. Nothing here has a client, a clock or a source of randomness.
//!
//! [`workload`] builds the pods. Each other kind of object has a file, and [`desired`] puts them together.

mod autoscaler;
mod budget;
mod deployment;
mod desired;
#[cfg(test)]
pub(crate) mod fixtures;
#[cfg(test)]
mod overlay_tests;
mod secret;
mod service;
#[cfg(test)]
mod tests;
mod workload;

pub(crate) use self::desired::{Desired, desired_children};
pub(crate) use self::secret::auth_secret;
