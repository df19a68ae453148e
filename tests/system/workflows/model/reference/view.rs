//! What the engine should show, under its own field names. A field that is left out may hold anything.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{State, Step, Task};
use crate::workflows::model::event::Output;
use crate::workflows::model::template::Handler;

impl Task {
    /// What a user sees.
    pub(crate) fn view(&self) -> Value {
        json!({
            "task": {
                "status": self.status(),
                "execution_status": self.execution_status(),
                "total_steps": self.steps.len(),
                "completed_steps": self.steps.iter().filter(|step| step.is_done()).count(),
                "failed_steps": self.steps.iter().filter(|step| step.state == State::Error).count(),
                "ready_steps": 0,
            },
            "names": self.steps.iter().map(|step| &step.name).collect::<BTreeSet<_>>(),
            "steps": self.steps.iter().map(|step| (&step.name, self.step_view(step))).collect::<Value>(),
            "dead_letter": { "resolution_status": self.dead_letters.last() },
        })
    }

    /// What a worker is given.
    pub(crate) fn assignment(&self, step: &Step) -> Value {
        let done = self.ancestors(step).into_iter().filter(|ancestor| ancestor.is_done());
        let inputs = step.batch_id.as_ref().map(|id| {
            json!({
                "cursor": { "batch_id": id },
                "is_no_op": step.is_placeholder(),
                "__template_step_name": step.definition.name,
            })
        });
        json!({
            "attempt": step.attempts,
            "checkpoint": step.cursor.map(|cursor| json!({ "cursor": cursor })),
            "inputs": inputs,
            "results": done.map(|ancestor| (&ancestor.name, ancestor.result())).collect::<Value>(),
        })
    }

    fn step_view(&self, step: &Step) -> Value {
        let mut view = json!({
            "current_state": step.state,
            "total_parents": self.parents(step).count(),
            "completed_parents": self.parents(step).filter(|parent| parent.is_done()).count(),
            "ready_for_execution": false,
        });
        if step.definition.handler != Handler::Signal {
            view["attempts"] = step.attempts.into();
        }
        if step.state == State::Complete {
            view["results"] = json!({ "result": step.result() });
        }
        view
    }

    fn execution_status(&self) -> &'static str {
        let any = |state| self.steps.iter().any(|step| step.state == state);
        if any(State::Error) {
            "blocked_by_failures"
        } else if any(State::Enqueued) || any(State::InProgress) {
            "processing"
        } else if self.steps.iter().all(Step::is_done) {
            "all_complete"
        } else {
            "waiting_for_dependencies"
        }
    }

    fn ancestors(&self, step: &Step) -> Vec<&Step> {
        self.parents(step).flat_map(|parent| self.ancestors(parent).into_iter().chain([parent])).collect()
    }
}

impl Step {
    fn result(&self) -> Option<Value> {
        self.output.as_ref().map(Output::to_json)
    }
}
