//! `tasker template graph`.

mod export;
mod lanes;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::io;

use serde::Serialize;
use tasker_engine::template::{Revision, Role, StepIndex, StepKind};

use crate::output::{self, Table, cell};

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Format {
    Text,
    Json,
    Mermaid,
    Dot,
}

#[derive(Serialize)]
struct Graph<'a> {
    namespace: &'a str,
    name: &'a str,
    version: &'a str,
    /// Each after its dependencies, and otherwise in the order of the file, with `finally` last.
    steps: Vec<Node<'a>>,
}

#[derive(Serialize)]
struct Node<'a> {
    name: &'a str,
    step_type: StepKind,
    handler: &'a str,
    dependencies: Vec<&'a str>,
    /// Those of `finally`, `when`, `for_each` and `repeat` that apply to it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    flow: Vec<&'static str>,
    /// The callable that undoes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    compensate: Option<&'a str>,
    /// What it runs after, as positions in the graph.
    #[serde(skip)]
    parents: Vec<usize>,
}

pub(super) fn print(revisions: &[Revision], format: Format) -> io::Result<()> {
    let graphs: Vec<_> = revisions.iter().map(Graph::of).collect();
    match format {
        Format::Json => output::print_json(&graphs),
        Format::Mermaid => output::print(export::mermaid(&graphs)),
        Format::Dot => output::print(export::dot(&graphs)),
        Format::Text => graphs.iter().enumerate().try_for_each(|(position, graph)| {
            output::print(format_args!("{}{}", if position > 0 { "\n" } else { "" }, graph.title()))?;
            graph.table().print()
        }),
    }
}

impl<'a> Graph<'a> {
    fn of(revision: &'a Revision) -> Self {
        let order = in_running_order(revision);
        let mut positions = vec![0; order.len()];
        let undos: HashMap<_, _> = (revision.steps().iter())
            .filter_map(
                |step| if let Role::Undo(of) = step.role { Some((of, &*step.callable)) } else { None },
            )
            .collect();
        let is_last = |index: &&StepIndex| {
            revision.step(**index).role == Role::Main && revision.step(**index).dependents.is_empty()
        };
        let last_steps: Vec<_> = order.iter().filter(is_last).copied().collect();
        order.iter().enumerate().for_each(|(position, index)| positions[index.0 as usize] = position);
        let node = |index: &StepIndex| {
            let step = revision.step(*index);
            let is_finally = step.role == Role::Finally;
            let after =
                if is_finally && step.dependencies.is_empty() { &last_steps } else { &step.dependencies };
            let flow = [
                ("finally", is_finally),
                ("when", step.is_conditional()),
                ("for_each", step.has_for_each()),
                ("repeat", step.repeats()),
            ];
            Node {
                name: &step.name,
                step_type: step.kind,
                handler: &step.callable,
                dependencies: step.dependencies.iter().map(|parent| &*revision.step(*parent).name).collect(),
                flow: flow.into_iter().filter_map(|(field, applies)| applies.then_some(field)).collect(),
                compensate: undos.get(index).copied(),
                parents: after.iter().map(|parent| positions[parent.0 as usize]).collect(),
            }
        };
        let (namespace, name, version) = (revision.namespace(), revision.name(), revision.version());
        Self { namespace, name, version, steps: order.iter().map(node).collect() }
    }

    fn title(&self) -> String {
        format!("{}/{} {}", self.namespace, self.name, self.version)
    }

    fn table(&self) -> Table {
        let parents: Vec<_> = self.steps.iter().map(|step| &step.parents[..]).collect();
        let drawing = lanes::draw(&parents);
        let row = |(position, step): (usize, &Node)| {
            let name = match &drawing {
                Some(rows) => format!("{} {}", rows[position], step.name),
                None => step.name.into(),
            };
            let kind = Some(step.step_type).filter(|kind| *kind != StepKind::Standard);
            let handler = step.annotate(step.handler, kind.map(StepKind::as_str));
            [cell(name), cell(handler), cell(step.dependencies.join(", "))]
        };
        Table::new(["STEP", "HANDLER", "AFTER"], self.steps.iter().enumerate().map(row))
    }
}

impl Node<'_> {
    /// As in `rooms (for_each, undone by trip.cancel_room)`.
    fn annotate(&self, text: &str, first: Option<&str>) -> String {
        let undo = self.compensate.map(|callable| format!("undone by {callable}"));
        let notes: Vec<_> =
            first.into_iter().chain(self.flow.iter().copied()).chain(undo.as_deref()).collect();
        if notes.is_empty() { text.into() } else { format!("{text} ({})", notes.join(", ")) }
    }
}

/// The steps that the template lists. Those of `finally` have the highest positions, and so come last.
fn in_running_order(revision: &Revision) -> Vec<StepIndex> {
    let written = &revision.steps()[..revision.written_steps()];
    let mut unmet: Vec<_> = written.iter().map(|step| step.dependencies.len()).collect();
    let roots = (0..).zip(&unmet).filter(|(_, unmet)| **unmet == 0);
    let mut ready: BinaryHeap<_> = roots.map(|(index, _)| Reverse(StepIndex(index))).collect();
    let mut order = Vec::with_capacity(unmet.len());
    while let Some(Reverse(index)) = ready.pop() {
        order.push(index);
        for dependent in &revision.step(index).dependents {
            unmet[dependent.0 as usize] -= 1;
            if unmet[dependent.0 as usize] == 0 {
                ready.push(Reverse(*dependent));
            }
        }
    }
    order
}
