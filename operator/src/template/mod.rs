//! The TaskTemplate controller.
//!
//! [`reconcile`] validates the spec, registers the revision in the database of each pool that serves it, and
//! writes the status. No pod is involved. There is no finalizer: [`sweeper`] cleans up after a deletion.

mod reconcile;
mod register;
mod status;
mod sweeper;
mod validate;

pub(crate) use self::reconcile::{TemplateContext, run_controller};
pub(crate) use self::status::{not_found, revision_in_use};
pub(crate) use self::sweeper::TemplateSweeper;
