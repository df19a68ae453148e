//! Commits one job at a time, with no loop and no workers. It loads and plans as a round does, so the rules are
//! the same. Every step that becomes ready is queued, every chore is due at once, and a failure is left for the caller to retry.

use std::mem;
use std::sync::Arc;
use std::time::Duration;

use super::load::{Loader, Search};
use super::pending::Job;
use super::plan::{Plan, plan};
use super::work::{Caller, CommandRequest, Work};
use super::workers::QueueFronts;
use crate::messaging;
use crate::orchestrator::cache::{InputCache, TaskCache, TemplateCache};
use crate::orchestrator::common::{Error, MemoryBudget};
use crate::orchestrator::telemetry::log_changes;
use crate::store::{CommitConflict, CommitResult, Database, NewTask};
use crate::workflow::{Command, TaskId};

pub(crate) struct DirectCommitter {
    pub db: Database,
    pub templates: Arc<TemplateCache>,
}

impl DirectCommitter {
    /// Returns why the task was not stored, if it was not.
    pub(crate) async fn create(&self, task: NewTask) -> Result<Option<CommitConflict>, Error> {
        let id = task.header.id;
        let (_, result) = self.commit(Work::Create(Arc::new(task), Caller::new().0)).await?;
        Ok(result.refused.get(&id).copied())
    }

    /// The task is locked while the command is applied, so no other commit can conflict with it.
    pub(crate) async fn command(&self, task: TaskId, command: Command) -> Result<(), Error> {
        let request = CommandRequest::new(task, command);
        let token = request.token;
        let (mut plan, _) = self.commit(Work::Command(request, Caller::new().0)).await?;
        plan.answers.remove(&token).expect("a plan answers the first command for each task")
    }

    async fn commit(&self, work: Work) -> Result<(Plan, CommitResult), Error> {
        let (plan, result) = self.store(work).await.map_err(|error| match error {
            Error::Store(error) if error.is_caused_by_data() => Error::Unstorable(error.to_string()),
            error => error,
        })?;
        if result.refused.is_empty() {
            plan.changes.iter().for_each(log_changes);
            messaging::wake_all_processes(&self.db).await;
        }
        Ok((plan, result))
    }

    async fn store(&self, work: Work) -> Result<(Plan, CommitResult), Error> {
        let (mut db, batch) = (self.db.connect().await?, [Job::new(work, None)]);
        let loader = Loader {
            db: &mut db,
            cache: &mut TaskCache::new(0),
            fronts: &mut QueueFronts::default(),
            templates: &self.templates,
            inputs: &InputCache::new(MemoryBudget::DEFAULT),
            taken: &mut Vec::new(),
            backstop: Duration::ZERO,
        };
        let (tasks, due) = loader.load(&batch, &Search::default()).await?;
        let mut plan = plan(&batch, tasks, &due, Vec::new(), Duration::ZERO, rand::rng())
            .map_err(|panic| Error::Unstorable(panic.message))?;
        let result = db.write(mem::take(&mut plan.rows)).await?;
        db.commit().await?;
        Ok((plan, result))
    }
}
