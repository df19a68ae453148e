//! Which steps a worker can run, and what a step's handler may see of its task.

mod ancestors;
mod offer;

pub(crate) use self::ancestors::{SMALL_BATCH, instance_inputs, instance_name, visible_ancestors};
pub use self::offer::Offer;
