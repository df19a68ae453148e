use std::sync::Arc;

use super::new_task::new_task;
use super::reader::TaskReader;
use crate::orchestrator::cache::{TemplateCache, TemplateName};
use crate::orchestrator::commit::DirectCommitter;
use crate::orchestrator::common::Error;
use crate::store::{CommitConflict, Database};
use crate::template::WORKFLOWS;
use crate::workflow::{AuditRecord, AuditRecordKey, Command, Due, TaskId, TaskRequest, TaskView};

/// A third of an orchestration process's cache, since a program may hold a client for each of many databases.
const CACHED_TEMPLATE_BYTES: usize = 8 << 20;

/// Creates, cancels and reads tasks directly in the database, for a program that runs no orchestration.
///
/// It starts no loop, holds no connection of its own, and caches compiled templates. It is cheap to clone.
#[derive(Clone)]
pub struct TaskClient {
    reader: Arc<TaskReader>,
    committer: Arc<DirectCommitter>,
}

impl TaskClient {
    pub fn new(db: Database) -> Self {
        let templates = Arc::new(TemplateCache::new(CACHED_TEMPLATE_BYTES));
        Self {
            reader: Arc::new(TaskReader::new(db.clone(), templates.clone())),
            committer: Arc::new(DirectCommitter { db, templates }),
        }
    }

    /// Idempotent: it does nothing if a task with this id exists.
    pub async fn create_task_as(&self, id: TaskId, request: &TaskRequest) -> Result<(), Error> {
        self.create_task_at(id, request, None).await
    }

    /// Like [`Self::create_task_as`], for a task that may start later.
    pub async fn create_task_at(
        &self,
        id: TaskId,
        request: &TaskRequest,
        start: Option<Due>,
    ) -> Result<(), Error> {
        request.check()?;
        if start.is_some() {
            self.reader.db.use_feature(&WORKFLOWS).await?;
        }
        let revision = self.reader.template(TemplateName::of(request)).await?;
        match self.committer.create(new_task(id, request, start, revision, None).await?).await? {
            Some(CommitConflict::Duplicate) => Err(Error::Duplicate),
            // The other two conflicts need a cached template name, or a task that exists.
            _ => Ok(()),
        }
    }

    pub async fn cancel_task(&self, task: TaskId) -> Result<(), Error> {
        self.committer.command(task, Command::Cancel).await
    }

    /// A task with `waiting_on` filled in.
    pub async fn explained_task(&self, id: TaskId) -> Result<TaskView, Error> {
        self.reader.explained_task(id).await
    }

    /// Each record can be megabytes, so ask for a few at a time.
    pub async fn records(&self, task: TaskId, keys: &[AuditRecordKey]) -> Result<Vec<AuditRecord>, Error> {
        self.reader.records(task, keys).await
    }
}
