//! Each template draws its own odds for each feature. So some have none, and others are thick with a few.

use std::rc::Rc;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};

use super::KEYS;
use super::expressions::Readable;
use crate::workflows::model::template::{
    Definition, Expression, Handler, Kind, Limit, OnFailure, Repeat, Results, Role, SMALL_TASK, Template,
};

const MAX_DEPTH: usize = 2;

struct Generator<'a> {
    random: &'a mut StdRng,
    odds: Odds,
    /// Of the task, below the first.
    depth: usize,
    /// As far as it has got.
    template: Template,
}

struct Odds {
    branching: f64,
    expressions: f64,
    for_each: f64,
    repeat: f64,
    continues: f64,
    compensate: f64,
    waits: f64,
    children: f64,
    skip_after: f64,
}

pub(crate) fn template(random: &mut StdRng) -> Rc<Template> {
    Generator::new(random, "random".into(), 0).finish()
}

impl<'a> Generator<'a> {
    fn new(random: &'a mut StdRng, name: String, depth: usize) -> Self {
        let is_plain = random.random_bool(0.18);
        let mut draw = |choices: &[f64]| if is_plain { 0.0 } else { *choices.choose(random).unwrap() };
        let odds = Odds {
            branching: draw(&[0.0, 0.2, 0.3, 0.5]).max(if is_plain { 0.6 } else { 0.0 }),
            expressions: draw(&[0.1, 0.3, 0.6]),
            for_each: draw(&[0.0, 0.2, 0.5]),
            repeat: draw(&[0.0, 0.2, 0.4]),
            continues: draw(&[0.0, 0.2, 0.6]),
            compensate: draw(&[0.0, 0.5, 0.9]),
            waits: draw(&[0.0, 0.2, 0.5]).max(0.1),
            children: draw(if depth < MAX_DEPTH { &[0.0, 0.0, 0.15, 0.35] } else { &[0.0] }),
            skip_after: draw(&[0.0, 0.2, 0.5]),
        };
        let policies = [None, Some(OnFailure::Block), Some(OnFailure::Fail)];
        let template = Template {
            name,
            steps: vec![],
            on_failure: policies.choose(random).unwrap().filter(|_| !is_plain),
            output: (!is_plain && random.random_bool(0.4)).then(Vec::new),
            has_tags: !is_plain && random.random_bool(0.2),
            reads_far: !is_plain && random.random(),
        };
        Self { random, odds, depth, template }
    }

    fn finish(mut self) -> Rc<Template> {
        let size = self.random.random_range(match self.depth {
            0 if self.odds.branching > 0.5 => 8..=12,
            0 => 3..=8,
            _ => 1..=2,
        });
        while self.template.steps.len() < size {
            self.add_main_step();
        }
        if self.odds.expressions > 0.0 && self.chance(if self.depth == 0 { 0.5 } else { 0.2 }) {
            for _ in 0..self.random.random_range(1..=3 - self.depth) {
                let step = self.definition(Kind::Standard, Role::Finally);
                self.add(step);
            }
        }
        (0..self.template.steps.len()).for_each(|at| self.add_skip_after(at));
        if self.template.output.is_some() {
            self.template.output = Some(Readable::in_output(&self.template).values(self.random));
        }
        if self.depth == 0 && self.chance(0.4) {
            self.add_ballast();
        }
        self.template.steps.shuffle(self.random);
        self.template.into()
    }

    fn add_main_step(&mut self) {
        let after_a_batch = self.template.steps.last().is_some_and(|step| step.kind == Kind::BatchWorker);
        let kind = match self.random.random_range(0..100) {
            _ if after_a_batch && self.chance(0.6) => Kind::Convergence,
            _ if !self.chance(self.odds.branching) => Kind::Standard,
            0..50 => Kind::Decision,
            50..70 => Kind::Convergence,
            _ => Kind::Batchable,
        };
        let mut step = self.definition(kind, Role::Main);
        // With no dependencies it can split its work while the fate of its workers' other ones is still open.
        if kind == Kind::Batchable && self.chance(0.4) {
            step.dependencies.clear();
        }
        let name = step.name.clone();
        self.add(step);
        if kind == Kind::Batchable {
            for _ in 0..*[1, 1, 2].choose(self.random).unwrap() {
                let mut worker = self.definition(Kind::BatchWorker, Role::Main);
                worker.dependencies.push(name.clone());
                self.add(worker);
            }
        }
    }

    fn definition(&mut self, kind: Kind, role: Role) -> Definition {
        let (prefix, most_parents) = match kind {
            Kind::Standard if role == Role::Finally => ("last", 2),
            Kind::Standard => ("step", 2),
            Kind::Decision => ("decide", 2),
            Kind::Convergence => ("join", 4),
            Kind::Batchable => ("split", 2),
            Kind::BatchWorker => ("work", 1),
        };
        let may_list = |parent: &&Rc<Definition>| match parent.kind {
            _ if parent.role != role => false,
            Kind::BatchWorker => kind == Kind::Convergence,
            Kind::Batchable => kind != Kind::BatchWorker,
            _ => true,
        };
        // Near steps come first, which makes graphs deep and not just wide.
        let nearest_first = self.template.steps.iter().rev().filter(may_list);
        let parents = nearest_first.filter(|_| self.random.random_bool(0.55)).take(most_parents);
        let mut dependencies: Vec<_> = parents.map(|parent| parent.name.clone()).collect();
        dependencies.truncate(self.random.random_range(1..=most_parents));
        let name = format!("{prefix}{}", self.template.steps.len());
        Definition {
            kind,
            dependencies,
            ..self.call(name, role, matches!(kind, Kind::Standard | Kind::Convergence))
        }
    }

