//! Every SQL statement in the project. The schema is in `migrations/`.

mod commit;
mod connection;
mod maintenance;
mod messages;
mod read;
mod registry;
mod schema;

pub(crate) use self::commit::{
    CommitConflict, CommitResult, CommitRows, Details, DueTimer, DueWork, NewTask, PeekedStep, QueuedStep,
    SkippedTasks, StoredTask,
};
pub(crate) use self::connection::{COMMITS_AT_ONCE, Connection, Priority};
pub use self::connection::{Database, DatabaseUrl, Error, InvalidUrl, PoolSettings, PoolUsage};
pub(crate) use self::maintenance::StaleTask;
pub(crate) use self::messages::{OutboxRow, RefusedRequest, RequestAttempt, SignalWait, SqlRequest};
pub use self::read::Measured;
pub use self::read::{
    Bucket, DeadLetterEdit, DeadLetterQuery, DeadLetterStats, Fleet, ListTotal, LiveWorker, PoolBacklog,
    PoolEdition, QueueLane, StateCensus, TaskCensus, TaskFilter, Throughput, Timeline, Timing, TimingKey,
};
pub(crate) use self::read::{
    ChangeRow, Cursor, DeadLetterRow, GaugeKind, GaugeRow, History, InputKey, InputValue, SMALL_INPUT_BYTES,
    StoppedTask, StoredInput, StoredStepFailure, TaskRow, TimingRow, WantedInput,
};
pub(crate) use self::read::{DeadLetterDetails, MAX_LIST_BYTES, StoredResult};
pub(crate) use self::registry::RecordedClaims;
pub use self::registry::{OpenRun, Registration, TemplateSummary};

// The names that these have in 0.1.0.
#[doc(hidden)]
pub use self::{
    ListTotal as Total, PoolBacklog as Backlog, QueueLane as Line, TaskCensus as Census, TimingKey as Subject,
};
