//! Task templates, from text to the graph that tasks run.
//!
//! ```text
//! bytes ─syntax─▶ tree ─read─▶ Template ─validate─▶ ValidTemplate ─compile─▶ Revision
//!         └───────────┴─── Findings ───────┘              └─manifest─▶ YAML for kubectl
//! ```
//!
//! No stage stops at a fault if it can go on, so one load reports them all. The CLI, the API and the operator
//! all come in through [`load`] or its siblings, and so say the same about the same template.
//!
//! ```
//! let source = "
//! name: order
//! steps:
//!   - {name: charge, handler: orders.charge}
//!   - {name: ship, handler: orders.ship, dependencies: [charge]}
//! ";
//! let loaded = tasker_engine::template::load(None, source.as_bytes());
//! let revision = loaded.templates[0].revision("production");
//! assert_eq!(revision.step(revision.roots()[0]).name, "charge");
//! ```

#![cfg_attr(not(feature = "runtime"), allow(dead_code, unused_imports, reason = "the rules use the rest"))]

mod compile;
mod expression;
mod file_schema;
mod files;
mod findings;
mod load;
mod manifest;
mod model;
mod read;
mod syntax;
#[cfg(test)]
mod tests;
mod validate;

pub use self::compile::{
    BatchSettings, CompiledEvent, CompiledStep, RetryPolicy, Revision, RevisionHash, Role, StepIndex,
    UnreadableRevision, ValidTemplate, Wait,
};
pub(crate) use self::compile::{Builtin, SentResults, duration_setting, time_setting};
pub(crate) use self::expression::{
    BadExpression, COSTLY_CALL, EACH, Expression, FIELD, JsonTemplate, KEEP, Key, Path, Piece, Read,
    StepPart, TextStyle, Variable, library,
};
pub use self::file_schema::file_schema;
pub use self::files::{ReadError, find_files, load_paths};
pub use self::findings::{Code, Finding, Findings, Severity};
pub use self::load::{Loaded, load, load_manifest};
pub use self::manifest::{Manifests, to_manifests};
pub use self::model::{
    Backoff, BatchConfig, Compensation, DeliveryMode, DomainEvent, Environment, EventCondition,
    FailureStrategy, Handler, HandlerOverride, IdentityStrategy, InvalidDuration, Lifecycle, Metadata,
    PublishedEvent, Repeat, Retry, StalenessAction, Step, StepFailurePolicy, StepKind, StepOverride,
    SystemDependencies, TaskFailurePolicy, Template, parse_duration,
};
pub(crate) use self::model::{Feature, OBJECT_STORAGE, WORKFLOWS};
pub use self::syntax::{NotText, decode};

// The names that these have in 0.1.0.
#[doc(hidden)]
pub use self::{UnreadableRevision as DamagedRevision, ValidTemplate as Checked};
