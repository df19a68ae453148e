//! What every controller is built from. Nothing here knows the rules of any one kind.
//!
//! ```text
//! API server ─▶ watcher ─▶ cache, work queue ─▶ controller ─▶ a reconciler ─▶ status
//! ```

mod cache;
pub(crate) mod conditions;
mod controller;
mod leader_election;
mod resource;
mod status;
mod watcher;
mod work_queue;

pub(crate) use self::cache::Cache;
pub(crate) use self::conditions::ConditionState;
pub(crate) use self::controller::Controller;
pub(crate) use self::leader_election::LeaderElection;
pub(crate) use self::resource::{Kind, OPERATOR, RawResource};
pub(crate) use self::status::{record_warning, write_status};
pub(crate) use self::watcher::Watcher;
pub(crate) use self::work_queue::WorkQueue;
