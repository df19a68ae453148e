//! Refuses the combinations of fields that could not work, or would be ignored.

use super::Validator;
use crate::template::compile::{OUTPUT_STEP, undo_name};
use crate::template::findings::{Code, advice, quoted};
use crate::template::model::{DeliveryMode, EventCondition, MAX_STEPS, StepKind, Template};
use crate::template::read::Field;

impl Validator<'_> {
    pub(super) fn check_flow(&self, index: usize) {
        let (step, field) = (&self.steps[index], &self.fields[index]);
        let refuse = |key: &str, is_wrong: bool, message: &str| {
            if let Some(field) = field.child(&[key]).filter(|_| is_wrong) {
                field.report(Code::InvalidField, message);
            }
        };
        let has_own_shape = !step.is(StepKind::Standard) && !step.is(StepKind::DeferredConvergence);
        for key in ["for_each", "repeat"] {
            let message =
                "a decision, a batchable step or a batch worker cannot loop; loop over a child task";
            refuse(key, has_own_shape, message);
        }
        for key in ["parallelism", "max_failures"] {
            refuse(
                key,
                step.for_each.is_none(),
                "only a step with \"for_each\" uses this; add that, or remove it",
            );
        }
        if self.is_finally(index) {
            refuse("compensate", true, "a step in \"finally\" is never undone; remove this");
            if !step.is(StepKind::Standard) {
                let message = "a step in \"finally\" must be standard; use \"when\" or \"for_each\"";
                field.at(&["type"]).report(Code::InvalidField, message);
            }
        }
        self.check_skip_after(index);
        self.check_results(index);
        self.check_exhausted_events(index);
    }

    fn check_skip_after(&self, index: usize) {
        let Some(name) = &self.steps[index].skip_after else { return };
        let field = self.fields[index].at(&["skip_after"]);
        let Some(awaited) = self.find_step(name, &field) else { return };
        let skipped = self.graph.hanging_on(index, &self.dependents);
        let undone = skipped.into_iter().find(|&step| self.steps[step].compensate.is_some());
        let problem = if let Some(undone) = undone {
            format!(
                "step {} has \"compensate\", and this could stop it halfway with no undo; remove one of the two",
                quoted(self.name(undone))
            )
        } else if awaited == index || self.graph.is_below(awaited, index) {
            format!("step {} is never done before this one; name a step that runs beside it", quoted(name))
        } else if self.is_finally(awaited) != self.is_finally(index) {
            format!(
                "only one of this step and {} is in \"finally\"; name a step that runs beside it",
                quoted(name)
            )
        } else {
            return;
        };
        field.report(Code::InvalidField, problem);
    }

    fn check_results(&self, index: usize) {
        for field in self.fields[index].child(&["results"]).iter().flat_map(Field::items) {
            if let Some(name) = field.as_str()
                && let Some(problem) = self.why_unreadable(name, index)
            {
                field.report(Code::MissingDepRef, format!("\"results\" {problem}"));
            }
        }
    }

    /// Orchestration publishes these events, and it has neither subscribers nor publishers.
    fn check_exhausted_events(&self, index: usize) {
        let fields = self.fields[index].at(&["publishes_events"]).items();
        for (event, field) in self.steps[index].publishes_events.iter().zip(fields) {
            let needs_worker = event.delivery_mode.unwrap_or_default() != DeliveryMode::Durable
                || event.publisher.as_ref().is_some_and(|name| name != "default");
            if event.condition == Some(EventCondition::Exhausted) && needs_worker {
                let message =
                    "an \"exhausted\" event is always durable, and has no publisher; remove those fields";
                field.report(Code::InvalidField, message);
            }
        }
    }

    /// The undos and the output are steps too, so they need names and room.
    pub(super) fn check_added_steps(&self, template: &Template, source: &Field) {
        let undos = template.steps.iter().filter(|step| step.compensate.is_some());
        let names =
            undos.map(|step| undo_name(&step.name)).chain(template.output.iter().map(|_| OUTPUT_STEP.into()));
        let mut total = self.steps.len();
        for name in names {
            total += 1;
            if let Some(taken) = self.graph.find(&name) {
                let message = format!(
                    "the name {} is needed for an undo or the output; rename this step",
                    quoted(&name)
                );
                self.fields[taken].at(&["name"]).report(Code::DuplicateStepName, message);
            }
        }
        if total > MAX_STEPS {
            let message = format!(
                "found {total} steps with \"finally\" and undos, and the limit is {MAX_STEPS}; split the template"
            );
            source.at(&["steps"]).report(Code::LimitExceeded, message);
        }
    }

    fn find_step(&self, name: &str, field: &Field) -> Option<usize> {
        self.graph.find(name).or_else(|| {
            field.report(Code::MissingDepRef, format!("this {}", self.unknown_step(name)));
            None
        })
    }

    /// Why the step at `reader` cannot read the named one, as the end of a sentence.
    pub(super) fn why_unreadable(&self, name: &str, reader: usize) -> Option<String> {
        let Some(read) = self.graph.find(name) else { return Some(self.unknown_step(name)) };
        let has_ended =
            (self.is_finally(reader) && !self.is_finally(read)) || self.graph.is_below(reader, read);
        let advice = if read == reader { "a step cannot read itself" } else { "add it to \"dependencies\"" };
        (!has_ended).then(|| format!("names step {}, which is not an ancestor; {advice}", quoted(name)))
    }

    pub(super) fn unknown_step(&self, name: &str) -> String {
        let advice = advice(self.step_names.nearest(name), "correct the name");
        format!("names step {}, which does not exist; {advice}", quoted(name))
    }
}
