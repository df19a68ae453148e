//! Lays out all that a task can run as one list of steps: `steps`, then `finally`, then the undos, then the output.

use std::borrow::Cow;

use super::flow::Role;
use super::revision::StepIndex;
use crate::template::model::{Compensation, Handler, Retry, Step, Template};

pub(crate) const OUTPUT_STEP: &str = "task:output";

/// No worker offers it, since the engine evaluates the output.
const OUTPUT_CALLABLE: &str = "builtin.output";

pub(crate) fn undo_name(step: &str) -> String {
    format!("undo:{step}")
}

pub(super) fn lay_out(template: &Template) -> (Cow<'_, [Step]>, Vec<Role>) {
    let mut steps = Cow::from(&template.steps);
    let mut roles = vec![Role::Main; steps.len()];
    let finally = template.finally.iter().map(|step| (step.clone(), Role::Finally));
    let undos = (0..).zip(&template.steps).filter_map(|(position, step)| {
        Some((undo_step(step, step.compensate.as_ref()?), Role::Undo(StepIndex(position))))
    });
    let output = template.output.as_ref().map(|_| (output_step(), Role::Output));
    for (step, role) in finally.chain(undos).chain(output) {
        steps.to_mut().push(step);
        roles.push(role);
    }
    (steps, roles)
}

pub(crate) fn undo_step(of: &Step, compensation: &Compensation) -> Step {
    let Compensation { handler, input, retry, timeout_seconds } = compensation.clone();
    Step { name: undo_name(&of.name), handler, input, retry, timeout_seconds, ..Step::default() }
}

fn output_step() -> Step {
    Step {
        name: OUTPUT_STEP.into(),
        handler: Handler { callable: OUTPUT_CALLABLE.into(), ..Handler::default() },
        retry: Retry { retryable: Some(false), max_attempts: Some(1), ..Retry::default() },
        ..Step::default()
    }
}