    /// What a step and an undo have in common.
    fn call(&mut self, name: String, role: Role, may_wait: bool) -> Definition {
        let rarity = if role == Role::Undo { 0.4 } else { 1.0 } / (1 + self.depth) as f64;
        let handler = if self.chance(0.03) {
            Handler::Missing
        } else if may_wait && self.chance(self.odds.children * rarity) {
            let name = format!("{}-{}", self.template.name, name.replace(':', "-"));
            let template =
                self.chance(0.95).then(|| Generator::new(self.random, name, self.depth + 1).finish());
            Handler::Child { template, waits: self.chance(0.85) }
        } else if may_wait && self.chance(self.odds.waits * rarity) {
            let key = KEYS.choose(self.random).copied().filter(|_| self.chance(0.5));
            match self.random.random_range(0..10) {
                0..7 => Handler::Signal { key, has_schema: self.chance(0.5) },
                7 => Handler::Sleep,
                _ => Handler::SleepUntil { has_passed: self.chance(0.5) },
            }
        } else {
            Handler::Offered
        };
        Definition {
            name,
            role,
            times_out: matches!(handler, Handler::Signal { .. } | Handler::Child { .. }) && self.chance(0.3),
            handler,
            retryable: self.chance(0.85),
            max_attempts: *[0, 1, 2, 2, 3, 3].choose(self.random).unwrap(),
            ..Definition::default()
        }
    }

    /// Gives a step the fields that can read its ancestors, and adds it to the template.
    fn add(&mut self, mut step: Definition) {
        let may_loop = matches!(step.kind, Kind::Standard | Kind::Convergence);
        let has_instances = may_loop && self.chance(self.odds.for_each);
        let repeats = may_loop && self.chance(self.odds.repeat);
        let readable = Readable::in_step(&self.template, &step, has_instances, repeats);
        step.when = self.chance(self.odds.expressions * 0.6).then(|| readable.condition(self.random));
        step.input = self.chance(self.odds.expressions).then(|| readable.values(self.random));
        step.results = self.chance(self.odds.expressions * 0.6).then(|| self.results(&step));
        step.for_each = has_instances.then(|| readable.list(self.random));
        step.repeat = repeats.then(|| Repeat {
            until: readable.until(self.random),
            pauses: self.chance(0.35),
            max_rounds: *[1, 2, 2, 3].choose(self.random).unwrap(),
        });
        if (has_instances || step.kind == Kind::BatchWorker) && self.chance(0.65) {
            step.parallelism = Some(self.random.random_range(1..=2));
        }
        if has_instances && self.chance(0.5) {
            let limits = [Limit::Count(1), Limit::Count(2), Limit::Percent(25), Limit::Percent(50)];
            step.max_failures = limits.choose(self.random).copied();
        }
        step.continues =
            self.chance(self.odds.continues * if step.max_failures.is_some() { 0.5 } else { 1.0 });
        if step.role == Role::Main && self.chance(self.odds.compensate) {
            let input = self.chance(0.5).then(|| readable.in_undo_of(&step).values(self.random));
            let undo = self.call(format!("undo:{}", step.name), Role::Undo, true);
            step.compensate = Some(Definition { input, ..undo }.into());
        }
        self.template.steps.push(step.into());
    }

    fn results(&mut self, step: &Definition) -> Results {
        let ancestors = self.template.steps.iter().filter(|it| self.template.is_below(step, it));
        let named = ancestors.map(|it| it.name.clone()).sample(self.random, 2);
        [Results::All, Results::Direct, Results::None, Results::Named(named)]
            .choose(self.random)
            .unwrap()
            .clone()
    }

    fn add_skip_after(&mut self, at: usize) {
        let (template, step) = (&self.template, &self.template.steps[at]);
        let stops_a_saga =
            template.steps.iter().any(|it| it.compensate.is_some() && template.hangs_on(it, step));
        let is_beside = |it: &&Rc<Definition>| {
            it.role == step.role && it.name != step.name && !template.is_below(it, step)
        };
        let awaited = template.steps.iter().filter(is_beside).choose(self.random).map(|it| it.name.clone());
        // A child is the hardest thing to stop.
        let odds = if matches!(step.handler, Handler::Child { .. }) { 0.5 } else { self.odds.skip_after };
        if !stops_a_saga && self.chance(odds) {
            Rc::make_mut(&mut self.template.steps[at]).skip_after = awaited;
        }
    }

    /// Makes the task large at no cost, with a decision that is skipped and branches that are never created.
    fn add_ballast(&mut self) {
        let when = Some(Expression::Path("context.no".into()));
        let decision =
            Definition { name: "ballast".into(), kind: Kind::Decision, when, ..Definition::default() };
        let branch = |n| Definition {
            name: format!("weight{n}"),
            dependencies: vec!["ballast".into()],
            ..Definition::default()
        };
        let steps = (self.template.steps.len()..SMALL_TASK).map(branch).chain([decision]);
        self.template.steps.extend(steps.map(Rc::new));
    }

    fn chance(&mut self, odds: f64) -> bool {
        self.random.random_bool(odds)
    }
}
