//! The thresholds at which a worker stops taking steps, and resumes. No I/O.

use crate::Options;

const STOP_PERCENT: u64 = 80;
const RESUME_PERCENT: u64 = 70;
const MEMORY: &str = "memory_pressure";

/// The measurements that the thresholds apply to.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Load {
    pub running: u64,
    /// Results that orchestration has yet to acknowledge.
    pub unsettled: u64,
    pub memory_percent: u64,
}

/// Shedding has started or stopped for one reason.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct SheddingChange {
    pub reason: &'static str,
    pub sheds: bool,
}

pub(super) struct Shedder {
    slots: u32,
    thresholds: Vec<Threshold>,
}

/// Trips at `stop_at` and resets at the lower `resume_at`, so that it does not flap.
struct Threshold {
    reason: &'static str,
    measure: fn(&Load) -> u64,
    stop_at: u64,
    resume_at: u64,
    is_tripped: bool,
}

impl Shedder {
    pub(super) fn new(options: &Options) -> Self {
        let mut shedder = Self { slots: options.concurrency, thresholds: Vec::new() };
        if !options.load_shedding {
            return shedder;
        }
        let (defaults, backlog) = ((STOP_PERCENT, RESUME_PERCENT), options.completion_buffer.into());
        shedder.thresholds.push(Threshold::new(MEMORY, |load| load.memory_percent, 100, defaults));
        shedder.thresholds.push(Threshold::new(
            "completion_backlog",
            |load| load.unsettled,
            backlog,
            defaults,
        ));
        if let Some(stop) = options.capacity_threshold_percent {
            let percents = (stop.into(), options.warning_threshold_percent.map_or(RESUME_PERCENT, u64::from));
            let threshold = Threshold::new(
                "handler_capacity_threshold",
                |load| load.running,
                options.concurrency.into(),
                percents,
            );
            // Orchestration fills every slot at once, so it is offered only those up to the threshold.
            shedder.slots = threshold.stop_at as u32;
            shedder.thresholds.push(threshold);
        }
        shedder
    }

    pub(super) fn slots(&self) -> u32 {
        if self.thresholds.iter().any(|threshold| threshold.is_tripped) { 0 } else { self.slots }
    }

    pub(super) fn lacks_memory(&self) -> bool {
        self.thresholds.iter().any(|threshold| threshold.is_tripped && threshold.reason == MEMORY)
    }

    pub(super) fn update(&mut self, load: Load) -> Vec<SheddingChange> {
        let change = |threshold: &mut Threshold| {
            let level = (threshold.measure)(&load);
            let sheds =
                if threshold.is_tripped { level > threshold.resume_at } else { level >= threshold.stop_at };
            (std::mem::replace(&mut threshold.is_tripped, sheds) != sheds)
                .then_some(SheddingChange { reason: threshold.reason, sheds })
        };
        self.thresholds.iter_mut().filter_map(change).collect()
    }
}

impl Threshold {
    fn new(reason: &'static str, measure: fn(&Load) -> u64, whole: u64, (stop, resume): (u64, u64)) -> Self {
        let level_at = |percent: u64| (whole * percent).div_ceil(100);
        let stop_at = level_at(stop).max(1);
        Self { reason, measure, stop_at, resume_at: level_at(resume).min(stop_at - 1), is_tripped: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shedder(configure: impl FnOnce(&mut Options)) -> Shedder {
        let mut options = Options::new("localhost".parse().unwrap());
        configure(&mut options);
        Shedder::new(&options)
    }

    fn slots_under<const N: usize>(mut shedder: Shedder, loads: [Load; N]) -> [u32; N] {
        loads.map(|load| {
            shedder.update(load);
            shedder.slots()
        })
    }

    fn running(running: u64) -> Load {
        Load { running, ..Load::default() }
    }

    #[test]
    fn by_default_every_slot_is_used() {
        assert_eq!(slots_under(shedder(|_| {}), [0, 8, 10].map(running)), [10, 10, 10]);
    }

    #[test]
    fn a_capacity_threshold_stops_at_its_level_and_resumes_at_a_lower_one() {
        let capped = |concurrency| {
            shedder(|options| {
                (options.concurrency, options.capacity_threshold_percent) = (concurrency, Some(80))
            })
        };
        assert_eq!(slots_under(capped(10), [7, 8, 7].map(running)), [8, 0, 8]);
        assert_eq!(slots_under(capped(100), [79, 80, 71, 70].map(running)), [80, 0, 0, 80]);
        assert_eq!(slots_under(capped(1), [0, 1, 0].map(running)), [1, 0, 1]);
    }

    #[test]
    fn memory_and_unsettled_results_each_stop_credit_unless_shedding_is_off() {
        let memory = [79, 80, 71, 70].map(|memory_percent| Load { memory_percent, ..Load::default() });
        let backlog = [799, 800, 701, 700].map(|unsettled| Load { unsettled, ..Load::default() });
        for loads in [memory, backlog] {
            assert_eq!(slots_under(shedder(|_| {}), loads), [10, 0, 0, 10]);
            assert_eq!(slots_under(shedder(|options| options.load_shedding = false), loads), [10; 4]);
        }
    }

    #[test]
    fn a_stop_is_reported_once() {
        let (mut shedder, full) = (shedder(|_| {}), Load { memory_percent: 90, ..Load::default() });
        assert_eq!(shedder.update(full), [SheddingChange { reason: "memory_pressure", sheds: true }]);
        assert_eq!(shedder.update(full), []);
    }
}
