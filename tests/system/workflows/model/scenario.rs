//! One task and its children from creation to their end, with the engine compared to the reference after every event.

use std::collections::BTreeSet;
use std::iter;
use std::panic::AssertUnwindSafe;

use futures::FutureExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::compare::{difference, settle, settle_towards};
use super::coverage::{Coverage, Turn};
use super::driver::{Delay, Driver};
use super::event::{Answer, Event};
use super::generate;
use super::reference::{Family, State, Task};
use crate::support::{Server, System, eventually};

/// Far more than any task needs to reach its end.
const MAX_EVENTS: usize = 2000;

/// Sent to tasks that have ended, to show that nothing changes them.
const EVENTS_AFTER_THE_END: usize = 2;

/// How many orders of the chores are tried on an engine that has stopped changing, before it is found wrong.
const MAX_ORDERS: usize = 500;

struct Scenario<'a> {
    servers: &'a [Server; 2],
    random: StdRng,
    reference: Family,
    engine: Driver<'a>,
    log: Vec<String>,
    coverage: Coverage,
}

/// `None` if it failed. It then prints the templates, and the events that led to the failure.
pub(crate) async fn play(system: &System, servers: &[Server; 2], seed: u64) -> Option<Coverage> {
    let mut random = StdRng::seed_from_u64(seed);
    let template = generate::template(&mut random);
    let delay = [Delay::For, Delay::Until].choose(&mut random).copied().filter(|_| random.random_bool(0.15));
    let engine = Driver::start(system, servers, format!("scenario-{seed}"), &template, delay).await;
    let reference = Family::new(&template, delay.is_some());
    let mut scenario =
        Scenario { servers, random, reference, engine, log: vec![], coverage: Coverage::default() };

    if AssertUnwindSafe(scenario.run()).catch_unwind().await.is_err() {
        println!("SCENARIO={seed}");
        template.with_descendants().iter().for_each(|template| println!("{}", template.to_json()));
        println!("{}", scenario.log.join("\n"));
        return None;
    }
    Some(scenario.coverage)
}

impl Scenario<'_> {
    async fn run(&mut self) {
        self.compare().await;
        for _ in 0..MAX_EVENTS {
            if self.has_ended() {
                break;
            }
            self.next_event().await;
        }
        assert!(self.has_ended(), "a task never ends");
        for _ in 0..EVENTS_AFTER_THE_END {
            self.next_event().await;
        }
        for task in &self.reference.tasks {
            let dead_letters = self.engine.dead_letters(&task.path).await;
            assert_eq!(json!(dead_letters), json!(task.dead_letters), "the dead letters of {}", task.path);
        }
    }

    fn has_ended(&self) -> bool {
        self.reference.tasks.iter().all(|task| task.has_ended())
    }

    async fn next_event(&mut self) {
        let before = self.reference.clone();
        let (at, event) = generate::event(&mut self.random, &before);
        let (task, server) = (&before.tasks[at], self.random.random_range(0..2));
        self.log.push(match &event {
            Event::Report { run, report } => {
                format!("{}: run {run} of {}: {report:?}", task.path, task.runs[*run].step)
            }
            event => format!("{}: {event:?}", task.path),
        });
        let Some((answer, changes_server)) = self.send(server, task, &event).await else { return };

        let allowed = self.reference.apply(at, &event);
        assert!(allowed.contains(&answer), "the engine answered {answer:?}, and the reference {allowed:?}");
        self.compare().await;
        let family = &self.reference;
        self.coverage.note(&Turn {
            before: task,
            event: &event,
            answer,
            after: &family.tasks[at],
            family,
            changes_server,
        });
    }

    /// With the answer comes whether it was a report to another server than the one that handed out its run. `None` for
    /// a run that was taken back before it reached its worker.
    async fn send(&mut self, server: usize, task: &Task, event: &Event) -> Option<(Answer, bool)> {
        let Event::Report { run, report } = event else {
            return Some((self.engine.send(&self.servers[server], &task.path, event).await, false));
        };
        let (step, workers) = (&task.runs[*run].step, &mut self.engine.workers);
        let number = task.runs[..*run].iter().filter(|earlier| earlier.step == *step).count();
        let given = workers.runs(&self.engine.tasks[&task.path].uuid, step).nth(number)?.clone();
        if task.runs[*run].end.is_none() && task.step(step)?.state == State::Stopping {
            workers.until_told_to_stop(&given).await;
        }
        Some((workers.report(server, &given, report).await, server != given.server))
    }

    /// The engine is looked at only when it is at rest, which catches a mistake that it would soon have put right.
    async fn compare(&mut self) {
        let server = self.servers.choose(&mut self.random).unwrap();
        let (likeliest, mut orders, mut problems) = (settle(&self.reference), 0, BTreeSet::new());
        eventually("the engine to agree", async || {
            if self.engine.observe(server).await {
                (orders, problems) = (0, BTreeSet::new());
            }
            let other = iter::once_with(|| settle_towards(&self.reference, &self.engine)).flatten();
            let agrees = |it: &Family| difference(it, &self.engine).map(|it| problems.insert(it)).is_none();
            let agreed = iter::once(likeliest.clone()).chain(other).find(agrees);
            orders += 1;
            assert!(orders < MAX_ORDERS, "no order of the chores agrees with the engine: {problems:?}");
            agreed.map(|family| self.reference = family).is_some()
        })
        .await;
    }
}
