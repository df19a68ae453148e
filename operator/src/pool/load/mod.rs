//! Reads a pool's load from its database, when an autoscaler asks for it.
//!
//! A standby operator serves these requests too, so nothing here relies on the reconciler having run.

mod cache;
mod reader;

pub(crate) use self::reader::LoadReader;
