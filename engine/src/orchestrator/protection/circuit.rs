//! The rules of a circuit breaker, free of clocks and locks.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BreakerSettings {
    /// Failures in a row that open it.
    pub failure_threshold: u32,
    /// How long it stays open, unless its dependency is seen to be back.
    pub timeout: Duration,
    /// Trial calls that must all succeed for it to close.
    pub success_threshold: u32,
}

/// Each number is the value of the breaker's gauge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BreakerState {
    Closed = 0,
    HalfOpen = 1,
    Open = 2,
}

/// What a call showed of the dependency.
#[derive(Clone, Copy, Debug)]
pub(super) enum CallOutcome {
    Success,
    Failure,
    /// It was cancelled, or ended by its caller's own mistake.
    Nothing,
}

/// Counts changes of state, so that the outcome of a call that began before a change is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Generation(u64);

#[derive(Clone, Copy, Debug)]
enum Phase {
    Closed { failures: u32 },
    Open { until: Instant },
    HalfOpen { admitted: u32, successes: u32 },
}

#[derive(Debug)]
pub(super) struct Circuit {
    settings: BreakerSettings,
    phase: Phase,
    generation: Generation,
}

impl Circuit {
    const ON_TRIAL: Phase = Phase::HalfOpen { admitted: 0, successes: 0 };

    pub(super) fn new(settings: BreakerSettings) -> Self {
        Self { settings, phase: Phase::Closed { failures: 0 }, generation: Generation(0) }
    }

    pub(super) fn state(&self) -> BreakerState {
        match self.phase {
            Phase::Closed { .. } => BreakerState::Closed,
            Phase::Open { .. } => BreakerState::Open,
            Phase::HalfOpen { .. } => BreakerState::HalfOpen,
        }
    }

    pub(super) fn advance_to(&mut self, now: Instant) {
        if matches!(self.phase, Phase::Open { until } if until <= now) {
            self.enter(Self::ON_TRIAL);
        }
    }

    /// `None` if the call must fail at once.
    pub(super) fn admit(&mut self) -> Option<Generation> {
        match &mut self.phase {
            Phase::Closed { .. } => {}
            Phase::HalfOpen { admitted, .. } if *admitted < self.settings.success_threshold => *admitted += 1,
            _ => return None,
        }
        Some(self.generation)
    }

    pub(super) fn finish(&mut self, admitted_in: Generation, outcome: CallOutcome, now: Instant) {
        let BreakerSettings { failure_threshold, timeout, .. } = self.settings;
        match (&mut self.phase, outcome) {
            _ if admitted_in != self.generation => {}
            (Phase::Closed { failures }, CallOutcome::Success) => *failures = 0,
            (Phase::Closed { failures }, CallOutcome::Failure) if *failures + 1 < failure_threshold => {
                *failures += 1
            }
            (_, CallOutcome::Failure) => self.enter(Phase::Open { until: now + timeout }),
            (Phase::HalfOpen { .. }, CallOutcome::Success) => self.record_success(),
            (Phase::HalfOpen { admitted, .. }, CallOutcome::Nothing) => *admitted -= 1,
            _ => {}
        }
    }

    /// A probe succeeded. That makes an open breaker half-open, or counts as one trial call.
    pub(super) fn record_success(&mut self) {
        match &mut self.phase {
            Phase::Closed { .. } => {}
            Phase::Open { .. } => self.enter(Self::ON_TRIAL),
            Phase::HalfOpen { successes, .. } if *successes + 1 < self.settings.success_threshold => {
                *successes += 1
            }
            Phase::HalfOpen { .. } => self.enter(Phase::Closed { failures: 0 }),
        }
    }

    fn enter(&mut self, phase: Phase) {
        (self.phase, self.generation) = (phase, Generation(self.generation.0 + 1));
    }
}

#[cfg(test)]
mod tests {
    use BreakerState::*;
    use CallOutcome::*;

    use super::*;

    const SETTINGS: BreakerSettings =
        BreakerSettings { failure_threshold: 3, timeout: Duration::from_secs(30), success_threshold: 2 };

    fn after(circuit: &mut Circuit, calls: &[CallOutcome], now: Instant) -> BreakerState {
        for outcome in calls {
            let generation = circuit.admit().unwrap();
            circuit.finish(generation, *outcome, now);
        }
        circuit.state()
    }

    fn opened_at(now: Instant) -> Circuit {
        let mut circuit = Circuit::new(SETTINGS);
        assert_eq!(after(&mut circuit, &[Failure; 3], now), Open);
        circuit
    }

    fn on_trial(now: Instant) -> Circuit {
        let mut circuit = opened_at(now);
        circuit.advance_to(now + SETTINGS.timeout);
        circuit
    }

    #[test]
    fn only_failures_in_a_row_open_it() {
        let (mut circuit, now) = (Circuit::new(SETTINGS), Instant::now());
        assert_eq!(after(&mut circuit, &[Failure, Failure, Success, Failure, Nothing, Failure], now), Closed);
        assert_eq!(after(&mut circuit, &[Failure], now), Open);
    }

    #[test]
    fn it_admits_nothing_until_its_time_is_up_and_then_only_its_trials() {
        let now = Instant::now();
        let mut circuit = opened_at(now);
        circuit.advance_to(now + SETTINGS.timeout - Duration::from_millis(1));
        assert_eq!(circuit.admit(), None);
        circuit.advance_to(now + SETTINGS.timeout);
        assert_eq!([(); 3].map(|()| circuit.admit().is_some()), [true, true, false]);
    }

    #[test]
    fn every_trial_must_succeed_and_one_that_shows_nothing_is_made_again() {
        let now = Instant::now();
        assert_eq!(after(&mut on_trial(now), &[Success, Nothing], now), HalfOpen);
        assert_eq!(after(&mut on_trial(now), &[Success, Nothing, Success], now), Closed);
        assert_eq!(after(&mut on_trial(now), &[Success, Failure], now), Open);
    }

    #[test]
    fn a_dependency_that_answers_closes_it_early_even_while_slow_calls_hold_every_trial() {
        let mut circuit = opened_at(Instant::now());
        circuit.record_success();
        while circuit.admit().is_some() {}
        circuit.record_success();
        assert_eq!(circuit.state(), HalfOpen);
        circuit.record_success();
        assert_eq!(circuit.state(), Closed);
    }

    #[test]
    fn a_call_from_before_the_outage_does_not_spoil_the_trial() {
        let (mut circuit, now) = (Circuit::new(SETTINGS), Instant::now());
        let slow = circuit.admit().unwrap();
        after(&mut circuit, &[Failure; 3], now);
        circuit.record_success();
        circuit.finish(slow, Failure, now);
        assert_eq!(circuit.state(), HalfOpen);
    }
}
