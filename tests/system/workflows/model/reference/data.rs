//! What expressions read, what handlers are sent, and what a task gives as its output.

use serde_json::{Value, json};

use super::{ANY, Cause, Member, State, Step, Task};
use crate::support::with;
use crate::workflows::model::template::{Definition, Expression, Kind, Results, Role};

impl Task {
    pub(super) fn value_of(&self, expression: &Expression, step: &Step) -> Option<Value> {
        let subject = self.subject(step);
        let read = self.template.steps.iter().filter(|it| expression.mentions(&it.name));
        let steps = read.map(|it| match it.name == subject.definition.name {
            true => (&it.name, self.standing(Some(subject))),
            false => (&it.name, self.standing(self.step(&it.name))),
        });
        let outcome = match self.cause {
            None => "complete",
            Some(Cause::Cancel) => "cancelled",
            Some(_) => "failed",
        };
        let mut scope = with(
            self.item_of(subject),
            json!({
                "context": self.context,
                "task": { "name": self.template.name, "outcome": outcome, "failure": self.failure() },
                "steps": steps.collect::<Value>(),
                "result": subject.result,
            }),
        );
        if let Member::Round(round) = subject.member {
            let mut rounds = self.members(&self.steps[subject.group.unwrap()]);
            let previous = rounds.find(|it| it.member == Member::Round(round - 1));
            scope = with(scope, json!({ "round": round, "previous": previous.map(|it| &it.result) }));
        }
        expression.evaluate(&scope, step.role() != Role::Main)
    }

    /// What a worker is given.
    pub(super) fn assignment(&self, step: &Step) -> Value {
        let batch = match &step.member {
            Member::Batch(_) => Some(self.inputs(step)),
            _ => None,
        };
        let results = match step.member {
            Member::Undo(at) => vec![(&self.steps[at].definition.name, self.steps[at].result.clone())],
            _ => {
                let sent =
                    self.steps.iter().filter(|it| it.group.is_none() && self.is_sent(it, &step.definition));
                sent.map(|it| (&it.name, self.result_of(it))).collect()
            }
        };
        json!({
            "attempt": step.attempts,
            "cursor": step.cursor,
            "context": self.context,
            "settings": self.settings(step),
            "inputs": batch,
            "results": results.into_iter().filter(|(_, it)| it.as_ref().is_some_and(|it| !it.is_null())).collect::<Value>(),
        })
    }

    /// The result of a complete task.
    pub(super) fn output(&self) -> Value {
        if self.template.output.is_some() {
            return json!(self.step("task:output").map(|step| &step.result));
        }
        let is_last = |name: &String| !self.template.steps.iter().any(|it| it.dependencies.contains(name));
        let last = self.template.with_role(Role::Main).filter(|step| is_last(&step.name));
        let result = |step: &Definition| {
            let mut results = self.made_from(&step.name).map(|it| json!(self.result_of(it))).peekable();
            results.peek()?;
            if step.kind == Kind::BatchWorker { Some(results.collect()) } else { results.next() }
        };
        last.filter_map(|step| Some((&step.name, result(step)?))).collect()
    }

    pub(super) fn failure(&self) -> Option<Value> {
        match self.cause.as_ref()? {
            Cause::Failure { step } => Some(json!({ "step": step, "message": ANY })),
            Cause::Staleness => Some(json!({ "step": null, "message": ANY })),
            Cause::Cancel => None,
        }
    }

    pub(super) fn result_of(&self, step: &Step) -> Option<Value> {
        let gathers = step.has_instances() && step.result.is_none() && step.state != State::Skipped;
        let was_expanded = || step.state == State::Complete || self.members(step).next().is_some();
        match gathers && was_expanded() {
            true => Some(self.members(step).map(|instance| json!(instance.result)).collect()),
            false => step.result.clone(),
        }
    }

    /// `steps.NAME`.
    fn standing(&self, step: Option<&Step>) -> Value {
        let error = |step: &Step| {
            let has_failed = matches!(step.state, State::Error | State::Tolerated);
            has_failed.then(|| json!({ "message": ANY, "error_type": step.error_type, "error_code": null }))
        };
        let instances = step.into_iter().flat_map(|step| self.members(step)).enumerate();
        let errors = instances.filter_map(|(index, it)| Some(with(error(it)?, json!({ "index": index }))));
        json!({
            "state": step.map(|step| step.state.name()),
            "result": step.and_then(|step| self.result_of(step)),
            "error": step.and_then(error),
            "errors": errors.collect::<Value>(),
        })
    }

    /// The step itself, or the one that it undoes.
    fn subject<'a>(&'a self, step: &'a Step) -> &'a Step {
        if let Member::Undo(at) = step.member { &self.steps[at] } else { step }
    }

    fn item_of(&self, step: &Step) -> Value {
        let item = self.with_groups(step).find_map(|it| match &it.member {
            Member::Instance { index, item } => Some(json!({ "index": index, "item": item })),
            _ => None,
        });
        item.unwrap_or(json!({}))
    }

    fn settings(&self, step: &Step) -> Value {
        let definition = &step.definition;
        let inherited =
            if let Member::Undo(at) = step.member { self.inputs(&self.steps[at]) } else { json!({}) };
        let own = step.input.as_ref().and_then(|read| definition.input_with(read, ANY));
        [definition.initialization(), self.item_of(step)].into_iter().chain(own).fold(inherited, with)
    }

    fn inputs(&self, step: &Step) -> Value {
        let Member::Batch(id) = &step.member else { return self.settings(step) };
        let cursor = json!({ "batch_id": id, "start_cursor": ANY, "end_cursor": ANY, "batch_size": ANY });
        let batch = json!({
            "cursor": cursor,
            "is_no_op": step.is_placeholder(),
            "batch_metadata": ANY,
            "__template_step_name": step.definition.name,
        });
        with(self.settings(step), batch)
    }

    fn is_sent(&self, step: &Step, to: &Definition) -> bool {
        let name = &step.definition.name;
        let has_own_data = to.kind == Kind::Standard && (to.input.is_some() || to.for_each.is_some());
        match to.results.as_ref().unwrap_or(if has_own_data { &Results::None } else { &Results::All }) {
            Results::All if to.role == Role::Finally && step.role() == Role::Main => true,
            Results::All => self.template.is_below(to, &step.definition),
            Results::Direct => to.dependencies.contains(name),
            Results::None => false,
            Results::Named(names) => names.contains(name),
        }
    }
}
