//! Which steps a worker can run, and what a step's handler may see of its task.

mod ancestors;
mod missing_results;
mod offer;
mod own_inputs;

pub(crate) use self::ancestors::{Ancestors, SMALL_BATCH, is_placeholder, lacks_cursors};
pub use self::missing_results::MissingResults;
pub(crate) use self::missing_results::{CURSORS_PATH, WhyMissing};
pub use self::offer::Offer;
pub(crate) use self::own_inputs::{OwnData, OwnInputs};
