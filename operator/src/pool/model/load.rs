//! A pool's load, and the metrics through which autoscalers read it.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Load {
    pub backlog: i64,
    pub active_tasks: i64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LoadMetric {
    Backlog,
    ActiveTasks,
}

impl LoadMetric {
    pub(crate) const ALL: [Self; 2] = [Self::Backlog, Self::ActiveTasks];

    /// The metric label that holds the pool's name.
    pub(crate) const POOL: &str = "pool";

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Backlog => "tasker_backlog",
            Self::ActiveTasks => "tasker_tasks_active",
        }
    }

    pub(crate) fn of(self, load: Load) -> i64 {
        match self {
            Self::Backlog => load.backlog,
            Self::ActiveTasks => load.active_tasks,
        }
    }
}
