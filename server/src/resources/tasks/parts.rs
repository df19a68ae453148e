//! The replies about tasks that may be large, as parts.

use std::io::Write;
use std::sync::Arc;

use tasker_engine::orchestrator::{Engine, StepPages};
use tasker_engine::template::StepIndex;
use tasker_engine::workflow::{DeadLetter, NodeView, Payload, StepState, TaskView};
use tasker_protocol::rest::tasks::{Graph, GraphNode, Summary, SummaryStep, Task, TaskStep};

use super::{graph, replies, summary};
use crate::service::parts::{ITEM_BYTES, Part, Parts, WithList};
use crate::service::{Result, Service};

/// Measuring a context that is compressed takes milliseconds.
const TASKS_PER_SECTION: usize = 16;
const NODES_PER_PART: usize = 128;

pub(super) fn task(service: &Service, task: TaskView) -> WithList<Task, TaskStep> {
    let task = Arc::new(task);
    let list = steps(service, task.clone(), |_, pages, page| async move {
        Ok(pages.read(page).await?.iter().map(|step| replies::task_step(pages.task(), step)).collect())
    });
    WithList { rest: without_steps(service, task), list }
}

pub(super) fn without_steps(service: &Service, task: Arc<TaskView>) -> Parts<Task> {
    match task.omitted.has_payloads() {
        true => tasks(service, vec![TaskView::clone(&task)]).only(),
        false => Parts::made(0, move || replies::task(&task)),
    }
}

/// Each without its steps.
pub(super) fn tasks(service: &Service, tasks: Vec<TaskView>) -> Parts<Vec<Task>> {
    let restored = Parts::of(service.reader(), tasks, TASKS_PER_SECTION, |engine, tasks, most| async move {
        engine.restore_tasks(&tasks, most).await
    });
    restored.map_each(|task| replies::task(&task))
}

pub(super) fn summary(
    service: &Service,
    task: TaskView,
    newest: Option<DeadLetter>,
) -> WithList<Summary, SummaryStep> {
    let task = Arc::new(task);
    let list = steps(service, task.clone(), |engine, pages, page| async move {
        let (task, steps) = (pages.task(), pages.read(page).await?);
        let failed =
            steps.iter().filter(|step| step.last_failure_at.is_some() && step.state != StepState::Complete);
        let outcomes: Vec<_> = failed.filter_map(|step| step.outcome).collect();
        let mut failures = engine.guard(engine.failures(task.id, &outcomes)).await?;
        Ok(steps.iter().map(|step| summary::step(task, step, failures.remove(&step.id))).collect())
    });
    let (bytes, newest) = (task.revision.steps().len() * ITEM_BYTES, Arc::new(newest));
    WithList { rest: Parts::made(bytes, move || summary::summary(&task, Option::as_ref(&newest))), list }
}

pub(super) fn graph(service: &Service, task: TaskView) -> WithList<Graph, GraphNode> {
    let (engine, task) = (service.reader(), Arc::new(task));
    let rest = without_steps(service, task.clone()).map(|task| Graph { task, nodes: Vec::new() });
    let all = task.revision.steps().len();
    let list = Parts::known(all.div_ceil(NODES_PER_PART), move |part| {
        let (engine, task) = (engine.clone(), task.clone());
        let positions = part * NODES_PER_PART..all.min((part + 1) * NODES_PER_PART);
        let steps = task.step_count().min(positions.len() * NodeView::MAX_STEPS);
        Part::new(ITEM_BYTES * (positions.len() + steps), move || {
            let (engine, task, positions) = (engine.clone(), task.clone(), positions.clone());
            async move {
                let nodes = engine.guard(engine.nodes(&task, positions)).await?;
                Ok(nodes.into_iter().map(|node| graph::node(&task, node)).collect())
            }
        })
    });
    WithList { rest, list }
}

/// As JSON text: the task's `output`, or else an object with the results of its last steps.
pub(super) fn output(service: &Service, task: TaskView) -> Result<Parts<Vec<u8>>> {
    let (steps, TaskView { id, revision, .. }) = (service.engine.output_steps(&task)?, task);
    let all = steps.len().max(1);
    let results = Parts::of(service.reader(), steps, all, move |engine, steps, most| async move {
        engine.output_results(id, &steps, most).await
    });
    if revision.output_step().is_some() {
        let text = results.joined(|json, (_, output)| json.extend_from_slice(output.as_str().as_bytes()));
        return Ok(text.map(|json| if json.is_empty() { "null".into() } else { json }));
    }
    let members = results.joined(move |json, (step, result): (StepIndex, Payload)| {
        let (before, name) = (if json.is_empty() { '{' } else { ',' }, &revision.step(step).name);
        write!(json, "{before}{}:{}", serde_json::json!(name), result.as_str()).expect("a vector grows");
    });
    Ok(members.map(|mut json| {
        json.extend_from_slice(if json.is_empty() { b"{}" } else { b"}" });
        json
    }))
}

/// A part for each page of a task's steps. `read` makes its items, which must hold no payload.
fn steps<T, F>(
    service: &Service,
    task: Arc<TaskView>,
    read: fn(Arc<Engine>, Arc<StepPages>, usize) -> F,
) -> Parts<Vec<T>>
where
    T: Send + 'static,
    F: Future<Output = Result<Vec<T>>> + Send + 'static,
{
    let bytes = if task.omitted.has_steps() { StepPages::STEPS_PER_PAGE * ITEM_BYTES } else { 0 };
    let engine = service.reader();
    let pages = Arc::new(engine.step_pages(task));
    Parts::known(pages.count(), move |page| {
        let (engine, pages) = (engine.clone(), pages.clone());
        Part::new(bytes, move || read(engine.clone(), pages.clone(), page))
    })
}
