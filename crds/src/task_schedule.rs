//! The TaskSchedule resource, which creates TaskRuns on a cron schedule.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::task_run::Task;

/// What to run, and when.
#[derive(CustomResource, Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[kube(
    group = "tasker.dev",
    version = "v1alpha1",
    kind = "TaskSchedule",
    namespaced,
    shortname = "tsched",
    category = "tasker",
    status = "TaskScheduleStatus",
    doc = "A TaskSchedule creates one TaskRun for each tick of a cron line. Deleting it deletes its runs.",
    validation = Rule::new("size(self.metadata.name) <= 52").message(
        "the name of a schedule goes into the names and labels of its runs, so it may have 52 characters"
    ),
    printcolumn(name = "Template", type_ = "string", json_path = ".spec.templateRef.name"),
    printcolumn(name = "Schedule", type_ = "string", json_path = ".spec.schedule"),
    printcolumn(name = "Time-Zone", type_ = "string", json_path = ".spec.timeZone"),
    printcolumn(name = "Active", type_ = "integer", json_path = ".status.active"),
    printcolumn(name = "Last", type_ = "date", json_path = ".status.lastScheduleTime"),
    printcolumn(name = "Status", type_ = "string", json_path = ".status.conditions[?(@.type=='Ready')].reason"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
    printcolumn(name = "Next", type_ = "string", json_path = ".status.nextScheduleTime", priority = 1),
    printcolumn(
        name = "Message",
        type_ = "string",
        json_path = ".status.conditions[?(@.type=='Ready')].message",
        priority = 1
    )
)]
#[serde(rename_all = "camelCase")]
pub struct TaskScheduleSpec {
    #[serde(flatten)]
    pub task: Task,

    /// A cron line, such as `30 2 * * MON-FRI`, or a name such as `@hourly`. With six fields, the first is
    /// seconds. Each time at which it fires is called a tick.
    #[schemars(length(max = 256), extend("x-kubernetes-validations" = [
        {
            "rule": "!self.contains('TZ=')",
            "message": "give the time zone in timeZone, not in the cron line",
        },
        {
            "rule": CRON_SHAPE,
            "message": "write five fields (minute, hour, day of month, month, day of week), such as \
                        `30 2 * * MON-FRI`, or one of @hourly, @daily, @weekly, @monthly and @yearly",
        },
        {
            "rule": CRON_DAY_EXISTS,
            "message": "this line never fires, because that month has no such day; write L for a month's last day",
        },
    ]))]
    pub schedule: String,

    /// The IANA time zone in which the line is read, such as `Europe/Berlin`.
    #[serde(default = "utc")]
    #[schemars(length(max = 64), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[A-Z]') && self != 'Local' && timestamp(0).getHours(self) >= 0",
        "message": "give the name of an IANA time zone, such as Europe/Berlin or UTC",
    }]))]
    pub time_zone: String,

    /// While true, no run is started. Active runs continue, and missed ticks are not caught up on later.
    #[serde(default)]
    pub suspend: bool,

    /// What to do when a tick comes while an earlier run is active: run both (`Allow`), wait for the earlier
    /// run (`Forbid`), or delete it, which cancels its task (`Replace`).
    #[serde(default)]
    pub concurrency_policy: ConcurrencyPolicy,

    /// Skips a tick whose run cannot start within this many seconds. If not set, there is no deadline.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 2_147_483_647))]
    pub starting_deadline_seconds: Option<i32>,

    /// How many complete runs to keep.
    #[serde(default = "default_history_limit")]
    #[schemars(range(min = 0, max = 1_000))]
    pub successful_runs_history_limit: i32,

    /// How many failed runs to keep. Deleting an older one cancels its task, which then cannot be repaired.
    #[serde(default = "default_history_limit")]
    #[schemars(range(min = 0, max = 1_000))]
    pub failed_runs_history_limit: i32,
}

const CRON_SHAPE: &str = concat!(
    r"self.matches(r'(?i)^\s*(",
    r"@(hourly|daily|midnight|weekly|monthly|yearly|annually)|\S+(\s+\S+){4,5}",
    r")\s*$')"
);

/// Rejects the common ways to write a line that never fires. The operator reports the rest in the status.
const CRON_DAY_EXISTS: &str = concat!(
    r"!self.matches(r'(?i)\s(",
    r"3[01]([-,]3[01])?\s+(0?2|feb)|31\s+(,?(0?[2469]|11|feb|apr|jun|sep|nov)\b)+",
    r")\s+[*?]\s*$')"
);

fn utc() -> String {
    "UTC".into()
}

fn default_history_limit() -> i32 {
    3
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
pub enum ConcurrencyPolicy {
    #[default]
    Allow,
    Forbid,
    Replace,
}

/// The state that the operator last observed.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TaskScheduleStatus {
    /// The `metadata.generation` that this status describes, or -1 until the operator has seen one.
    pub observed_generation: i64,

    /// `Ready`. If it is false, it says what to do.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,

    /// How many of its runs are neither complete nor failed.
    #[serde(default)]
    pub active: i32,

    /// The first tick that has been neither run nor skipped. It is in the past while that tick waits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_schedule_time: Option<Time>,

    /// The latest tick that got a run. No earlier tick runs afterwards, even if the clock is set back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_schedule_time: Option<Time>,

    /// The latest tick that was skipped, because it was too late or a later tick took its place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_skipped_time: Option<Time>,

    /// When one of its runs last completed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_successful_time: Option<Time>,
}
