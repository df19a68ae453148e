use std::sync::Mutex;
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::time::sleep;

use super::circuit::{BreakerSettings, BreakerState, CallOutcome, Circuit, Generation};

const PROBE_INTERVAL: Duration = Duration::from_secs(1);

/// A circuit breaker. While a dependency keeps failing, calls to it fail at once.
#[derive(Debug)]
pub struct Breaker {
    pub(crate) name: &'static str,
    circuit: Mutex<Circuit>,
    opened: Notify,
}

/// Permission for one call. Dropping it counts as neither a success nor a failure.
#[derive(Debug)]
#[must_use]
pub struct BreakerPermit<'a> {
    breaker: &'a Breaker,
    generation: Generation,
    outcome: CallOutcome,
}

impl Breaker {
    pub(super) fn new(name: &'static str, settings: BreakerSettings) -> Self {
        Self { name, circuit: Mutex::new(Circuit::new(settings)), opened: Notify::new() }
    }

    pub fn state(&self) -> BreakerState {
        self.update(|circuit, _| circuit.state())
    }

    /// `None` if the call must not be made.
    pub fn pass(&self) -> Option<BreakerPermit<'_>> {
        let generation = self.update(|circuit, _| circuit.admit())?;
        Some(BreakerPermit { breaker: self, generation, outcome: CallOutcome::Nothing })
    }

    /// Makes the call unless the breaker is open. An error for which `is_fault` is false counts as neither a success
    /// nor a failure.
    pub(crate) async fn call<T, E>(
        &self,
        call: impl Future<Output = Result<T, E>>,
        is_fault: fn(&E) -> bool,
    ) -> Option<Result<T, E>> {
        let pass = self.pass()?;
        let result = call.await;
        match &result {
            Ok(_) => pass.succeeded(),
            Err(error) if is_fault(error) => pass.failed(),
            Err(_) => {}
        }
        Some(result)
    }

    pub(crate) async fn until_opened(&self) {
        while self.state() == BreakerState::Closed {
            self.opened.notified().await;
        }
    }

    /// Probes the dependency until the breaker closes. Without this, a process that is not ready would get no calls,
    /// and so could never close its breaker.
    pub(crate) async fn recover<F: Future<Output = bool>>(&self, answers: impl Fn() -> F) {
        sleep(PROBE_INTERVAL).await;
        while self.state() != BreakerState::Closed {
            if answers().await {
                self.update(|circuit, _| circuit.record_success());
                continue;
            }
            if let Some(trial) = self.pass() {
                trial.failed();
            }
            sleep(PROBE_INTERVAL).await;
        }
    }

    fn update<T>(&self, change: impl FnOnce(&mut Circuit, Instant) -> T) -> T {
        let (mut circuit, now) = (self.circuit.lock().unwrap(), Instant::now());
        let before = circuit.state();
        circuit.advance_to(now);
        let answer = change(&mut circuit, now);
        let (after, breaker) = (circuit.state(), self.name);
        drop(circuit);
        match after {
            _ if after == before => {}
            BreakerState::Open => {
                tracing::warn!(breaker, "a circuit breaker opened");
                self.opened.notify_one();
            }
            BreakerState::HalfOpen => tracing::info!(breaker, "a circuit breaker is half-open"),
            BreakerState::Closed => tracing::info!(breaker, "a circuit breaker closed"),
        }
        answer
    }
}

impl BreakerPermit<'_> {
    pub fn succeeded(mut self) {
        self.outcome = CallOutcome::Success;
    }

    pub fn failed(mut self) {
        self.outcome = CallOutcome::Failure;
    }
}

impl Drop for BreakerPermit<'_> {
    fn drop(&mut self) {
        self.breaker.update(|circuit, now| circuit.finish(self.generation, self.outcome, now));
    }
}
