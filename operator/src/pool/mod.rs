//! The WorkerPool controller.
//!
//! [`reconcile`] goes through four stages: [`observe`] reads the cluster and the database, [`build`] returns
//! the objects that should exist, [`apply`] creates and deletes them, and [`status`] reports the result.
//! Separately, [`load`] tells autoscalers how much work a pool has.

mod apply;
mod build;
mod load;
mod model;
mod observe;
mod reconcile;
mod status;
mod upgrade;

pub(crate) use self::load::LoadReader;
pub(crate) use self::model::{Load, LoadMetric, POOL_LABEL};
pub(crate) use self::reconcile::{PoolContext, run_controller};
