//! Builds the nodes of `GET /v1/tasks/{task_uuid}/graph`.

use tasker_engine::workflow::{NodeView, StepView, TaskView};
use tasker_protocol::rest::tasks::{GraphNode, GraphStep, Transition};

use crate::resources::convert::rest_enum;
use crate::resources::templates;

const MAX_TRANSITIONS: usize = 50;

pub(super) fn node(task: &TaskView, node: NodeView) -> GraphNode {
    GraphNode {
        node: templates::replies::node(&task.revision, task.revision.step(node.index)),
        group: node.group.map(|group| step(task, group)),
        counts: node.counts.into_iter().map(|(state, count)| (state.to_string(), count)).collect(),
        tolerated: node.tolerated,
        steps: node.steps.into_iter().map(|shown| step(task, shown)).collect(),
        started_at: node.started_at,
        updated_at: node.updated_at,
    }
}

fn step(task: &TaskView, step: StepView) -> GraphStep {
    let recent = &step.history[step.history.len().saturating_sub(MAX_TRANSITIONS)..];
    GraphStep {
        step_uuid: task.id.step_uuid(step.id),
        current_state: rest_enum(step.state),
        attempts: step.attempts,
        due_at: step.due_at,
        history: recent.iter().map(|&(at, state)| Transition { at, state: rest_enum(state) }).collect(),
        tolerated: step.is_tolerated(),
        child_task_uuid: step.child.map(|child| child.0),
        name: step.name,
    }
}
