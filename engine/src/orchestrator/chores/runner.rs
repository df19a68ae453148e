use std::convert::Infallible;
use std::iter;
use std::sync::Arc;

use futures::future::select_all;
use tokio_util::task::AbortOnDropHandle;

use super::children::TemplatesSeen;
use super::scope::{BoundCache, Unfinished};
use crate::orchestrator::api::TaskReader;
use crate::orchestrator::cache::InputReader;
use crate::orchestrator::commit::{ChoreResult, Inbox, Input, Work};
use crate::orchestrator::common::{
    Chore, ChoreKind, ChoreQueue, MemoryBudget, Share, catch_panic_async, resume_panic,
};
use crate::store::InputKey;
use crate::template::Wait;
use crate::workflow::evaluate::Limits;
use crate::workflow::{Evaluation, Failure};

/// A chore starts in the first lane, and starts again in the next if it passes a limit.
const LANES: [Lane; 3] = [
    // Most of their time is spent waiting for the database. One read, and one look-up of a template, serves a whole turn.
    Lane { limits: Limits::QUICK, runners: 8, chores_per_turn: 64 },
    Lane { limits: Limits::LARGE, runners: 1, chores_per_turn: 8 },
    // One at a time, so that they take one core at most, and the memory of one.
    Lane { limits: Limits::FULL, runners: 1, chores_per_turn: 1 },
];

struct Lane {
    limits: Limits,
    runners: usize,
    chores_per_turn: usize,
}

pub(crate) struct ChoreRunner {
    pub(super) inputs: InputReader,
    pub(super) reader: Arc<TaskReader>,
    pub(super) bounds: BoundCache,
    inbox: Arc<Inbox>,
    queues: [Arc<ChoreQueue>; LANES.len()],
}

impl ChoreRunner {
    pub(crate) fn new(
        inputs: InputReader,
        reader: Arc<TaskReader>,
        inbox: Arc<Inbox>,
        memory: MemoryBudget,
    ) -> Self {
        let bytes = memory.bytes_for(Share::Expressions);
        Self {
            inputs,
            reader,
            bounds: BoundCache::new(bytes / 2),
            inbox,
            queues: [bytes / 4, bytes / 8, bytes / 8].map(|bytes| Arc::new(ChoreQueue::new(bytes))),
        }
    }

    /// Where new chores go.
    pub(crate) fn queue(&self) -> Arc<ChoreQueue> {
        self.queues[0].clone()
    }

    pub(crate) async fn run(self: Arc<Self>) -> Infallible {
        let lanes = (0..LANES.len()).flat_map(|lane| iter::repeat_n(lane, LANES[lane].runners));
        let runners = lanes.map(|lane| AbortOnDropHandle::new(tokio::spawn(self.clone().run_lane(lane))));
        let (Err(failure), ..) = select_all(runners).await;
        resume_panic(failure);
        std::future::pending().await
    }

    pub(crate) async fn until_idle(&self) {
        for queue in &self.queues {
            queue.until_idle().await;
        }
    }

    async fn run_lane(self: Arc<Self>, lane: usize) -> Infallible {
        loop {
            let chores = self.queues[lane].take(LANES[lane].chores_per_turn).await;
            let taken = chores.len();
            self.take_turn(chores, lane).await;
            self.queues[lane].finish(taken);
        }
    }

    async fn take_turn(&self, chores: Vec<Chore>, lane: usize) {
        self.inputs.prefetch(chores.iter().flat_map(small_inputs).collect()).await;
        let mut templates = TemplatesSeen::new();
        for of_one_task in chores.chunk_by(|a, b| a.task == b.task) {
            self.do_chores(of_one_task, lane, &mut templates).await;
        }
    }

    async fn do_chores(&self, chores: &[Chore], lane: usize, templates: &mut TemplatesSeen) {
        for (position, chore) in chores.iter().enumerate() {
            let done = catch_panic_async(self.do_chore(chore, LANES[lane].limits, templates)).await;
            let done = done.unwrap_or_else(|panic| Err(Unfinished::Failed(Failure::engine_fault(&panic))));
            let result = match (done, &chore.kind) {
                (Ok(result), _) => result,
                (Err(Unfinished::Failed(failure)), ChoreKind::Evaluate { rounds, .. }) => {
                    Some(ChoreResult::Evaluated {
                        rounds: *rounds,
                        evaluation: Evaluation::Fail(failure),
                        child: None,
                    })
                }
                (Err(Unfinished::OverLimit), _) => {
                    // The task's others are likely to be as slow.
                    return chores[position..].iter().for_each(|it| self.queues[lane + 1].push(it.clone()));
                }
                (Err(Unfinished::Failed(Failure { message: error, .. }) | Unfinished::Later(error)), _) => {
                    return tracing::warn!(task_uuid = %chore.task, error, "work on a step is left for later");
                }
            };
            match (result, chore.notice) {
                (Some(result), _) => {
                    self.inbox
                        .send(Input::Work(Work::Chore { task: chore.task, step: chore.step, result }))
                        .await;
                }
                // If this fails, the notice fires again.
                (None, Some(notice)) => drop(self.inputs.db.dismiss(notice).await),
                (None, None) => {}
            }
        }
    }

    async fn do_chore(
        &self,
        Chore { task, step, kind, .. }: &Chore,
        limits: Limits,
        templates: &mut TemplatesSeen,
    ) -> Result<Option<ChoreResult>, Unfinished> {
        match kind {
            ChoreKind::Evaluate { header, flags, rounds } => {
                let scope = self.scope(header, *flags, *step, *rounds, limits);
                Ok(Some(self.evaluate(&scope, templates).await?))
            }
            ChoreKind::Collect { child, completed, step_has_failed } => {
                let end = self.collect(*child, completed.clone()).await?;
                Ok(end.filter(|end| end.result.is_ok() || !step_has_failed).map(ChoreResult::ChildEnded))
            }
            ChoreKind::FindSignal(revision) => {
                Ok(self.find_signal(*task, *step, revision).await?.map(ChoreResult::Signalled))
            }
        }
    }
}

/// What a chore is likely to read that no commit has cached: an instance's item, and what a child inherits.
fn small_inputs(Chore { task, step, kind, .. }: &Chore) -> Vec<InputKey> {
    let ChoreKind::Evaluate { header, .. } = kind else { return Vec::new() };
    let item = step.position().map(|_| InputKey::Data(*task, step.in_round(0)));
    let starts_child = header.revision.step(step.index()).wait == Some(Wait::Task);
    item.into_iter().chain(starts_child.then_some(InputKey::Origin(*task))).collect()
}
