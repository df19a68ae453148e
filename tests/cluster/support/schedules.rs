//! Builds TaskSchedules, and waits on their ticks.

use anyhow::ensure;
use serde_json::{Value, json};

use super::fixtures::manifest;
use super::runs::of_the_template;
use super::{Namespace, eventually};

pub(crate) const SCHEDULE: &str = "taskschedule/job";

pub(crate) fn schedule(name: &str, spec: Value) -> String {
    manifest("TaskSchedule", name, of_the_template(spec))
}

/// The ticks that have a run, in order, as seconds since 1970.
#[track_caller]
pub(crate) fn ticks(namespace: &Namespace, schedule: &str) -> Vec<i64> {
    let runs = namespace.get(&format!("taskruns --selector tasker.dev/schedule={schedule}"));
    let tick = |run: &Value| seconds(&run["metadata"]["annotations"]["tasker.dev/scheduled-at"]);
    runs["items"].as_array().unwrap().iter().map(tick).collect()
}

/// Waits until [`SCHEDULE`] has started a run for this time or a later one.
#[track_caller]
pub(crate) fn wait_for_tick(namespace: &Namespace, second: i64) {
    eventually(|| {
        let last = namespace.try_get(SCHEDULE)?["status"]["lastScheduleTime"].take();
        ensure!(last.is_string() && seconds(&last) >= second, "the last tick was {last}");
        Ok(())
    });
}

/// Returns the last tick that [`SCHEDULE`] ran.
#[track_caller]
pub(crate) fn suspend(namespace: &Namespace) -> i64 {
    namespace.edit(SCHEDULE, json!({ "suspend": true }));
    namespace.wait_for(SCHEDULE, "Ready", "Suspended");
    seconds(&namespace.get(SCHEDULE)["status"]["lastScheduleTime"])
}

#[track_caller]
pub(crate) fn seconds(time: &Value) -> i64 {
    time.as_str().unwrap().parse::<k8s_openapi::jiff::Timestamp>().unwrap().as_second()
}
