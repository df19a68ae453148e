//! When to refuse a new task.

use super::circuit::BreakerState;

const CHANNEL_WARNING: f64 = 0.8;
const CHANNEL_CRITICAL: f64 = 0.95;

/// Limits on each inbound queue: the results and commands that wait for a commit, and the requests that wait in the
/// provider's queue or in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InboundLimits {
    pub warning: usize,
    pub critical: usize,
    pub overflow: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PressureLevel {
    Normal,
    Warning,
    Critical,
    Overflow,
}

/// How loaded a process is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pressure {
    pub web_breaker: BreakerState,
    /// The depth of the deepest inbound queue.
    pub inbound_depth: usize,
    pub inbound_level: PressureLevel,
    /// How full the channel of new tasks is, from 0 to 1.
    pub channel_saturation: f64,
    pub channel_level: PressureLevel,
}

/// Why new tasks are refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Backpressure {
    #[error("the database is failing, and its circuit breaker is open")]
    BreakerOpen,
    #[error("too many new tasks are waiting to be stored")]
    ChannelFull,
    #[error("far too many step results or task requests are waiting to be stored")]
    InboundOverflow,
    #[error("too many step results or task requests are waiting to be stored")]
    InboundCritical,
}

impl Default for InboundLimits {
    fn default() -> Self {
        Self { warning: 1000, critical: 5000, overflow: 10_000 }
    }
}

impl Pressure {
    pub(crate) fn of(
        web_breaker: BreakerState,
        channel_saturation: f64,
        inbound_depth: usize,
        limits: InboundLimits,
    ) -> Self {
        let channel_level = match channel_saturation {
            CHANNEL_CRITICAL.. => PressureLevel::Critical,
            CHANNEL_WARNING.. => PressureLevel::Warning,
            _ => PressureLevel::Normal,
        };
        let thresholds = [
            (limits.overflow, PressureLevel::Overflow),
            (limits.critical, PressureLevel::Critical),
            (limits.warning, PressureLevel::Warning),
        ];
        let reached = thresholds.into_iter().find(|(threshold, _)| inbound_depth >= *threshold);
        let inbound_level = reached.map_or(PressureLevel::Normal, |(_, level)| level);
        Self { web_breaker, inbound_depth, inbound_level, channel_saturation, channel_level }
    }

    pub fn backpressure(&self) -> Option<Backpressure> {
        match (self.web_breaker, self.channel_level, self.inbound_level) {
            (BreakerState::Open, ..) => Some(Backpressure::BreakerOpen),
            (_, PressureLevel::Critical, _) => Some(Backpressure::ChannelFull),
            (.., PressureLevel::Overflow) => Some(Backpressure::InboundOverflow),
            (.., PressureLevel::Critical) => Some(Backpressure::InboundCritical),
            _ => None,
        }
    }
}

impl Backpressure {
    pub fn retry_after_seconds(self) -> u32 {
        match self {
            Self::ChannelFull => 15,
            Self::BreakerOpen | Self::InboundCritical => 30,
            Self::InboundOverflow => 60,
        }
    }
}

#[cfg(test)]
mod tests {
    use Backpressure::*;
    use BreakerState::*;

    use super::*;

    #[test]
    fn the_first_cause_that_holds_is_given() {
        for (breaker, saturation, depth, cause) in [
            (HalfOpen, 0.94, 4999, None),
            (Closed, 0.0, 5000, Some(InboundCritical)),
            (Closed, 0.0, 10_000, Some(InboundOverflow)),
            (Closed, 0.95, 10_000, Some(ChannelFull)),
            (Open, 1.0, 10_000, Some(BreakerOpen)),
        ] {
            assert_eq!(
                Pressure::of(breaker, saturation, depth, InboundLimits::default()).backpressure(),
                cause
            );
        }
    }
}
