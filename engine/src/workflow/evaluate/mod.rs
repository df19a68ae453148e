//! Evaluates expressions. The caller loads the variables that they read, and chooses how much they may spend.
//!
//! An expression that is only a path copies its value's text, so no number is rounded and no key moves. Any other gets
//! just the paths that it names, as CEL values.

mod bound;
mod budget;
mod guards;
mod question;
mod render;
mod settings;
mod tags;
#[cfg(test)]
mod tests;
mod to_json;

pub(crate) use self::bound::Bound;
pub(crate) use self::budget::Limits;
pub(crate) use self::question::{Question, as_condition, as_items, is_evaluated};
pub(crate) use self::render::{Bindings, Unevaluated, render};
pub(crate) use self::settings::{ChildRequest, WaitSettings, overlay, wait_settings};
pub(crate) use self::tags::{evaluate_tags, task_variable};
