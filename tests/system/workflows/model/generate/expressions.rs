//! Expressions that registration accepts. Whether they can be evaluated is left to chance.

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use serde_json::json;

use crate::workflows::model::template::Expression::{self, Equals, Path};
use crate::workflows::model::template::{Definition, Kind, Role, Template};

/// What can be read in one place.
#[derive(Clone, Default)]
pub(super) struct Readable {
    /// Each as `steps.NAME`, with whether it has `errors`.
    steps: Vec<(String, bool)>,
    others: Vec<&'static str>,
    is_finally: bool,
}

impl Readable {
    pub(super) fn in_output(template: &Template) -> Self {
        Self::of(template, |_| true)
    }

    pub(super) fn in_step(
        template: &Template,
        step: &Definition,
        has_instances: bool,
        repeats: bool,
    ) -> Self {
        let is_finally = step.role == Role::Finally;
        // A process remembers what the members of a loop read, so they are given nothing that a repair can still change.
        let is_ancestor = |it: &Definition| match template.reads_far {
            _ if is_finally && (has_instances || repeats) => false,
            true => template.is_below(step, it),
            false => step.dependencies.contains(&it.name),
        };
        let mut readable = Self::of(template, |it| it.role != step.role || is_ancestor(it));
        readable.is_finally = is_finally;
        for (applies, names) in [
            (has_instances, ["item", "index"]),
            (repeats, ["round", "previous"]),
            (is_finally, ["task.outcome", "task.failure.step"]),
        ] {
            readable.others.extend(names.iter().filter(|_| applies));
        }
        readable
    }

    pub(super) fn in_undo_of(&self, step: &Definition) -> Self {
        let own = (format!("steps.{}", step.name), false);
        Self { steps: self.steps.iter().cloned().chain([own.clone(), own]).collect(), ..self.clone() }
    }

    fn of(template: &Template, is_readable: impl Fn(&Definition) -> bool) -> Self {
        let steps = template.steps.iter().filter(|it| it.kind != Kind::BatchWorker && is_readable(it));
        let steps = steps.map(|it| (format!("steps.{}", it.name), it.for_each.is_some())).collect();
        Self { steps, ..Self::default() }
    }

    pub(super) fn values(&self, random: &mut StdRng) -> Vec<Expression> {
        let mut paths: Vec<_> = self.others.iter().map(|name| name.to_string()).collect();
        for (step, has_errors) in self.steps.sample(random, 3) {
            let parts = ["state", "result", "error"].into_iter().chain(has_errors.then_some("errors"));
            paths.extend(parts.map(|part| format!("{step}.{part}")));
        }
        paths.push(match random.random_range(0..100) {
            0..7 => "context.absent".into(),
            7..25 => self.of_a_step(random, "result.stamp").unwrap_or("task.name".into()),
            _ => "context.words".into(),
        });
        paths.into_iter().map(Path).collect()
    }

    pub(super) fn condition(&self, random: &mut StdRng) -> Expression {
        let of_a_step = match random.random_range(0..100) {
            0..30 if self.is_finally => return Equals("task.outcome".into(), json!("failed")),
            0..30 => self.of_a_step(random, "result.even").map(Path),
            30..60 => self.of_a_step(random, "state").map(|state| Equals(state, json!("complete"))),
            _ => None,
        };
        of_a_step
            .unwrap_or_else(|| of_the_context(random, &[("yes", 8), ("no", 8), ("absent", 1), ("words", 1)]))
    }

    pub(super) fn list(&self, random: &mut StdRng) -> Expression {
        let of_a_step = self.of_a_step(random, "result.items").filter(|_| random.random_bool(0.3)).map(Path);
        of_a_step
            .unwrap_or_else(|| of_the_context(random, &[("words", 20), ("none", 3), ("many", 1), ("yes", 1)]))
    }

    pub(super) fn until(&self, random: &mut StdRng) -> Expression {
        match random.random_range(0..100) {
            0..40 => Path("result.even".into()),
            40..95 => Equals("round".into(), json!([2, 2, 3].choose(random))),
            _ => Path("result.absent".into()),
        }
    }

    fn of_a_step(&self, random: &mut StdRng, path: &str) -> Option<String> {
        self.steps.choose(random).map(|(step, _)| format!("{step}.{path}"))
    }
}

fn of_the_context(random: &mut StdRng, keys: &[(&str, u32)]) -> Expression {
    Path(format!("context.{}", keys.choose_weighted(random, |(_, weight)| *weight).unwrap().0))
}
