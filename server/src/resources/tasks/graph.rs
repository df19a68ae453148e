//! Builds the reply of `GET /v1/tasks/{task_uuid}/graph`.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};

use tasker_engine::template::Role;
use tasker_engine::workflow::{StepState, StepView, TaskView};
use tasker_protocol::rest::tasks::{Graph, GraphNode, GraphStep, Transition};
use tasker_protocol::rest::templates::TemplateNode;

use super::replies::task_without_steps;
use crate::resources::convert::rest_enum;
use crate::resources::templates::replies::node;

const MAX_INSTANCES: usize = 50;
const MAX_TRANSITIONS: usize = 50;

const SHOWN_FIRST: [StepState; 4] =
    [StepState::Error, StepState::WaitingForRetry, StepState::InProgress, StepState::Enqueued];

pub(super) fn graph(task: TaskView) -> Graph {
    let mut steps_by_node = vec![Vec::new(); task.revision.steps().len()];
    task.steps.iter().for_each(|step| steps_by_node[step.id.index().0 as usize].push(step));
    let nodes = (task.revision.steps().iter().zip(steps_by_node))
        .filter(|(definition, steps)| definition.role != Role::Output || !steps.is_empty())
        .map(|(definition, steps)| graph_node(&task, node(&task.revision, definition), steps))
        .collect();
    Graph { nodes, task: task_without_steps(task) }
}

fn graph_node(task: &TaskView, node: TemplateNode, mut steps: Vec<&StepView>) -> GraphNode {
    let times = || steps.iter().flat_map(|step| &step.history).map(|(at, _)| *at);
    let (started_at, updated_at) = (times().min(), times().max());
    let whole = steps.iter().position(|step| step.id == step.id.index().into());
    let group = whole.filter(|_| steps.len() > 1).map(|position| steps.remove(position));

    // An instance that repeats is in progress even if its round has failed, so an open round stands for it.
    let is_round_of_instance = |step: &StepView| node.flow.for_each && step.id.round() > 0;
    let is_open_round = |step: &StepView| is_round_of_instance(step) && urgency(step) < SHOWN_FIRST.len();
    let replaced: HashSet<_> =
        steps.iter().filter(|step| is_open_round(step)).map(|round| round.id.in_round(0)).collect();
    steps.retain(|step| !replaced.contains(&step.id));

    let (mut counts, mut tolerated) = (BTreeMap::new(), 0);
    for step in steps.iter().filter(|step| !is_round_of_instance(step) || is_open_round(step)) {
        *counts.entry(step.state.to_string()).or_default() += 1;
        tolerated += usize::from(step.is_tolerated());
    }

    let is_waited_on = |step: &StepView| task.waiting_on.iter().flatten().any(|wait| wait.step == step.name);
    steps.sort_by_cached_key(|step| {
        let round = if node.flow.for_each { 0 } else { step.id.round() };
        (urgency(step), !is_waited_on(step), Reverse(round))
    });
    GraphNode {
        node,
        group: group.map(|step| graph_step(task, step)),
        counts,
        tolerated,
        steps: steps.iter().take(MAX_INSTANCES).map(|step| graph_step(task, step)).collect(),
        started_at,
        updated_at,
    }
}

/// Its place in [`SHOWN_FIRST`]. Tolerated failures come after those, and then the rest.
fn urgency(step: &StepView) -> usize {
    match SHOWN_FIRST.iter().position(|state| *state == step.state) {
        _ if step.is_tolerated() => SHOWN_FIRST.len(),
        place => place.unwrap_or(SHOWN_FIRST.len() + 1),
    }
}

fn graph_step(task: &TaskView, step: &StepView) -> GraphStep {
    let recent = &step.history[step.history.len().saturating_sub(MAX_TRANSITIONS)..];
    GraphStep {
        step_uuid: task.id.step_uuid(step.id),
        name: step.name.clone(),
        current_state: rest_enum(step.state),
        attempts: step.attempts,
        due_at: step.due_at,
        history: recent.iter().map(|&(at, state)| Transition { at, state: rest_enum(state) }).collect(),
        tolerated: step.is_tolerated(),
        child_task_uuid: step.child.map(|child| child.0),
    }
}
