//! The dead-letter queue, and the open tasks that may become stale.

use uuid::Uuid;

use super::engine::Engine;
use super::read_payloads::spread;
use crate::orchestrator::common::Error;
use crate::store::{
    DeadLetterDetails, DeadLetterEdit, DeadLetterQuery, DeadLetterRow, DeadLetterStats, Measured,
    StoredStepFailure,
};
use crate::template::Revision;
use crate::workflow::{
    DeadLetter, FailedStep, Freshness, MonitoredTask, Payload, TaskId, check_text, step_name,
    threshold_minutes,
};

impl Engine {
    pub async fn dead_letters(&self, wanted: DeadLetterQuery) -> Result<Vec<DeadLetter>, Error> {
        let limit = match wanted {
            DeadLetterQuery::Page { limit, .. } | DeadLetterQuery::MostPressing { limit } => limit,
            DeadLetterQuery::NewestOf(_) => 1,
        };
        let mut entries = Vec::new();
        for row in self.db.dead_letters(wanted, self.reader.most_bytes_each(limit)).await? {
            let revision = self.reader.revision(row.revision).await?;
            entries.push(entry(row, &revision));
        }
        Ok(entries)
    }

    /// Abridged entries with their metadata and their failed steps. It leaves out any that has been deleted since.
    pub async fn restore_dead_letters(
        &self,
        entries: &[DeadLetter],
        most: Option<usize>,
    ) -> Result<Measured<DeadLetter>, Error> {
        let ids: Vec<_> = entries.iter().filter(|entry| entry.is_abridged).map(|entry| entry.id).collect();
        let details =
            spread(self.db.dead_letter_details(&ids, most).await?, entries, |entry| entry.is_abridged);
        let Some(found) = details.values else { return Ok(Measured { bytes: details.bytes, values: None }) };
        let mut restored = Vec::new();
        for (entry, details) in entries.iter().zip(found) {
            match details {
                None => restored.push(entry.clone()),
                Some(None) => {}
                Some(Some(DeadLetterDetails { revision, metadata, failed_steps: stored })) => {
                    let failed_steps =
                        failed_steps(entry.task, &*self.reader.revision(revision).await?, stored);
                    restored.push(DeadLetter { metadata, failed_steps, is_abridged: false, ..entry.clone() });
                }
            }
        }
        Ok(Measured { bytes: details.bytes, values: Some(restored) })
    }

    pub async fn edit_dead_letter(&self, id: Uuid, edit: &DeadLetterEdit) -> Result<(), Error> {
        check_text("resolved_by", edit.resolved_by.as_deref().unwrap_or_default())?;
        check_text("resolution_notes", edit.notes.as_deref().unwrap_or_default())?;
        match self.db.edit_dead_letter(id, edit).await {
            Ok(true) => Ok(()),
            Ok(false) => Err(Error::UnknownDeadLetter(id)),
            Err(error) if error.is_unique_violation() => Err(Error::SecondPendingDeadLetter),
            Err(error) => Err(error.into()),
        }
    }

    pub async fn dead_letter_stats(&self) -> Result<Vec<DeadLetterStats>, Error> {
        Ok(self.db.dead_letter_stats().await?)
    }

    /// Tasks that are running or waiting: those nearest to stale first, and then the longest in their state.
    pub async fn watched_tasks(&self, limit: i64) -> Result<Vec<MonitoredTask>, Error> {
        let mut watched = Vec::new();
        for row in self.db.watched_tasks(limit).await? {
            let revision = self.reader.revision(row.revision).await?;
            watched.push(MonitoredTask {
                task: row.task_id,
                namespace: revision.namespace().into(),
                name: revision.name().into(),
                state: row.state,
                priority: row.priority,
                minutes_in_state: row.minutes_in_state,
                age_minutes: row.age_minutes,
                threshold_minutes: threshold_minutes(&revision, row.state),
                freshness: Freshness::at(row.share),
            });
        }
        Ok(watched)
    }
}

fn failed_steps(task: TaskId, revision: &Revision, stored: Vec<StoredStepFailure>) -> Vec<FailedStep> {
    let failed_step = |StoredStepFailure { step, batch_id, attempts, error }| {
        let name = step_name(revision, step, batch_id.as_deref());
        FailedStep { name, step_uuid: task.step_uuid(step), attempts, error }
    };
    stored.into_iter().map(failed_step).collect()
}

fn entry(row: DeadLetterRow, revision: &Revision) -> DeadLetter {
    DeadLetter {
        id: row.id,
        task: row.task_id,
        reason: row.cause,
        status: row.status,
        created_at: row.created_at,
        updated_at: row.updated_at,
        resolved_at: row.resolved_at,
        resolved_by: row.resolved_by,
        notes: row.notes,
        metadata: row.metadata.map(|json| Payload::stored(json.0)),
        minutes_open: row.minutes_open,
        namespace: revision.namespace().into(),
        name: revision.name().into(),
        labels: row.labels,
        task_created_at: row.task_created_at,
        original_state: row.original_state,
        minutes_in_original_state: row.minutes_in_state,
        threshold_minutes: row.threshold_minutes,
        is_abridged: row.failed_steps.is_none(),
        failed_steps: failed_steps(row.task_id, revision, row.failed_steps.unwrap_or_default()),
        current_state: row.current_state,
        minutes_in_current_state: row.minutes_in_current_state,
    }
}
