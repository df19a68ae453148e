//! How processes tell each other to look at the database. A hint carries no work, so losing one only
//! delays things until the next sweep.

mod hints;
pub(crate) mod postgres;

pub(crate) use hints::{Hints, Mailbox};
