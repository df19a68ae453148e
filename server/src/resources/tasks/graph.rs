//! Builds the reply of `GET /v1/tasks/{task_uuid}/graph`.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use tasker_engine::template::Role;
use tasker_engine::workflow::{StepState, StepView, TaskView};
use tasker_protocol::rest::tasks::{Graph, GraphNode, GraphStep, Transition};
use tasker_protocol::rest::templates::TemplateNode;

use super::replies::task_without_steps;
use crate::resources::convert::rest_enum;
use crate::resources::templates::replies::node;

const MAX_INSTANCES: usize = 50;
const MAX_TRANSITIONS: usize = 50;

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
    use StepState::{Enqueued, Error, InProgress, WaitingForRetry};
    const SHOWN_FIRST: [StepState; 4] = [Error, WaitingForRetry, InProgress, Enqueued];
    let whole = steps.iter().position(|step| step.id == step.id.index().into());
    let group = whole.filter(|_| steps.len() > 1).map(|position| steps.remove(position));
    steps.sort_by_key(|step| {
        let urgency = SHOWN_FIRST.iter().position(|state| *state == step.state).unwrap_or(SHOWN_FIRST.len());
        (urgency, Reverse(if node.flow.for_each { 0 } else { step.id.round() }))
    });

    let mut counts = BTreeMap::new();
    for step in steps.iter().filter(|step| !node.flow.for_each || step.id.round() == 0) {
        *counts.entry(step.state.to_string()).or_default() += 1;
    }
    let times = || steps.iter().chain(&group).flat_map(|step| &step.history).map(|(at, _)| *at);
    GraphNode {
        node,
        group: group.map(|step| graph_step(task, step)),
        counts,
        steps: steps.iter().take(MAX_INSTANCES).map(|step| graph_step(task, step)).collect(),
        started_at: times().min(),
        updated_at: times().max(),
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
