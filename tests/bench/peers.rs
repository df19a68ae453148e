//! The chain of four steps here, on each peer, and as the least that PostgreSQL must do. They take turns on one server.

use std::fs;
use std::process::Stdio;
use std::slice::from_mut;
use std::time::Duration;

use serde_json::Value;
use sqlx::postgres::PgConnectOptions;
use tokio::process::Command;

use crate::chart;
use crate::figures::{Speed, Targets, rounds};
use crate::site::{Layout, Site, Workload, database, measure};
use crate::support::{System, repository};

const LENGTH: Duration = Duration::from_secs(5);

/// The name of each in `peers/run.sh`, and in print.
const OTHERS: [(&str, &str); 4] =
    [("floor", "PostgreSQL's floor"), ("river", "River"), ("graphile", "Graphile Worker"), ("dbos", "DBOS")];

pub(crate) async fn run() -> bool {
    assert!(script().arg("install").status().await.unwrap().success());
    let (system, chain) = (database().await, Workload::chain());
    let (mut ours, mut others) = (Speed::default(), OTHERS.map(|_| Speed::default()));
    for _ in 0..rounds() {
        measure(&[Site::start(&system, Layout::SINGLE, &chain).await], &chain, LENGTH, from_mut(&mut ours))
            .await;
        for ((name, _), speed) in OTHERS.iter().zip(&mut others) {
            let mut timed = trial(&system, name, "latency").await;
            speed.note_latencies(serde_json::from_value(timed["latencies_ms"].take()).unwrap());
            let loaded = trial(&system, name, "throughput").await;
            speed.rate.push(loaded["tasks"].as_f64().unwrap() / loaded["seconds"].as_f64().unwrap());
        }
    }

    let [floor, peers @ ..] = &others;
    let mut field: Vec<_> = OTHERS.iter().map(|(_, title)| *title).zip(&others).collect();
    field.insert(1, ("Tasker Operator", &ours));
    println!("{:18}{}  p50/floor  rate/floor", "", Speed::HEADING);
    for (title, speed) in &field {
        let (latency, rate) = (speed.p50.over(&floor.p50), speed.rate.over(&floor.rate) * 100.0);
        println!("{title:18}{speed} {latency:>9.1}x {rate:>10.1}%");
    }
    fs::write(repository().join("target/peers.svg"), chart::draw(&field[1..], floor)).unwrap();

    let worst = |ratio: &dyn Fn(&Speed) -> f64| peers.iter().map(ratio).fold(0.0, f64::max);
    let mut targets = Targets::default();
    targets.at_most("p50 over the floor's", ours.p50.over(&floor.p50), 3.0);
    targets.at_most("p50 over the best peer's", worst(&|peer| ours.p50.over(&peer.p50)), 1.0);
    targets.at_most("p99 over p50", ours.p99.over(&ours.p50), 3.0);
    targets.at_least("rate, in percent of the floor's", ours.rate.over(&floor.rate) * 100.0, 7.0);
    targets.at_least("rate over the best peer's", worst(&|peer| peer.rate.over(&ours.rate)).recip(), 1.0);
    targets.are_met()
}

fn script() -> Command {
    Command::new(repository().join("tests/bench/peers/run.sh"))
}

/// Runs one measurement in an empty database.
async fn trial(system: &System, peer: &str, figure: &str) -> Value {
    system.execute("CREATE DATABASE peer").await;
    let url = format!("{}/peer", system.url().rsplit_once('/').unwrap().0);
    let options: PgConnectOptions = url.parse().unwrap();
    let mut command = script();
    command.args([peer, figure, &LENGTH.as_secs().to_string()]).stderr(Stdio::inherit());
    command.env("DATABASE_URL", &url).env("PGHOST", options.get_socket().unwrap());
    command.envs([("PGPORT", "5432"), ("PGUSER", options.get_username()), ("PGDATABASE", "peer")]);
    let output = command.stdout(Stdio::piped()).spawn().unwrap().wait_with_output().await.unwrap();
    assert!(output.status.success(), "{peer} failed");
    system.execute("DROP DATABASE peer WITH (FORCE)").await;
    system.execute("CHECKPOINT").await;
    serde_json::from_slice(&output.stdout).unwrap()
}
