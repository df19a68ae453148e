//! Sends new tasks and commands to the committer, and waits for their commits.
//!
//! Thousands of these calls wait at once, so each database read is boxed to keep their futures small.

use std::sync::Arc;

use super::new_task::{identify, new_task};
use super::reader::TaskReader;
use crate::orchestrator::cache::{TemplateCache, TemplateName};
use crate::orchestrator::commit::{Caller, CommandRequest, Inbox, Input, Work};
use crate::orchestrator::common::Error;
use crate::store::{CommitConflict, NewTask};
use crate::template::WORKFLOWS;
use crate::workflow::{Command, Due, TaskId, TaskRequest, TaskView};

pub(crate) struct TaskWriter {
    pub inbox: Arc<Inbox>,
    pub reader: Arc<TaskReader>,
    pub templates: Arc<TemplateCache>,
}

impl TaskWriter {
    /// Idempotent: if a task with this id exists, it is returned.
    ///
    /// It first tries the revision that is cached for the template's name, which saves a statement. If that revision
    /// rejects the request or is out of date, it looks up the current one and tries again.
    pub(crate) async fn create(
        &self,
        id: TaskId,
        request: &TaskRequest,
        start: Option<Due>,
    ) -> Result<TaskView, Error> {
        request.check()?;
        if start.is_some() {
            Box::pin(self.reader.db.use_feature(&WORKFLOWS)).await?;
        }
        let name = TemplateName::of(request);
        if let Some((revision, generation)) = self.templates.cached_look_up(&name)
            && let Ok(task) = new_task(id, request, start, revision, Some(generation)).await
            && let Some(created) = self.commit(task).await?
        {
            return Ok(created);
        }
        let task = new_task(id, request, start, Box::pin(self.reader.template(name)).await?, None).await?;
        Ok(self.commit(task).await?.expect("only a cached revision is checked"))
    }

    pub(crate) async fn duplicate_of(&self, request: &TaskRequest) -> Result<Option<TaskId>, Error> {
        let revision = self.reader.template(TemplateName::of(request)).await?;
        let Some(identity) = identify(request, &revision).await? else { return Ok(None) };
        Ok(self.reader.db.task_with_identity(identity).await?)
    }

    /// Commands share a budget with results, not with new tasks, so a flood of new tasks never gets one refused.
    pub(crate) async fn command(&self, task: TaskId, command: Command) -> Result<(), Error> {
        let (caller, answer) = Caller::new();
        self.inbox.send(Input::Work(Work::Command(CommandRequest::new(task, command), caller))).await;
        answer.await
    }

    /// `None` if a template was registered or retired after the task's revision was cached.
    async fn commit(&self, task: NewTask) -> Result<Option<TaskView>, Error> {
        let (task, (caller, answer)) = (Arc::new(task), Caller::new());
        self.inbox.try_send(Work::Create(task.clone(), caller))?;
        match answer.await? {
            Ok(history) => Ok(Some(history.view_of_new(&task))),
            Err(CommitConflict::AlreadyCreated) => Box::pin(self.reader.task(task.header.id)).await.map(Some),
            Err(CommitConflict::Duplicate) => Err(Error::Duplicate),
            Err(CommitConflict::TemplateChanged | CommitConflict::ChangedElsewhere) => Ok(None),
        }
    }
}
