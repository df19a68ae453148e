//! Clients that ask for each task until they have a clear answer, and remember it. They later signal and cancel some.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures::StreamExt;
use futures::channel::mpsc;
use futures::future::{OptionFuture, join_all};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use uuid::Uuid;

use super::installation::{Installation, SERVERS};
use super::records::TaskRecord;
use super::shapes::{Role, SHAPES, Shape};
use super::templates::NAMESPACE;
use crate::support::{PATIENCE, text};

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
    /// How long after its creation each is sent.
    pub signal_after: Option<Duration>,
    pub cancel_after: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    Accepted(Uuid),
    /// Refused as a duplicate. `doubted` is whether an earlier try had no clear answer, and so may have been stored.
    Duplicate {
        of: Uuid,
        doubted: bool,
    },
}

/// Whether a task was cancelled, as far as its client can tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cancel {
    /// None was sent, or it was refused.
    None,
    /// A try had no clear answer. For a child, its parent has unwound.
    Possible,
    Accepted,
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
    let planned = |_| {
        let shape = SHAPES.choose(&mut random).unwrap();
        let may_be_cancelled = shape.is_saga || shape.has(|role| role == Role::Maps);
        let is_cancelled =
            shape.final_state() == "cancelled" || (may_be_cancelled && random.random_ratio(1, 3));
        // From 1 ms to 4 s, evenly by magnitude, so that some meet each stage of a task on any machine.
        let mut moment = || Duration::from_millis(2_f64.powf(random.random_range(0.0..12.0)) as u64);
        PlannedTask {
            shape,
            signal_after: shape.has(|role| role == Role::AwaitsKey).then(&mut moment),
            cancel_after: is_cancelled.then(moment),
            millis: if random.random_ratio(1, 20) { 300 } else { random.random_range(0..10) },
            failures: if random.random_ratio(1, 10) { random.random_range(1..=2) } else { 0 },
        }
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

    /// Returns what the clients know of each task, by its number.
    pub(crate) async fn run(&self) -> Vec<TaskRecord> {
        let (answered, answers) = mpsc::unbounded();
        let clients = join_all(
            vec![answered; CLIENTS]
                .into_iter()
                .enumerate()
                .map(|(client, answered)| self.client(client, answered)),
        );
        let follow_ups =
            answers.map(|(number, answer)| self.follow_up(number, answer)).buffer_unordered(usize::MAX);
        let (_, records) = tokio::join!(clients, follow_ups.collect::<BTreeMap<_, _>>());
        records.into_values().collect()
    }

    async fn client(&self, mut server: usize, answered: mpsc::UnboundedSender<(usize, Answer)>) {
        for sent in 1_usize.. {
            let number = self.next.fetch_add(1, Ordering::Relaxed);
            let Some(planned) = self.planned_tasks.get(number) else { return };
            self.released.subscribe().wait_for(|released| *released > number).await.unwrap();
            let request = planned.request(number);
            let id = |id: &Value| text(id).parse().unwrap();
            let answer = match self.send(Method::POST, "/v1/tasks", &request, &mut server).await {
                (200, task, _) => Answer::Accepted(id(&task["task_uuid"])),
                (409, refusal, doubted) => {
                    Answer::Duplicate { of: id(&refusal["error"]["task_uuid"]), doubted }
                }
                other => panic!("{request} got {other:?}"),
            };
            answered.unbounded_send((number, answer)).unwrap();
            self.answered.send_modify(|answered| *answered += 1);
            // Otherwise every client would end up on the server that has gone longest without a fault.
            server += usize::from(sent.is_multiple_of(20));
        }
    }

    /// Sends the task's signal and its cancel, if it has them, each at its time.
    async fn follow_up(&self, number: usize, answer: Answer) -> (usize, TaskRecord) {
        let PlannedTask { shape, signal_after, cancel_after, .. } = self.planned_tasks[number];
        let (Answer::Accepted(task) | Answer::Duplicate { of: task, .. }) = answer;
        let signal = OptionFuture::from(signal_after.map(|delay| self.signal(number, delay)));
        let cancel = OptionFuture::from(cancel_after.map(|delay| self.cancel(task, number, delay)));
        let (signal, cancel) = tokio::join!(signal, cancel);
        (
            number,
            TaskRecord { signal, cancel: cancel.unwrap_or(Cancel::None), ..TaskRecord::new(shape, answer) },
        )
    }

    async fn signal(&self, number: usize, delay: Duration) -> Uuid {
        sleep(delay).await;
        let (id, path, mut server) = (Uuid::now_v7(), format!("/v1/signals/{NAMESPACE}/{number}"), number);
        match self.send(Method::POST, &path, &json!({ "run": id }), &mut server).await {
            (200 | 202, ..) => id,
            other => panic!("{path} got {other:?}"),
        }
    }

    async fn cancel(&self, task: Uuid, mut server: usize, delay: Duration) -> Cancel {
        sleep(delay).await;
        match self.send(Method::DELETE, &format!("/v1/tasks/{task}"), &json!({}), &mut server).await {
            (200, ..) => Cancel::Accepted,
            (400, _, true) => Cancel::Possible,
            (400, _, false) => Cancel::None,
            other => panic!("the cancel of {task} got {other:?}"),
        }
    }

    /// Asks one server after another until it has a clear answer. Returns that, and whether an earlier try had none.
    async fn send(&self, method: Method, path: &str, body: &Value, server: &mut usize) -> (u16, Value, bool) {
        let (deadline, mut doubted) = (Instant::now() + PATIENCE, false);
        loop {
            if let Some(api) = self.installation.api(*server % SERVERS) {
                match ask(api.request(method.clone(), path).json(body)).await {
                    // These two promise that no task was created. A command may be stored, and only its reply refused.
                    Ok((503, refusal)) => {
                        let code = text(&refusal["error"]["code"]);
                        doubted |=
                            path != "/v1/tasks" || !["BACKPRESSURE", "CIRCUIT_BREAKER_OPEN"].contains(&code);
                    }
                    Ok((status, reply)) => return (status, reply, doubted),
                    Err(_) => doubted = true,
                }
            }
            assert!(Instant::now() < deadline, "no server would take {method} {path} {body}");
            *server += 1;
            sleep(PAUSE).await;
        }
    }
}

impl PlannedTask {
    fn request(&self, number: usize) -> Value {
        let Self { shape, millis, failures, .. } = self;
        let context = json!({ "number": number, "millis": millis, "failures": failures, "lingers": number.is_multiple_of(3) });
        json!({ "namespace": NAMESPACE, "name": shape.name, "idempotency_key": number.to_string(), "context": context })
    }
}

async fn ask(request: RequestBuilder) -> reqwest::Result<(u16, Value)> {
    let response = request.timeout(TIMEOUT).send().await?;
    Ok((response.status().as_u16(), response.json().await?))
}
