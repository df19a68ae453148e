//! Checks each expression's syntax, and that what it reads exists where it stands.

use super::Validator;
use crate::template::expression::{
    BadExpression, Expression, JsonTemplate, Key, Path, StepPart, TextStyle, Variable,
};
use crate::template::findings::{Code, advice, nearest, quoted};
use crate::template::read::Field;

const TASK_FIELDS: [&str; 6] = ["uuid", "namespace", "name", "created_at", "outcome", "failure"];

/// Where an expression stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Tags,
    Output,
    /// A step's `when` or `for_each`, which is judged before any instance or round exists.
    Before(usize),
    Input(usize),
    Until(usize),
    Undo(usize),
}

impl Validator<'_> {
    pub(super) fn check_expressions(&self, index: usize) {
        let field =
            |path: &[&str]| path.iter().try_fold(self.fields[index].clone(), |at, key| at.child(&[key]));
        let (before, until) = (Place::Before(index), Place::Until(index));
        for (field, place) in [(field(&["when"]), before), (field(&["repeat", "until"]), until)] {
            field.inspect(|field| self.check_one(field, place));
        }
        match field(&["for_each"]) {
            Some(expression) if expression.is_text() => self.check_one(&expression, before),
            list => list.iter().for_each(|list| self.check_texts(list, before)),
        }
        field(&["input"]).inspect(|input| self.check_texts(input, Place::Input(index)));
        field(&["compensate", "input"]).inspect(|input| self.check_texts(input, Place::Undo(index)));
    }

    pub(super) fn check_task_expressions(&self, template: &Field) {
        template.child(&["tags"]).inspect(|tags| self.check_texts(tags, Place::Tags));
        template.child(&["output"]).inspect(|output| self.check_texts(output, Place::Output));
    }

    /// Checks a field that is one expression.
    fn check_one(&self, field: &Field, place: Place) {
        let Some(text) = field.as_str() else { return };
        report(field, Expression::parse(text, false).and_then(|parsed| self.check_reads(&parsed, place)));
    }

    /// Checks the expressions in every text at or below a field.
    fn check_texts(&self, field: &Field, place: Place) {
        if let Some(text) = field.as_str().filter(|text| text.contains("${")) {
            let checked = JsonTemplate::parse(&text.into(), TextStyle::Json, false).and_then(|parsed| {
                parsed
                    .expressions()
                    .into_iter()
                    .try_for_each(|expression| self.check_reads(expression, place))
            });
            report(field, checked);
        }
        field
            .items()
            .chain(field.entries().map(|(_, it)| it))
            .for_each(|inner| self.check_texts(&inner, place));
    }

    fn check_reads(&self, expression: &Expression, place: Place) -> Result<(), BadExpression> {
        let problem = expression.reads.iter().find_map(|read| self.why_unavailable(&read.path, place));
        problem.map_or(Ok(()), |problem| Err(expression.error(problem)))
    }

    /// The end of a sentence about the expression.
    fn why_unavailable(&self, Path { variable, keys }: &Path, place: Place) -> Option<String> {
        let running = match place {
            Place::Input(index) | Place::Until(index) | Place::Undo(index) => Some(&self.steps[index]),
            _ => None,
        };
        let only_in = |is_there: bool, places: &str| {
            (!is_there).then(|| format!("reads `{variable}`, which exists only in {places}"))
        };
        match variable {
            Variable::Context => None,
            Variable::Task => self.why_not_of_task(keys.first()?, place),
            Variable::Item | Variable::Index => only_in(
                running.is_some_and(|step| step.for_each.is_some()),
                "the \"input\", \"until\" and \"compensate\" of a step with \"for_each\"",
            ),
            Variable::Round | Variable::Previous => only_in(
                running.is_some_and(|step| step.repeat.is_some()),
                "the \"input\", \"until\" and \"compensate\" of a step with \"repeat\"",
            ),
            Variable::Result => {
                only_in(matches!(place, Place::Until(_)), "\"until\"; elsewhere, write steps.NAME.result")
            }
            Variable::Step(name, part) => self.why_not_a_step(name, place).or_else(|| {
                let has_instances = self.steps[self.graph.find(name)?].for_each.is_some();
                only_in(
                    *part != StepPart::Errors || has_instances,
                    "a step with \"for_each\"; read its `error`",
                )
            }),
        }
    }

    fn why_not_of_task(&self, key: &Key, place: Place) -> Option<String> {
        let field = key.to_string();
        let field = field.trim_start_matches('.');
        let is_in_finally = match place {
            Place::Before(index) | Place::Input(index) | Place::Until(index) => self.is_finally(index),
            _ => false,
        };
        if !TASK_FIELDS.contains(&field) {
            let advice = advice(nearest(field, TASK_FIELDS), "for the task's input, read `context`");
            Some(format!("reads {} of `task`, which has no such field; {advice}", quoted(field)))
        } else {
            (["outcome", "failure"].contains(&field) && !is_in_finally)
                .then(|| format!("reads `task.{field}`, which exists only in \"finally\""))
        }
    }

    fn why_not_a_step(&self, name: &str, place: Place) -> Option<String> {
        match place {
            Place::Tags => Some("reads a step, but tags are set before any runs; read `context`".into()),
            Place::Output => self.graph.find(name).is_none().then(|| self.unknown_step(name)),
            Place::Undo(index) if self.name(index) == name => None,
            Place::Before(index) | Place::Input(index) | Place::Until(index) | Place::Undo(index) => {
                self.why_unreadable(name, index)
            }
        }
    }
}

fn report(field: &Field, checked: Result<(), BadExpression>) {
    if let Err(error) = checked {
        field.report(Code::InvalidField, error.to_string());
    }
}
