//! Finds tasks that have made no progress, or run for too long, and sends each a command that marks it stale.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, stream};
use uuid::Uuid;

use super::sweep::repeat_sweep;
use crate::orchestrator::api::{TaskReader, TaskWriter};
use crate::orchestrator::common::{Error, catch_panic_async};
use crate::store::{Database, StaleTask};
use crate::workflow::{Command, StaleReport, TaskId, lacks_worker_for_a_step};

const STALE_TASKS_PER_READ: usize = 1000;

/// Enough to share commits, and few enough to leave connections for the API.
const STALE_TASKS_AT_ONCE: usize = 4;

pub(crate) struct StaleTaskSweeper {
    pub db: Database,
    pub reader: Arc<TaskReader>,
    pub writer: Arc<TaskWriter>,
    pub interval: Duration,
}

impl StaleTaskSweeper {
    pub(crate) async fn run(&self) -> Infallible {
        repeat_sweep(self.interval, || self.sweep()).await
    }

    async fn sweep(&self) -> Result<(), Error> {
        let mut after = TaskId(Uuid::nil());
        loop {
            let page = self.db.stale_tasks(after, STALE_TASKS_PER_READ).await?;
            let Some(last) = page.last() else { return Ok(()) };
            after = last.task_id;
            let mark = |stale: StaleTask| async move {
                let task_uuid = stale.task_id;
                let marked = catch_panic_async(self.mark_stale(stale)).await;
                if let Err(error) = marked.and_then(|marked| marked.map_err(|error| error.to_string())) {
                    tracing::warn!(%task_uuid, %error, "a stale task was left for the next sweep");
                }
            };
            stream::iter(page).for_each_concurrent(STALE_TASKS_AT_ONCE, mark).await;
        }
    }

    async fn mark_stale(&self, stale: StaleTask) -> Result<(), Error> {
        let StaleTask { task_id, version, has_stalled, has_overrun, has_queued_steps, minutes_in_state } =
            stale;
        let mut lacks_worker = false;
        if has_queued_steps {
            let task = self.reader.abridged().task(task_id).await?;
            lacks_worker = lacks_worker_for_a_step(&task, self.reader.offers_for(&task).await?);
        }
        let stalled_at = has_stalled.then_some(version);
        let report = StaleReport { stalled_at, overran: has_overrun, minutes_in_state, lacks_worker };
        self.writer.command(task_id, Command::MarkStale(report)).await
    }
}
