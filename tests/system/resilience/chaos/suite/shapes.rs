//! The graphs that the suite runs, each with what must become of its steps.

use std::sync::LazyLock;

use serde_json::Value;

use self::Role::*;
use super::templates;

pub(super) const BATCH_IDS: [&str; 3] = ["a", "b", "c"];
pub(super) const ITEMS: i64 = 3;
pub(super) const ROUNDS: i64 = 2;

/// The one step under each saga's `finally`.
pub(super) const FINALLY: &str = "finally";

pub(crate) static SHAPES: LazyLock<Vec<Shape>> = LazyLock::new(|| {
    let fork = [("top", "", Works), ("left", "top", Works), ("right", "top", Works)];
    let first = ("first", "", Works);
    vec![
        Shape::new("single", &[("end", "", Works)]),
        Shape::new("chain", &[first, ("second", "first", Works), ("end", "second", Works)]),
        Shape::new("diamond", &[fork[0], fork[1], fork[2], ("end", "left right", Works)]),
        Shape::new("join", &[("a", "", Works), ("b", "", Works), ("c", "", Works), ("end", "a b c", Works)]),
        Shape::new("nap", &[first, ("nap", "first", Sleeps), ("end", "nap", Works)]),
        Shape::new(
            "doomed",
            &[("refuse", "", Refuses), ("beside", "", Works), ("end", "refuse", IsNotReached)],
        ),
        Shape::new(
            "decision",
            &[
                ("choose", "", Chooses("taken")),
                ("taken", "choose", Works),
                ("untaken", "choose", IsNotReached),
                ("end", "taken untaken", Converges),
            ],
        ),
        Shape::new(
            "batch",
            &[("split", "", Splits("part")), ("part", "split", IsSplit), ("end", "part", Converges)],
        ),
        Shape::new("map_and_loop", &[("each", "", Maps), ("again", "each", Loops), ("end", "again", Works)]),
        Shape::saga("saga", &[first, ("end", "first", Works)]),
        Shape::saga("keyed_saga", &[first, ("paid", "first", AwaitsKey), ("end", "paid", Works)]),
        Shape::saga("hung_saga", &[first, ("hang", "first", Hangs), ("end", "hang", IsNotReached)]),
        Shape::saga("idle_saga", &[first, ("ask", "first", Idles), ("end", "ask", IsNotReached)]),
        Shape::saga(
            "failing_saga",
            &[
                ("each", "", Maps),
                ("again", "each", Loops),
                ("beside", "again", Works),
                ("refuse", "again", Refuses),
                ("end", "refuse", IsNotReached),
            ],
        ),
        Shape::saga("family", &[first, ("kids", "first", StartsEach("saga")), ("end", "kids", Works)]),
        Shape::saga("grandparent", &[("kid", "", Starts("family")), ("end", "kid", Works)]),
        Shape::saga(
            "failing_family",
            &[
                ("done", "", Starts("saga")),
                ("open", "", Starts("idle_saga")),
                ("failed", "", Starts("failing_saga")),
                ("end", "done open failed", IsNotReached),
            ],
        ),
    ]
});

pub(crate) struct Shape {
    pub name: &'static str,
    pub template: Value,
    /// Each of its steps has an undo, except one that waits for a signal, and it has a `finally` step.
    pub is_saga: bool,
    pub steps: Vec<Expected>,
    /// The ids of the steps whose outcomes only repeat another's: a whole map or loop, and the output.
    pub summaries: Vec<i64>,
}

