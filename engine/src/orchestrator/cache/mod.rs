//! What a process keeps in memory to save reads. Each cache is bounded.

mod input_reader;
mod inputs;
mod lru;
mod tasks;
mod templates;

pub(super) use self::input_reader::InputReader;
pub(super) use self::inputs::InputCache;
pub(super) use self::lru::Lru;
pub(super) use self::tasks::TaskCache;
pub(super) use self::templates::{TemplateCache, TemplateName};
