//! Task templates, from text to the graph that tasks run.

mod finding;
mod graph;
mod keyword;
mod limits;
mod model;
mod report;
mod resolve;
mod revision;
mod schema;
mod wording;

pub use finding::{Code, Finding, Findings, Severity};
pub use keyword::{
    Backoff, DeliveryMode, EventCondition, FailureStrategy, IdentityStrategy, StalenessAction, StepKind,
};
pub use model::{
    BatchConfig, DomainEvent, Environment, Handler, HandlerOverride, Lifecycle, Metadata, PublishedEvent,
    Retry, Step, StepOverride, SystemDependencies, Template,
};
pub use resolve::RetryPolicy;
pub use revision::{Checked, CompiledStep, DamagedRevision, Revision, RevisionHash, StepIndex};