/// A step, or one instance or round of it.
pub(crate) struct Expected {
    pub name: String,
    /// As in the column `step_history.step`.
    pub id: i64,
    /// The steps whose results it must have seen.
    pub after: Vec<String>,
    /// The steps that it depends on at any distance, and its own earlier rounds.
    pub ancestors: Vec<String>,
    pub role: Role,
    pub publishes: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Works,
    Refuses,
    IsNotReached,
    Sleeps,
    Chooses(&'static str),
    Splits(&'static str),
    IsSplit,
    Converges,
    Maps,
    Loops,
    /// Runs until it is stopped.
    Hangs,
    /// Awaits a signal that never comes.
    Idles,
    AwaitsKey,
    /// Starts a child of this shape.
    Starts(&'static str),
    /// The same, for each item of a list.
    StartsEach(&'static str),
    Undoes,
    Finalizes,
}

/// A step's name, the names that it depends on, and its role.
pub(super) type Row = (&'static str, &'static str, Role);

impl Shape {
    pub(crate) fn named(name: &str) -> &'static Self {
        SHAPES.iter().find(|shape| shape.name == name).unwrap()
    }

    /// Unless it is cancelled first. One that hangs or idles has no other way to end.
    pub(crate) fn final_state(&self) -> &'static str {
        let starts_a_failure = |role: Role| role.child().is_some_and(|child| child.final_state() == "error");
        match self.has(|role| role == Refuses || starts_a_failure(role)) {
            true if self.is_saga => "error",
            true => "blocked_by_failures",
            false if self.has(|role| matches!(role, Hangs | Idles)) => "cancelled",
            false => "complete",
        }
    }

    pub(crate) fn has(&self, is_wanted: impl Fn(Role) -> bool) -> bool {
        self.steps.iter().any(|step| is_wanted(step.role))
    }

    pub(crate) fn step(&self, name: &str) -> Option<&Expected> {
        self.steps.iter().find(|step| step.name == name)
    }

    pub(crate) fn undo_of(&self, step: &Expected) -> Option<&Expected> {
        self.step(&undo_name(&step.name))
    }

    fn new(name: &'static str, rows: &[Row]) -> Self {
        let (mut steps, mut summaries) = (Vec::<Expected>::new(), Vec::new());
        for (position, row @ &(_, dependencies, role)) in (0_i64..).zip(rows) {
            let parents = rows.iter().filter(|(name, _, role)| {
                *role != IsNotReached && dependencies.split(' ').any(|parent| parent == *name)
            });
            let after: Vec<_> = parents.flat_map(results).collect();
            let above = steps.iter().filter(|step| after.contains(&step.name));
            let mut ancestors: Vec<_> =
                above.flat_map(|step| step.ancestors.clone()).chain(after.clone()).collect();
            for (place, name) in members(row) {
                let (id, publishes) = ((position << 16) + place, publishes(row));
                let (after, earlier) = (after.clone(), ancestors.clone());
                ancestors.extend((role == Loops).then(|| name.clone()));
                steps.push(Expected { name, id, after, ancestors: earlier, role, publishes });
            }
            summaries.extend(matches!(role, Maps | Loops | StartsEach(_)).then_some(position << 16));
        }
        Self { name, template: templates::plain(name, rows), is_saga: false, steps, summaries }
    }

    /// A task numbers its `finally` after its main steps, then its undos, and then its output.
    fn saga(name: &'static str, rows: &[Row]) -> Self {
        let Self { mut steps, mut summaries, .. } = Self::new(name, rows);
        let mut position = rows.len() as i64;
        steps.push(Expected::clean_up(FINALLY.into(), position << 16, Finalizes));
        for row in rows.iter().filter(|row| has_undo(row)) {
            position += 1;
            let undo = |(place, name): (i64, String)| {
                Expected::clean_up(undo_name(&name), (position << 16) + place, Undoes)
            };
            steps.extend(members(row).into_iter().map(undo));
        }
        summaries.push((position + 1) << 16);
        Self { name, template: templates::saga(name, rows), is_saga: true, steps, summaries }
    }
}

impl Expected {
    fn clean_up(name: String, id: i64, role: Role) -> Self {
        Self { name, id, after: Vec::new(), ancestors: Vec::new(), role, publishes: false }
    }
}

impl Role {
    /// The shape of the children that it starts.
    pub(crate) fn child(self) -> Option<&'static Shape> {
        if let Starts(name) | StartsEach(name) = self { Some(Shape::named(name)) } else { None }
    }
}

/// The step's instances or rounds, or else itself, each with what it adds to the step's id.
fn members(&(name, _, role): &Row) -> Vec<(i64, String)> {
    match role {
        IsSplit => (1..).zip(BATCH_IDS.map(|id| format!("{name}_{id}"))).collect(),
        Maps | StartsEach(_) => (0..ITEMS).map(|index| (index + 1, format!("{name}[{index}]"))).collect(),
        Loops => (1..=ROUNDS).map(|round| (round << 32, format!("{name}#{round}"))).collect(),
        _ => vec![(0, name.into())],
    }
}

/// The members whose results make up the step's own. Of a loop, that is the last round.
fn results(row: &Row) -> Vec<String> {
    let passed_over = if row.2 == Loops { ROUNDS as usize - 1 } else { 0 };
    members(row).into_iter().skip(passed_over).map(|(_, name)| name).collect()
}

fn undo_name(step: &str) -> String {
    format!("undo:{step}")
}

pub(super) fn has_undo(&(_, _, role): &Row) -> bool {
    !matches!(role, Idles | AwaitsKey)
}

pub(super) fn publishes(&(name, _, role): &Row) -> bool {
    name == "end" || role == Refuses
}
