use std::sync::Arc;

use super::runner::ChoreRunner;
use crate::orchestrator::common::run_blocking;
use crate::store::Error;
use crate::template::Revision;
use crate::workflow::{Payload, StepId, TaskId, admits_signal};

impl ChoreRunner {
    /// Takes the oldest signal that is kept for the step's key, and that the step admits.
    pub(super) async fn find_signal(
        &self,
        task: TaskId,
        step: StepId,
        revision: &Arc<Revision>,
    ) -> Result<Option<Payload>, Error> {
        let (db, mut after) = (&self.inputs.db, 0);
        while let Some((id, body)) = db.kept_signal(task, step, after).await? {
            let (revision, checked) = (revision.clone(), body.clone());
            let is_admitted = run_blocking(move || admits_signal(&revision, step, &checked).is_ok()).await;
            if is_admitted && db.take_signal(id, task, step).await? {
                return Ok(Some(body));
            }
            after = id;
        }
        Ok(None)
    }
}
