//! One task from creation to its end, with the engine compared to the reference after every event.

use std::panic::{AssertUnwindSafe, resume_unwind};

use futures::FutureExt;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::coverage::Coverage;
use super::driver::Driver;
use super::event::Event;
use super::generate;
use super::reference::{State, Task};
use super::template::Handler;
use crate::support::{PATIENCE, Server};

/// Far more than any task needs to reach its end.
const MAX_EVENTS: usize = 1000;

/// Sent to a task that has ended, to show that nothing changes it.
const EVENTS_AFTER_THE_END: usize = 2;

struct Scenario<'a> {
    servers: &'a [Server; 2],
    random: StdRng,
    reference: Task,
    engine: Driver,
    log: Vec<String>,
    coverage: Coverage,
}

/// A failure prints the template, and the events that led to it.
pub(crate) async fn play(servers: &[Server; 2], seed: u64) -> Coverage {
    let mut random = StdRng::seed_from_u64(seed);
    let template = generate::template(&mut random);
    let engine = Driver::start(servers, &format!("scenario-{seed}"), &template).await;
    let reference = Task::new(template);
    let mut scenario =
        Scenario { servers, random, reference, engine, log: vec![], coverage: Coverage::default() };

    if let Err(panic) = AssertUnwindSafe(scenario.run()).catch_unwind().await {
        scenario.reference.template.0.iter().for_each(|step| println!("{}", step.to_json()));
        println!("{}", scenario.log.join("\n"));
        resume_unwind(panic);
    }
    scenario.coverage
}

impl<'a> Scenario<'a> {
    async fn run(&mut self) {
        self.compare(0).await;
        for _ in 0..MAX_EVENTS {
            if self.reference.has_ended() {
                break;
            }
            self.next_event().await;
        }
        assert!(self.reference.has_ended(), "the task never ends");
        for _ in 0..EVENTS_AFTER_THE_END {
            self.next_event().await;
        }
        let dead_letters = self.engine.dead_letters(&self.servers[0]).await;
        assert_agree("dead_letters", &json!(self.reference.dead_letters), &dead_letters);
    }

    async fn next_event(&mut self) {
        let before = self.reference.clone();
        let event = generate::event(&mut self.random, &before);
        self.log.push(match &event {
            Event::Report { run, report } => format!("run {run} of {}: {report:?}", before.runs[*run].step),
            event => format!("{event:?}"),
        });

        let allowed = self.reference.apply(&event);
        let server = self.any_server();
        let answer = self.engine.send(server, &event).await;
        assert!(allowed.contains(&answer), "the engine answered {answer:?}, and the reference {allowed:?}");
        self.compare(before.runs.len()).await;
        self.coverage.note(&before, &event, answer, &self.reference);
    }

    async fn compare(&mut self, first_new_run: usize) {
        let server = self.any_server();
        let is_still = timeout(PATIENCE / 4, self.until_caught_up(first_new_run)).await.is_ok();
        assert_agree("view", &self.reference.view(), &self.engine.view(server).await);
        assert!(is_still, "a run never reached its worker");
        assert_eq!(self.engine.unclaimed_assignments(), [""; 0], "steps were handed out for no reason");
    }

    /// A step's start and a signal that came early may lag behind the engine's answer. Waiting for just
    /// those, and not for agreement, catches a mistake that the engine would soon have put right.
    async fn until_caught_up(&mut self, first_new_run: usize) {
        for (number, run) in self.reference.runs.iter().enumerate().skip(first_new_run) {
            self.log.push(format!("    run {number} of {} begins", run.step));
            assert_agree(&run.step, &run.assignment, &self.engine.assignment(&run.step).await);
        }
        for step in &self.reference.steps {
            if step.definition.handler == Handler::Signal && step.state == State::Complete {
                self.engine.until_complete(&self.servers[0], &step.name).await;
            }
        }
    }

    fn any_server(&mut self) -> &'a Server {
        self.servers.choose(&mut self.random).unwrap()
    }
}

/// The engine's objects may have fields that the reference says nothing about.
fn assert_agree(path: &str, reference: &Value, engine: &Value) {
    match reference {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, field)| assert_agree(&format!("{path}.{key}"), field, &engine[key]))
        }
        _ => {
            assert!(reference == engine, "{path} is {engine} in the engine, and {reference} in the reference")
        }
    }
}
