//! A chain of four steps on Tasker, on each peer, and as bare SQL (the floor). They take turns on one PostgreSQL.

use std::fs;
use std::process::Stdio;
use std::slice::from_mut;
use std::time::Duration;

use serde_json::Value;
use sqlx::postgres::PgConnectOptions;
use tokio::process::Command;

use crate::chart;
use crate::goals::Goals;
use crate::installation::{Installation, Layout, Workload, database, measure};
use crate::measurements::{Speed, rounds};
use crate::support::{System, repository};

const DURATION: Duration = Duration::from_secs(5);

/// The name of each in `peers/run.sh`, and its title in the output.
const OTHERS: [(&str, &str); 4] =
    [("floor", "PostgreSQL's floor"), ("river", "River"), ("graphile", "Graphile Worker"), ("dbos", "DBOS")];

pub(crate) async fn run() -> bool {
    install_peers(&["river", "graphile", "dbos"]).await;
    let (system, chain) = (database().await, Workload::chain());
    let (mut ours, mut others) = (Speed::default(), OTHERS.map(|_| Speed::default()));
    for _ in 0..rounds() {
        measure(
            &[Installation::start(&system, Layout::SINGLE, &chain).await],
            &chain,
            DURATION,
            from_mut(&mut ours),
        )
        .await;
        for ((name, _), speed) in OTHERS.iter().zip(&mut others) {
            let mut timed = measure_peer(&system, name, "latency").await;
            speed.record_latencies(serde_json::from_value(timed["latencies_ms"].take()).unwrap());
            let loaded = measure_peer(&system, name, "throughput").await;
            speed.rate.push(loaded["tasks"].as_f64().unwrap() / loaded["seconds"].as_f64().unwrap());
        }
    }

    let [floor, peers @ ..] = &others;
    let mut engines: Vec<_> = OTHERS.iter().map(|(_, title)| *title).zip(&others).collect();
    engines.insert(1, ("Tasker Operator", &ours));
    println!("{:18}{}  p50/floor  rate/floor", "", Speed::HEADING);
    for (title, speed) in &engines {
        let (latency, rate) = (speed.p50.ratio_to(&floor.p50), speed.rate.ratio_to(&floor.rate) * 100.0);
        println!("{title:18}{speed} {latency:>9.1}x {rate:>10.1}%");
    }
    fs::write(repository().join("target/peers.svg"), chart::draw(&engines[1..], floor)).unwrap();

    let worst = |ratio: &dyn Fn(&Speed) -> f64| peers.iter().map(ratio).fold(0.0, f64::max);
    let mut goals = Goals::default();
    goals.time_ratio_at_most("p50 over the floor's", ours.p50.ratio_to(&floor.p50), 3.0);
    goals.time_ratio_at_most("p50 over the best peer's", worst(&|peer| ours.p50.ratio_to(&peer.p50)), 1.0);
    goals.time_ratio_at_most("p99 over p50", ours.p99.ratio_to(&ours.p50), 3.0);
    goals.rate_ratio_at_least(
        "rate, in percent of the floor's",
        ours.rate.ratio_to(&floor.rate) * 100.0,
        7.0,
    );
    goals.rate_ratio_at_least(
        "rate over the best peer's",
        worst(&|peer| peer.rate.ratio_to(&ours.rate)).recip(),
        1.0,
    );
    goals.passed()
}

fn script() -> Command {
    Command::new(repository().join("tests/bench/peers/run.sh"))
}

pub(crate) async fn install_peers(peers: &[&str]) {
    assert!(script().arg("install").args(peers).status().await.unwrap().success());
}

async fn measure_peer(system: &System, peer: &str, figure: &str) -> Value {
    run_peer(system, &[peer, figure, &DURATION.as_secs().to_string()], &[]).await
}

/// Runs one measurement in an empty database.
pub(crate) async fn run_peer(system: &System, arguments: &[&str], variables: &[(&str, &str)]) -> Value {
    system.execute("CREATE DATABASE peer").await;
    let url = format!("{}/peer", system.url().rsplit_once('/').unwrap().0);
    let options: PgConnectOptions = url.parse().unwrap();
    let mut command = script();
    command.args(arguments).envs(variables.iter().copied()).stderr(Stdio::inherit());
    command.env("DATABASE_URL", &url).env("PGHOST", options.get_socket().unwrap());
    command.envs([("PGPORT", "5432"), ("PGUSER", options.get_username()), ("PGDATABASE", "peer")]);
    let output = command.stdout(Stdio::piped()).spawn().unwrap().wait_with_output().await.unwrap();
    assert!(output.status.success(), "{arguments:?} failed");
    system.execute("DROP DATABASE peer WITH (FORCE)").await;
    system.execute("CHECKPOINT").await;
    serde_json::from_slice(&output.stdout).unwrap()
}
