//! Reads for the API, for workers and for autoscalers. None of them locks a row.

mod analytics;
mod changes;
mod children;
mod dead_letters;
mod fleet;
mod gauges;
mod inputs;
mod outline;
mod payloads;
mod pool_backlog;
mod task;
mod task_list;
mod timeline;

pub(crate) use self::analytics::TimingRow;
pub use self::analytics::{StateCensus, TaskCensus, Throughput, Timing, TimingKey};
pub(crate) use self::changes::{ChangeRow, Cursor};
pub use self::dead_letters::{DeadLetterEdit, DeadLetterQuery, DeadLetterStats};
pub(crate) use self::dead_letters::{DeadLetterRow, StoredStepFailure};
pub use self::fleet::{Fleet, LiveWorker, QueueLane};
pub(crate) use self::gauges::{GaugeKind, GaugeRow};
pub(crate) use self::inputs::{InputKey, InputValue, SMALL_INPUT_BYTES, StoredInput, WantedInput};
pub use self::payloads::Measured;
pub(crate) use self::payloads::{DeadLetterDetails, MAX_LIST_BYTES, StoredResult};
pub use self::pool_backlog::{PoolBacklog, PoolEdition};
pub(crate) use self::task::{History, StoppedTask, TaskRow};
pub use self::task_list::{ListTotal, TaskFilter};
pub use self::timeline::{Bucket, Timeline};
