//! Random templates and events. The odds favour progress, so that tasks get deep before they end.

mod events;
mod expressions;
mod templates;

pub(crate) use self::events::event;
pub(crate) use self::templates::template;

/// Few, so that steps share them.
const KEYS: [&str; 2] = ["red", "blue"];
