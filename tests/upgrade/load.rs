//! A few clients that each run one task after another, through whichever orchestration processes are in service.
//! A request that fails, or a task that does not complete, fails the test at once.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};

use futures::future::join_all;
use rand::seq::{IndexedRandom, IteratorRandom};
use serde_json::{Value, json};
use tokio::sync::RwLock;

use crate::stop_gracefully;
use crate::support::*;
use crate::workers::noted;

const CLIENTS: usize = 6;

/// Each stage of a test lasts for at least this many tasks, and two of each namespace.
const TASKS_PER_STAGE: usize = 30;

pub(crate) struct Load<'a> {
    system: &'a System,
    /// Like a load balancer's list. A client holds the lock for as long as it uses one of them.
    servers: RwLock<Vec<Api>>,
    /// How many tasks have completed in each namespace.
    completed: RefCell<BTreeMap<String, usize>>,
    /// The UUIDs of their noted steps.
    noted_steps: RefCell<Vec<String>>,
    is_over: Cell<bool>,
}

impl<'a> Load<'a> {
    /// The clients begin in `namespace`, on `server`.
    pub(crate) async fn new(system: &'a System, server: &Server, namespace: &str) -> Self {
        let (completed, noted_steps, is_over) = Default::default();
        let load = Self { system, servers: RwLock::default(), completed, noted_steps, is_over };
        load.add_server(server).await;
        load.add_namespace(namespace).await;
        load
    }

    /// Runs the clients for as long as `scenario` lasts. Then checks that each step ran once.
    pub(crate) async fn during<T>(&self, scenario: impl Future<Output = T>) -> T {
        let client = async || {
            while !self.is_over.get() {
                self.run_task().await;
            }
        };
        let scenario = async {
            let still_running = scenario.await;
            self.is_over.set(true);
            still_running
        };
        let (still_running, _) = tokio::join!(scenario, join_all((0..CLIENTS).map(|_| client())));

        self.system.until_all_complete().await;
        self.system.until_count("tasker.outbox", |unsent| unsent == 0).await;
        let once: HashMap<_, _> = self.noted_steps.take().into_iter().map(|step| (step, 1)).collect();
        let runs = self.system.runs();
        let wrong = Vec::from_iter(runs.iter().filter(|(step, count)| once.get(*step) != Some(*count)));
        assert_eq!((wrong, runs.len()), (vec![], once.len()));
        assert_eq!(self.system.steps_run_twice().await, 0);
        still_running
    }

    /// Each process must also find that the templates are registered already, under the same hashes.
    pub(crate) async fn add_server(&self, server: &Server) {
        let namespaces = Vec::from_iter(self.completed.borrow().keys().cloned());
        for namespace in namespaces {
            assert_eq!(server.post("/v1/templates", template(&namespace)).await.0, 200);
        }
        self.servers.write().await.push(Api::clone(server));
    }

    /// Takes it out of service, and stops it while its workers have steps.
    pub(crate) async fn stop_server(&self, server: Server) {
        self.servers.write().await.retain(|api| api.url != server.url);
        stop_gracefully(server.process).await;
    }

    pub(crate) async fn add_namespace(&self, namespace: &str) {
        any(&self.servers.read().await).register_whole(template(namespace)).await;
        self.completed.borrow_mut().insert(namespace.into(), 0);
    }

    pub(crate) async fn until_more_complete(&self) {
        let before = self.completed.borrow().clone();
        eventually("more tasks of each namespace", async || {
            let completed = self.completed.borrow();
            let gains = before.iter().map(|(namespace, count)| completed[namespace] - count);
            gains.clone().all(|gain| gain >= 2) && gains.sum::<usize>() >= TASKS_PER_STAGE
        })
        .await;
    }

    /// Waits for a task to complete, and expects one run of each of its noted steps.
    pub(crate) async fn finish(&self, id: &str) {
        let servers = self.servers.read().await;
        assert_eq!(any(&servers).outcome(id).await, "complete", "{}", any(&servers).task(id).await);
        let steps = any(&servers).steps(id).await;
        let noted = steps.as_object().unwrap().iter().filter(|(name, _)| name.starts_with("noted_"));
        self.noted_steps.borrow_mut().extend(noted.map(|(_, step)| text(&step["step_uuid"]).to_owned()));
    }

    async fn run_task(&self) {
        let namespace = self.completed.borrow().keys().choose(&mut rand::rng()).unwrap().clone();
        let id = if rand::random_ratio(1, 5) {
            self.create_from_sql(&namespace).await
        } else {
            let request = json!({ "namespace": namespace, "name": "load" });
            any(&self.servers.read().await).create_with(request).await
        };
        {
            let servers = self.servers.read().await;
            let (status, reply) = any(&servers).signal(&id, "approval", "{}").await;
            assert!([200, 202].contains(&status), "{reply}");
            let (status, reply) = any(&servers).get("/v1/tasks?per_page=5").await;
            assert_eq!(status, 200, "{reply}");
        }
        self.finish(&id).await;
        *self.completed.borrow_mut().get_mut(&namespace).unwrap() += 1;
    }

    async fn create_from_sql(&self, namespace: &str) -> String {
        let create = sqlx::query_scalar("SELECT tasker.create_task($1, 'load')::text").bind(namespace);
        let id: String = create.fetch_one(&self.system.sql).await.unwrap();
        let created = format!("tasker.task_status('{id}') WHERE status <> 'requested'");
        self.system.until_count(&created, |found| found == 1).await;
        id
    }
}

fn any(servers: &[Api]) -> &Api {
    servers.choose(&mut rand::rng()).unwrap()
}

/// It has a durable event, a sleep, a signal, a decision and a batch.
fn template(namespace: &str) -> Value {
    let cursors =
        ["1", "2"].map(|id| json!({ "batch_id": id, "start_cursor": 0, "end_cursor": 1, "batch_size": 1 }));
    let batches =
        json!({ "type": "create_batches", "worker_template_name": "noted_part", "cursor_configs": cursors });
    let steps = [
        with(noted("first", &[]), json!({ "publishes_events": [{ "name": "load.began" }] })),
        sleeping("sleep", "10ms", &["noted_first"]),
        awaiting("approval", &["noted_first"]),
        choosing("choose", &["noted_chosen"], &["sleep", "approval"]),
        noted("chosen", &["choose"]),
        noted("dropped", &["choose"]),
        of_type(
            "batchable",
            returning("split", json!({ "batch_processing_outcome": batches }), &["noted_first"]),
        ),
        of_type("batch_worker", noted("part", &["split"])),
        of_type("deferred_convergence", noted("join", &["noted_chosen", "noted_dropped", "noted_part"])),
    ];
    json!({ "namespace": namespace, "name": "load", "identity_strategy": "always_unique", "steps": steps })
}
