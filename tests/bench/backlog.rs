//! Steps that wait in the queue for a slot: far from the database, and among thousands of namespaces or callables.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tasker_worker::Handlers;

use crate::goals::Goals;
use crate::installation::{database, vacuum_and_checkpoint};
use crate::measurements::{Rounds, rounds};
use crate::support::{Proxy, Server, System, chain};

const DISTANCE: Duration = Duration::from_millis(20);
const DISTANT_STEPS: usize = 200;

const LANES: usize = 2000;
const QUEUED_STEPS: usize = 6000;
const SLOTS: u32 = 10;

pub(crate) async fn run() -> bool {
    let mut goals = Goals::default();
    distant_database(&mut goals).await;
    many_lanes(&mut goals).await;
    goals.passed()
}

/// One slot, so that no two steps share a round.
async fn distant_database(goals: &mut Goals) {
    let system = database().await;
    let proxy = Proxy::to(&system).await;
    let server = Server::start(&proxy.url(), &[]).await.ready().await;
    proxy.delay_by(DISTANCE);

    println!("{DISTANCE:?} from the database         steps/s   round trips for a step");
    for (name, length) in
        [("no backlog", DISTANT_STEPS), ("a backlog of chains", 10), ("a backlog of steps", 1)]
    {
        let template = format!("chain-{length}");
        server.register(&template, chain(length, "builtin.echo")).await;
        create(&server, vec![json!({ "name": template }); DISTANT_STEPS / length]).await;
        proxy.take_round_trips();
        let seconds = run_all(&system, &server, 1).await;
        let round_trips = proxy.take_round_trips() as f64 / DISTANT_STEPS as f64;
        println!("{name:30} {:>8.1} {round_trips:>8.2}", DISTANT_STEPS as f64 / seconds);
        if length < DISTANT_STEPS {
            goals.at_most(&format!("round trips for a step, with {name}"), round_trips, 2.5);
        }
    }
}

async fn many_lanes(goals: &mut Goals) {
    let loads = [("one namespace", 1, 0), ("2,000 namespaces", LANES, 0), ("2,000 idle callables", 1, LANES)];
    let mut costs = Vec::new();
    for (_, namespaces, idle_callables) in loads {
        costs.push(cost_of_a_step(namespaces, idle_callables).await);
    }

    println!("\nPostgreSQL's cost for a step       pages            µs");
    for ((name, ..), [pages, time]) in loads.iter().zip(&costs) {
        println!("{name:26} {pages} {time}");
    }
    for ((name, ..), [pages, time]) in loads.iter().zip(&costs).skip(1) {
        goals.at_most(&format!("pages with {name}, over one's"), pages.ratio_to(&costs[0][0]), 2.0);
        goals.time_ratio_at_most(&format!("time with {name}, over one's"), time.ratio_to(&costs[0][1]), 2.0);
    }
}

/// The pages and the microseconds of all statements, for each step that is taken from the queue and finished.
async fn cost_of_a_step(namespaces: usize, idle_callables: usize) -> [Rounds; 2] {
    let system = database().await;
    let server = system.server(&[]).await;
    let request = |n| json!({ "name": "one", "namespace": format!("n{}", n % namespaces) });
    for n in 0..namespaces {
        let steps = chain(1, "builtin.echo");
        let (namespace, identity) = (format!("n{n}"), "always_unique");
        server
            .register_whole(json!({ "name": "one", "namespace": namespace, "identity_strategy": identity, "steps": steps }))
            .await;
    }
    if idle_callables > 0 {
        let step = |n| json!({ "name": format!("s{n}"), "handler": { "callable": format!("{n:x}.absent") } });
        server.launch((0..idle_callables).map(step).collect()).await;
    }

    let [mut pages, mut time] = [(); 2].map(|()| Rounds::default());
    for _ in 0..rounds() {
        create(&server, (0..QUEUED_STEPS).map(request).collect()).await;
        vacuum_and_checkpoint(&system).await;
        system.execute("SELECT pg_stat_statements_reset()").await;
        run_all(&system, &server, SLOTS).await;
        let totals = sqlx::query_as(
            "SELECT sum(shared_blks_hit + shared_blks_read)::float8, sum(total_exec_time) * 1000
             FROM pg_stat_statements WHERE query !~ 'AS unfinished'",
        );
        let totals: (f64, f64) = totals.fetch_one(&system.sql).await.unwrap();
        pages.push(totals.0 / QUEUED_STEPS as f64);
        time.push(totals.1 / QUEUED_STEPS as f64);
    }
    [pages, time]
}

async fn create(server: &Server, requests: Vec<Value>) {
    for batch in requests.chunks(1000) {
        let (status, reply) = server.post("/v1/tasks/batch", json!({ "tasks": batch })).await;
        assert!(status == 200 && reply["results"][0]["task_uuid"].is_string(), "{reply}");
    }
}

/// The seconds that a new worker takes to finish all that it can run.
async fn run_all(system: &System, server: &Server, slots: u32) -> f64 {
    let (began, worker) = (Instant::now(), server.worker_with(Handlers::new(), |it| it.concurrency = slots));
    let unfinished = "(SELECT FROM tasker.claims UNION ALL SELECT FROM tasker.queue WHERE callable = 'builtin.echo' LIMIT 1)
                      AS unfinished";
    system.until_count(unfinished, |steps| steps == 0).await;
    drop(worker);
    began.elapsed().as_secs_f64()
}
