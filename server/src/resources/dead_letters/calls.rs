use tasker_engine::store;
use tasker_engine::workflow::{self, TaskId};
use tasker_protocol::rest::dead_letters::{
    DeadLetter, DeadLetterEdit, DeadLetterEdited, DeadLetterQuery, DeadLetterStats, Investigation,
    Resolution, Staleness,
};
use tasker_serving::ApiError;
use tasker_serving::auth::Permission;

use super::replies;
use crate::service::parts::Parts;
use crate::service::{Authorized, Call, Result, Service, validate};

const MAX_LIMIT: i32 = 1000;
const ENTRIES_PER_SECTION: usize = 64;

pub(super) struct ListEntries;

impl Call for ListEntries {
    const PERMISSION: Permission = Permission::DlqRead;
}

impl Authorized<ListEntries> {
    pub(super) async fn run(&self, query: DeadLetterQuery) -> Result<Parts<Vec<DeadLetter>>> {
        let status = engine_status(query.resolution_status)?;
        let offset = validate::in_range("offset", query.offset.unwrap_or(0), 0..=i32::MAX)?.into();
        let page = store::DeadLetterQuery::Page {
            status,
            offset,
            limit: validate_limit(query.limit.unwrap_or(50))?,
        };
        Ok(restored(self, self.call_engine(|engine| engine.dead_letters(page)).await?))
    }
}

pub(super) struct GetNewestEntry;

impl Call for GetNewestEntry {
    const PERMISSION: Permission = Permission::DlqRead;
}

impl Authorized<GetNewestEntry> {
    pub(super) async fn run(&self, task: TaskId) -> Result<Parts<DeadLetter>> {
        let newest = self
            .call_engine(|engine| engine.dead_letters(store::DeadLetterQuery::NewestOf(task)))
            .await?
            .pop();
        let newest =
            newest.ok_or_else(|| ApiError::not_found(format!("task {task} has no dead-letter entry")))?;
        Ok(restored(self, vec![newest]).only())
    }
}

pub(super) struct EditEntry;

impl Call for EditEntry {
    const PERMISSION: Permission = Permission::DlqUpdate;
}

impl Authorized<EditEntry> {
    pub(super) async fn run(&self, entry: &str, edit: DeadLetterEdit) -> Result<DeadLetterEdited> {
        let (id, edit) = (validate::uuid("dlq_entry_uuid", entry)?, engine_edit(edit)?);
        self.call_engine(|engine| engine.edit_dead_letter(id, &edit)).await?;
        Ok(DeadLetterEdited { success: true, message: "The entry was updated".into(), dlq_entry_uuid: id })
    }
}

pub(super) struct GetStats;

impl Call for GetStats {
    const PERMISSION: Permission = Permission::DlqStats;
}

impl Authorized<GetStats> {
    pub(super) async fn run(&self) -> Result<Vec<DeadLetterStats>> {
        Ok(self
            .call_engine(|engine| engine.dead_letter_stats())
            .await?
            .into_iter()
            .map(replies::stats)
            .collect())
    }
}

pub(super) struct ListInvestigations;

impl Call for ListInvestigations {
    const PERMISSION: Permission = Permission::DlqRead;
}

impl Authorized<ListInvestigations> {
    pub(super) async fn run(&self, limit: Option<i32>) -> Result<Vec<Investigation>> {
        let wanted = store::DeadLetterQuery::MostPressing { limit: validate_limit(limit.unwrap_or(100))? };
        Ok(self
            .call_engine(|engine| engine.dead_letters(wanted))
            .await?
            .into_iter()
            .map(replies::investigation)
            .collect())
    }
}

pub(super) struct ListStaleness;

impl Call for ListStaleness {
    const PERMISSION: Permission = Permission::DlqRead;
}

impl Authorized<ListStaleness> {
    pub(super) async fn run(&self, limit: Option<i32>) -> Result<Vec<Staleness>> {
        let limit = validate_limit(limit.unwrap_or(100))?;
        Ok(self
            .call_engine(|engine| engine.watched_tasks(limit))
            .await?
            .into_iter()
            .map(replies::staleness)
            .collect())
    }
}

fn restored(service: &Service, entries: Vec<workflow::DeadLetter>) -> Parts<Vec<DeadLetter>> {
    let entries =
        Parts::of(service.reader(), entries, ENTRIES_PER_SECTION, |engine, entries, most| async move {
            engine.restore_dead_letters(&entries, most).await
        });
    entries.map_each(replies::entry)
}

fn validate_limit(limit: i32) -> Result<i64> {
    Ok(validate::in_range("limit", limit, 1..=MAX_LIMIT)?.into())
}

fn engine_status(status: Option<Resolution>) -> Result<Option<workflow::DeadLetterStatus>> {
    Ok(status.map(|status| validate::enum_value("resolution_status", status.as_str())).transpose()?)
}

fn engine_edit(edit: DeadLetterEdit) -> Result<store::DeadLetterEdit> {
    Ok(store::DeadLetterEdit {
        status: engine_status(edit.resolution_status)?,
        notes: edit.resolution_notes,
        resolved_by: edit.resolved_by,
        metadata: edit.metadata.map(|json| validate::payload("`metadata`", json.get())).transpose()?,
    })
}
