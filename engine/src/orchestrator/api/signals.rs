//! Signals that are addressed by a key, and not to one task.

use std::collections::HashSet;

use futures::{StreamExt, TryStreamExt, stream};

use super::engine::Engine;
use crate::messaging;
use crate::orchestrator::common::{Error, run_blocking};
use crate::store::SignalWait;
use crate::workflow::{CommandRefused, Payload, admits_signal, check_text};

const WAITS_PER_READ: usize = 1000;

/// Enough to share commits.
const SIGNALS_AT_ONCE: usize = 100;

impl Engine {
    /// Completes every step that waits on the key, and returns how many did. If none waits, the signal is kept.
    pub async fn signal_key(&self, namespace: &str, key: &str, body: Payload) -> Result<usize, Error> {
        check_text("namespace", namespace)?;
        check_text("key", key)?;
        let waits = self.admitting_waits(namespace, key, &body).await?;
        let deliver = |SignalWait { task_id, step, .. }| {
            let body = body.clone();
            async move {
                match self.signal(task_id, step, body).await {
                    // It has moved on since it was listed.
                    Err(Error::Refused(_) | Error::UnknownTask(_)) => Ok(0),
                    delivered => delivered.map(|()| 1),
                }
            }
        };
        let deliveries = stream::iter(waits).map(deliver).buffer_unordered(SIGNALS_AT_ONCE);
        let delivered = deliveries.try_fold(0, async |sum, one| Ok(sum + one)).await?;
        if delivered == 0 {
            if !self.db.keep_signal(namespace, key, &body).await? {
                return Err(CommandRefused::NotAwaited(NO_ROOM).into());
            }
            messaging::wake_all_processes(&self.db).await;
        }
        Ok(delivered)
    }

    /// They are all listed before any is completed, so that a step which then waits on the key again is not among them.
    async fn admitting_waits(
        &self,
        namespace: &str,
        key: &str,
        body: &Payload,
    ) -> Result<Vec<SignalWait>, Error> {
        let mut waits: Vec<SignalWait> = Vec::new();
        loop {
            let after = waits.last().map(|last| (last.task_id, last.step));
            let page = self.db.signal_waits(namespace, key, after, WAITS_PER_READ).await?;
            let is_last = page.len() < WAITS_PER_READ;
            waits.extend(page);
            if is_last {
                break;
            }
        }
        let steps: HashSet<_> = waits.iter().map(|wait| (wait.revision, wait.step.index())).collect();
        for (revision, step) in steps {
            let (revision, body) = (self.reader.revision(revision).await?, body.clone());
            run_blocking(move || admits_signal(&revision, step.into(), &body)).await?;
        }
        Ok(waits)
    }
}

const NO_ROOM: &str = "no step waits on this key, and the namespace has 256 MiB of kept signals already; they expire after a day";
