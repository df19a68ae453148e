//! Clients that ask for each task until they have a clear answer, and remember it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures::future::join_all;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use uuid::Uuid;

use super::installation::{Installation, SERVERS};
use super::shapes::{NAMESPACE, SHAPES, Shape};
use crate::support::{Api, PATIENCE, text};

const CLIENTS: usize = 32;

/// A server that takes longer may be frozen, so the client asks the next.
const TIMEOUT: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(100);

/// A task to ask for. Its place in the list of planned tasks is its number.
#[derive(Clone, Copy)]
pub(crate) struct PlannedTask {
    pub shape: &'static Shape,
    /// How long each run of each step takes.
    pub millis: u64,
    /// How many attempts of each step fail.
    pub failures: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    Accepted(Uuid),
    /// Refused as a duplicate. `doubted` is whether an earlier try had no clear answer, and so may have been stored.
    Duplicate {
        doubted: bool,
    },
}

pub(crate) struct Clients<'a> {
    installation: &'a Installation,
    planned_tasks: &'a [PlannedTask],
    next: AtomicUsize,
    released: watch::Sender<usize>,
    answered: watch::Sender<usize>,
}

pub(super) fn planned_tasks(seed: u64, count: usize) -> Vec<PlannedTask> {
    let mut random = StdRng::seed_from_u64(seed);
    let planned = |_| PlannedTask {
        shape: SHAPES.choose(&mut random).unwrap(),
        millis: if random.random_ratio(1, 20) { 300 } else { random.random_range(0..10) },
        failures: if random.random_ratio(1, 10) { random.random_range(1..=2) } else { 0 },
    };
    (0..count).map(planned).collect()
}

impl<'a> Clients<'a> {
    pub(crate) fn new(installation: &'a Installation, planned_tasks: &'a [PlannedTask]) -> Self {
        Self {
            installation,
            planned_tasks,
            next: AtomicUsize::new(0),
            released: watch::Sender::new(0),
            answered: watch::Sender::new(0),
        }
    }

    /// Lets the tasks below this number be sent.
    pub(crate) fn release(&self, count: usize) {
        self.released.send_replace(count);
    }

    pub(super) async fn until_answered(&self, count: usize) {
        self.answered.subscribe().wait_for(|answered| *answered >= count).await.unwrap();
    }

    /// Returns each task's answer, by its number.
    pub(crate) async fn run(&self) -> Vec<Answer> {
        let mut answers = join_all((0..CLIENTS).map(|client| self.client(client))).await.concat();
        answers.sort_by_key(|(number, _)| *number);
        answers.into_iter().map(|(_, answer)| answer).collect()
    }

    async fn client(&self, mut server: usize) -> Vec<(usize, Answer)> {
        let mut answers = Vec::new();
        loop {
            let number = self.next.fetch_add(1, Ordering::Relaxed);
            let Some(planned) = self.planned_tasks.get(number) else { return answers };
            self.released.subscribe().wait_for(|released| *released > number).await.unwrap();
            answers.push((number, self.send_until_answered(&planned.request(number), &mut server).await));
            self.answered.send_modify(|answered| *answered += 1);
            // Otherwise every client would end up on the server that has gone longest without a fault.
            server += usize::from(answers.len().is_multiple_of(20));
        }
    }

    async fn send_until_answered(&self, request: &Value, server: &mut usize) -> Answer {
        let (deadline, mut doubted) = (Instant::now() + PATIENCE, false);
        loop {
            if let Some(api) = self.installation.api(*server % SERVERS) {
                match ask(&api, request).await {
                    Ok((200, task)) => return Answer::Accepted(text(&task["task_uuid"]).parse().unwrap()),
                    Ok((409, _)) => return Answer::Duplicate { doubted },
                    // These two promise that nothing was stored.
                    Ok((503, refusal)) => {
                        doubted |= !["BACKPRESSURE", "CIRCUIT_BREAKER_OPEN"]
                            .contains(&text(&refusal["error"]["code"]));
                    }
                    Ok((status, reply)) => panic!("{request} got {status}: {reply}"),
                    Err(_) => doubted = true,
                }
            }
            assert!(Instant::now() < deadline, "no server would take {request}");
            *server += 1;
            sleep(PAUSE).await;
        }
    }
}

impl PlannedTask {
    fn request(&self, number: usize) -> Value {
        let Self { shape, millis, failures } = self;
        let context = json!({ "number": number, "millis": millis, "failures": failures, "lingers": number.is_multiple_of(3) });
        json!({ "namespace": NAMESPACE, "name": shape.name, "idempotency_key": number.to_string(), "context": context })
    }
}

async fn ask(api: &Api, request: &Value) -> reqwest::Result<(u16, Value)> {
    let response = api.request(Method::POST, "/v1/tasks").json(request).timeout(TIMEOUT).send().await?;
    Ok((response.status().as_u16(), response.json().await?))
}
