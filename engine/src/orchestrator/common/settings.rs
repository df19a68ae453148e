use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use object_store::ObjectStore;

use super::memory::MemoryBudget;
use crate::messaging::{Backend, PgmqSettings};
use crate::orchestrator::protection::{BreakerSettings, Breakers, InboundLimits};
use crate::template::{InvalidDuration, parse_duration};

/// How a process learns of work that another process queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeploymentMode {
    EventDrivenOnly,
    PollingOnly,
    Hybrid,
}

#[derive(Debug, thiserror::Error)]
#[error("the mode must be EventDrivenOnly, PollingOnly or Hybrid")]
pub struct UnknownMode;

/// How long a task is kept after it ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retention {
    For(Duration),
    ForEver,
}

#[derive(Debug, thiserror::Error)]
pub enum InvalidRetention {
    #[error("{0}, or write `off` to keep every task")]
    Malformed(#[from] InvalidDuration),
    #[error("a retention needs a unit, such as 30d")]
    NoUnit,
    #[error("a retention of 0 would remove tasks as they end; write `off` to keep every task")]
    Zero,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub mode: DeploymentMode,
    pub poll_interval: Duration,
    /// How long a silent worker keeps its steps.
    pub lease: Duration,
    /// How often to look for tasks that are stale, or past their retention.
    pub sweep_interval: Duration,
    pub retention: Retention,
    /// Chooses the block of a template's `environments` that applies.
    pub environment: String,
    pub breakers: Breakers<BreakerSettings>,
    pub inbound: InboundLimits,
    pub messaging: Backend,
    /// How often a process that polls checks the provider's request queue.
    pub request_poll_interval: Duration,
}

/// Where a process keeps data, besides PostgreSQL.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Storage {
    pub memory: MemoryBudget,
    /// For results that are too large for a row. Without it, they fail their steps.
    pub objects: Option<Arc<dyn ObjectStore>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: DeploymentMode::Hybrid,
            poll_interval: Duration::from_secs(1),
            lease: Duration::from_secs(15),
            sweep_interval: Duration::from_secs(300),
            retention: Retention::For(Duration::from_secs(30 * 86_400)),
            environment: "production".into(),
            breakers: Breakers::default(),
            inbound: InboundLimits::default(),
            messaging: Backend::Pgmq(PgmqSettings::default()),
            request_poll_interval: Duration::from_millis(500),
        }
    }
}

impl DeploymentMode {
    pub(crate) fn listens(self) -> bool {
        self != Self::PollingOnly
    }

    pub(crate) fn polls(self) -> bool {
        self != Self::EventDrivenOnly
    }
}

impl Settings {
    /// A dead worker is found within a lease and two of these: 25 s by default.
    pub(crate) fn maintenance_interval(&self) -> Duration {
        self.lease / 3
    }

    /// How long a loop that the poller wakes may sleep: without limit, unless polls are rarer than maintenance.
    pub(crate) fn longest_sleep(&self) -> Duration {
        let polls_rarely = self.mode.polls() && self.poll_interval > self.maintenance_interval();
        if polls_rarely { self.maintenance_interval() } else { Duration::MAX }
    }

    /// Short enough that each lease renewal has a new heartbeat.
    pub fn heartbeat_interval(&self) -> Duration {
        self.lease / 6
    }

    /// A worker that is silent for this long is given no more steps, well before its lease ends.
    pub fn silence_limit(&self) -> Duration {
        self.lease * 2 / 3
    }
}

impl FromStr for DeploymentMode {
    type Err = UnknownMode;

    /// Takes `PollingOnly`, `polling_only` and `polling-only` alike.
    fn from_str(text: &str) -> Result<Self, UnknownMode> {
        let bare = text.replace(['_', '-'], "");
        [Self::EventDrivenOnly, Self::PollingOnly, Self::Hybrid]
            .into_iter()
            .find(|mode| mode.to_string().eq_ignore_ascii_case(&bare))
            .ok_or(UnknownMode)
    }
}

impl FromStr for Retention {
    type Err = InvalidRetention;

    fn from_str(text: &str) -> Result<Self, InvalidRetention> {
        if text.eq_ignore_ascii_case("off") {
            return Ok(Self::ForEver);
        }
        // A bare number is refused. If 30 was meant as days, reading it as seconds would delete tasks for good.
        if text.parse::<u64>().is_ok_and(|number| number > 0) {
            return Err(InvalidRetention::NoUnit);
        }
        Some(parse_duration(text)?).filter(|age| !age.is_zero()).map(Self::For).ok_or(InvalidRetention::Zero)
    }
}

impl fmt::Display for DeploymentMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
