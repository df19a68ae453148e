//! Connections that go silent, are abandoned, or are refused.

use std::fs;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Mutex;
use std::task::Poll;
use std::time::Duration;

use futures::future::join_all;
use nix::sys::signal::Signal;
use tasker_engine::store::{Database, PoolSettings};
use tasker_engine::workflow::TaskId;
use uuid::Uuid;

use super::{LISTENERS, migrate};
use crate::support::*;

#[tokio::test]
async fn when_every_open_connection_goes_silent_all_are_replaced_and_no_step_runs_again() {
    let system = System::start().await;
    let (proxy, gate) = (Proxy::to(&system).await, Gate::default());
    let flags = ["--mode=EventDrivenOnly", "--database-timeout=5s"];
    let server = Server::start(&proxy.url(), &flags).await.ready().await;
    let _worker = server.worker(gate.handlers());
    server.launch(chain(2, "gated")).await;
    gate.until_arrived(1).await;
    join_all((0..50).map(|_| server.get("/v1/templates"))).await;

    proxy.silence();
    gate.open();
    let mut refusals = 0;
    while server.get("/v1/templates").await.0 != 200 {
        refusals += 1;
        assert!(refusals < 3, "each dead connection in the pool costs a request");
    }
    system.until_all_complete().await;
    assert_eq!(gate.arrived(), 2);

    // PostgreSQL still has the first listener connected.
    system.until_count(LISTENERS, |listeners| listeners >= 2).await;
    server.until_ready(true).await;
}

#[tokio::test]
async fn a_process_that_was_frozen_for_longer_than_the_lease_takes_no_worker_for_dead() {
    let system = System::start().await;
    let (server, gate) = (system.server(&["--lease=4s"]).await, Gate::default());
    let _worker = server.worker(gate.handlers());
    server.launch(chain(1, "gated")).await;
    gate.until_arrived(1).await;
    system.until_count("tasker.workers WHERE seen_at > connected_at + '4s'", |workers| workers == 1).await;

    server.process.signal(Signal::SIGSTOP);
    system.until_count("tasker.workers WHERE lease_ends_at < now()", |workers| workers == 1).await;
    server.process.signal(Signal::SIGCONT);
    system.until_count("tasker.workers WHERE lease_ends_at > now()", |workers| workers == 1).await;
    gate.open();
    system.until_all_complete().await;
    assert_eq!(gate.arrived(), 1);
}

#[tokio::test]
async fn a_transaction_that_is_dropped_at_any_await_leaves_nothing_open_in_the_pool() {
    let system = System::start().await;
    // The proxy runs on this thread, so the caller has to await every reply.
    let proxy = Proxy::to(&system).await;
    let db = Database::new(&proxy.url().parse().unwrap(), 1);
    db.migrate().await.unwrap();

    for polls in 1.. {
        let has_finished = {
            let (mut transaction, mut left) = (pin!(db.retire_templates("nobody")), polls);
            poll_fn(|context| {
                left -= 1;
                match transaction.as_mut().poll(context) {
                    Poll::Pending if left > 0 => Poll::Pending,
                    polled => Poll::Ready(polled.map(Result::unwrap).is_ready()),
                }
            })
            .await
        };
        db.open_run(TaskId(Uuid::now_v7()), "shop/run", "uid").await.unwrap();
        assert_eq!(system.count("tasker.runs").await, polls);
        system
            .until_count("pg_stat_activity WHERE state LIKE 'idle in transaction%'", |open| open == 0)
            .await;
        if has_finished {
            return assert!(polls > 4, "it has four statements");
        }
    }
}

#[tokio::test]
async fn a_connection_that_is_in_constant_use_is_still_replaced_when_it_is_old() {
    let system = System::start().await;
    let settings = PoolSettings { max_lifetime: Duration::from_millis(500), ..PoolSettings::DEFAULT };
    let db = Database::with_pool(&system.url().parse().unwrap(), settings);
    db.migrate().await.unwrap();
    db.offered_callables("default").await.unwrap();
    let find =
        sqlx::query_scalar("SELECT pid FROM pg_stat_activity WHERE query LIKE 'SELECT DISTINCT callables%'");
    let backend: i32 = find.fetch_one(&system.sql).await.unwrap();

    let keep_using = async {
        loop {
            db.offered_callables("default").await.unwrap();
        }
    };
    let still_there = format!("pg_stat_activity WHERE pid = {backend}");
    tokio::select! {
        () = system.until_count(&still_there, |backends| backends == 0) => {}
        () = keep_using => {}
    }
}

#[tokio::test]
async fn a_caller_who_never_pauses_does_not_keep_the_only_connection_from_another() {
    let system = System::start().await;
    let db = Database::new(&system.url().parse().unwrap(), 1);
    db.migrate().await.unwrap();

    let turns = Mutex::new(String::new());
    let take_turns = async |name| {
        for _ in 0..20 {
            db.offered_callables("default").await.unwrap();
            turns.lock().unwrap().push(name);
        }
    };
    tokio::join!(take_turns('a'), take_turns('b'));
    let turns = turns.into_inner().unwrap();
    assert!(!turns.contains("aaa") && !turns.contains("bbb"), "{turns}");
}

#[tokio::test]
async fn a_password_works_when_it_is_encoded_and_is_never_shown() {
    let system = System::start().await;
    system.execute("CREATE ROLE app LOGIN SUPERUSER PASSWORD '12#hun@:/?% ter'").await;
    let rules = "local all app scram-sha-256\nlocal all all trust\n";
    fs::write(system.file("postgres/data/pg_hba.conf"), rules).unwrap();
    system.execute("SELECT pg_reload_conf()").await;
    let proxy = Proxy::to(&system).await;
    let with_password = async |password: &str| {
        let url = proxy.url().replace("tasker:hunter2", &format!("app:{password}"));
        let ended = Process::run(migrate(&url).env("RUST_LOG", "trace")).await;
        let said = ended.stdout + &ended.stderr;
        assert!(!said.contains("hun"), "{said}");
        said
    };

    eventually("the new rules", async || {
        with_password("hunch").await.contains("password authentication failed")
    })
    .await;
    assert_contains(with_password("12#hun@:/?% ter").await, "%40 %3A %2F");
    assert_contains(with_password("12%23hun%40%3A%2F%3F%25%20ter").await, "up to date");
}
