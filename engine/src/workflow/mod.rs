//! The rules of a workflow, free of I/O, clocks and randomness.
//!
//! A commit opens a `TaskEdit` on each `Task` that it touches, applies what has happened, and gets back the changes
//! to store. A task holds only the steps that the rules have had to read, so the work done for a step is in
//! proportion to its dependents, whatever the size of its task.

mod edit;
pub(crate) mod evaluate;
#[cfg(test)]
pub(crate) mod fixtures;
mod handler;
mod policy;
mod request;
mod task;
mod view;
mod warnings;

pub use self::edit::ReportStatus;
pub(crate) use self::edit::{ChildEnd, Evaluation, Start, StepChange, StepData, TaskChanges, TaskEdit};
pub(crate) use self::handler::{
    Ancestors, OwnData, OwnInputs, SMALL_BATCH, WhyMissing, is_placeholder, lacks_cursors,
};
pub use self::handler::{MissingResults, Offer};
pub use self::policy::{DeadLetterReason, DeadLetterStatus, Freshness, event_queue};
pub(crate) use self::policy::{EventSource, StaleReport, StalenessLimits, threshold_minutes};
pub use self::request::{
    ActionKind, AuditNote, CommandRefused, InvalidRequest, Labels, MAX_REQUEST_BYTES, MAX_TAGS, ManualAction,
    TaskRequest, version_order,
};
pub(crate) use self::request::{
    Command, Identity, QueuedRequest, RequestDigest, SentRequest, admits_signal, check_tags, check_text,
};
pub(crate) use self::task::{
    Batch, Marks, Notice, Parent, SentNotice, Step, StepTable, StoredObject, Suspicion, Task, TaskFlags,
    TaskHeader, does_the_work, instance_name, step_name, step_named, undone_by,
};
pub use self::task::{
    Checkpoint, Claim, ClaimToken, Due, Failure, FailureDetails, InvalidPayload, Outcome, Payload, Phase,
    Report, StepCounts, StepId, StepState, TaskFailure, TaskId, TaskState, WorkerId,
};
pub use self::view::{
    AuditRecord, AuditRecordKey, Change, ChangeKind, DeadLetter, ExecutionStatus, FailedStep, MonitoredTask,
    NodeView, Omitted, StepView, TaskView, WaitReason, WaitingOn,
};
pub(crate) use self::view::{
    HistoryEntry, Instance, Outline, StepRange, StoredSteps, Surroundings, explain, id_ranges, ids_at,
    lacks_worker_for_a_step, nodes, step_views, top_wait_reasons,
};
pub use self::warnings::registration_warnings;

// The names that these have in 0.1.0.
#[doc(hidden)]
pub use self::{
    AuditNote as Note, AuditRecord as Record, AuditRecordKey as RecordKey, CommandRefused as Refused,
    DeadLetterReason as Reason, DeadLetterStatus as Resolution, FailureDetails as Evidence,
    MonitoredTask as Watched, ReportStatus as Verdict,
};

#[doc(hidden)]
pub mod support {
    pub use crate::workflow::registration_warnings as notes;
}
