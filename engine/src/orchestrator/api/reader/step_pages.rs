use std::borrow::Cow;
use std::sync::Arc;

use tokio::sync::OnceCell;

use super::tasks::TaskReader;
use crate::orchestrator::common::Error;
use crate::workflow::{Outline, StepRange, StepView, TaskView, ids_at};

/// All of a task's steps in order of creation, as they were when the task was read. It holds no connection.
pub struct StepPages {
    reader: Arc<TaskReader>,
    task: Arc<TaskView>,
    /// For an outline that does not say when its rounds and undos were created.
    order: OnceCell<Vec<StepRange>>,
}

impl StepPages {
    pub const STEPS_PER_PAGE: usize = 512;

    pub(crate) fn new(reader: Arc<TaskReader>, task: Arc<TaskView>) -> Self {
        Self { reader, task, order: OnceCell::new() }
    }

    pub fn task(&self) -> &Arc<TaskView> {
        &self.task
    }

    pub fn count(&self) -> usize {
        self.task.step_count().div_ceil(Self::STEPS_PER_PAGE)
    }

    /// `page` is from 0, and below [`Self::count`].
    pub async fn read(&self, page: usize) -> Result<Cow<'_, [StepView]>, Error> {
        let start = page * Self::STEPS_PER_PAGE;
        let places = start..self.task.step_count().min(start + Self::STEPS_PER_PAGE);
        let Some(outline) = &self.task.omitted.steps else { return Ok(self.task.steps[places].into()) };
        let ranges = match outline.is_in_order() {
            true => &outline.ranges,
            false => self.order.get_or_try_init(|| self.read_order(outline)).await?,
        };
        Ok(self.reader.steps(&self.task, &ids_at(ranges, places)).await?.into())
    }

    async fn read_order(&self, outline: &Outline) -> Result<Vec<StepRange>, Error> {
        let TaskView { id, revision, .. } = &*self.task;
        Ok(outline.in_order(self.reader.db.members_in_history(*id, revision, outline.version).await?))
    }
}
