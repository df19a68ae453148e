//! Deletes tasks that are past their retention, and the revisions that nothing uses any more.

use std::convert::Infallible;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::sweep::repeat_sweep;
use crate::orchestrator::common::{Error, Retention};
use crate::store::Database;

pub(crate) struct RetentionSweeper {
    pub db: Database,
    pub retention: Retention,
    pub interval: Duration,
}

impl RetentionSweeper {
    pub(crate) async fn run(&self) -> Infallible {
        repeat_sweep(self.interval, || self.sweep()).await
    }

    async fn sweep(&self) -> Result<(), Error> {
        let Self { db, retention: Retention::For(age), .. } = self else { return Ok(()) };
        loop {
            let started = Instant::now();
            if !db.purge_history().await?
                && !db.delete_expired_tasks(*age).await?
                && !db.purge_revisions().await?
            {
                return Ok(());
            }
            // Pausing for as long as the batch took keeps even this one connection only half busy.
            sleep(started.elapsed()).await;
        }
    }
}
