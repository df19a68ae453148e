//! A query plan that was made while a table was empty must not scan the table once it is full.

use serde_json::json;
use tasker_worker::Handlers;

use crate::support::*;

#[tokio::test]
async fn plans_made_on_empty_tables_do_not_scan_them_once_they_are_full() {
    let system = System::start().await;
    let server = system.server(&["--mode=EventDrivenOnly", NO_MAINTENANCE]).await;
    let _worker = server.worker_with(Handlers::new(), |options| options.concurrency = 1);
    system.execute("ALTER SYSTEM SET autovacuum = off").await;
    system.execute("SELECT pg_reload_conf(); ANALYZE").await;
    server.register("diamond", diamond("builtin.echo")).await;
    let run_ten = async || {
        for _ in 0..10 {
            assert_eq!(server.outcome(&server.create("diamond").await).await, "complete");
        }
    };
    run_ten().await;

    system
        .execute(
            "INSERT INTO tasker.queue (callable, namespace, rank, task_id, step)
                 SELECT 'absent', 'default', n, gen_random_uuid(), 0 FROM generate_series(1, 50000) n;
             INSERT INTO tasker.step_history (task_id, version, at, step, from_state, state, attempts, unmet)
                 SELECT task_id, 1, now(), 0, 'pending', 'enqueued', 0, 0 FROM tasker.queue;
             SELECT pg_stat_force_next_flush()",
        )
        .await;
    system.execute("SELECT pg_stat_reset()").await;
    run_ten().await;

    // A backend reports what it read when it ends.
    drop(server);
    system.until_count("pg_stat_activity WHERE application_name = 'tasker'", |backends| backends == 0).await;
    let read =
        "SELECT sum(seq_tup_read)::bigint + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes)::bigint
                FROM pg_stat_user_tables";
    let rows: i64 = sqlx::query_scalar(read).fetch_one(&system.sql).await.unwrap();
    assert!((1..10_000).contains(&rows), "{rows} rows were read for forty steps");
}

#[tokio::test]
async fn lookups_that_were_planned_on_empty_tables_read_only_their_task() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    system.execute("ALTER SYSTEM SET autovacuum = off").await;
    system.execute("SELECT pg_reload_conf(); ANALYZE").await;
    let look_up = |id: &str| {
        sqlx::raw_sql(sqlx::AssertSqlSafe(format!(
            "SELECT FROM tasker.progress_of('{{{id}}}', '{{steps_in_process}}');
             SELECT FROM tasker.task_of('{id}');
             SELECT FROM tasker.history_of('{id}', '{{0}}', '{{65535}}', NULL);
             SELECT FROM tasker.instances_of('{id}', '{{0}}', '{{65535}}')"
        )))
    };
    let mut reader = system.sql.begin().await.unwrap();
    look_up(UNKNOWN).execute(&mut *reader).await.unwrap();

    server.register("one", chain(1, "absent")).await;
    server.post("/v1/tasks/batch", json!({ "tasks": vec![json!({ "name": "one" }); 1000] })).await;
    system.execute("INSERT INTO tasker.step_data SELECT id, 1, now(), 'a', '1' FROM tasker.tasks").await;
    assert_eq!(look_up(&server.create("one").await).fetch_all(&mut *reader).await.unwrap().len(), 3);

    let read = "SELECT sum(pg_stat_get_xact_tuples_returned(oid))::bigint FROM pg_class
                WHERE relnamespace = 'tasker'::regnamespace";
    let rows: i64 = sqlx::query_scalar(read).fetch_one(&mut *reader).await.unwrap();
    assert!((1..10).contains(&rows), "{rows} rows were read");
}

#[tokio::test]
async fn a_task_is_found_by_its_primary_key_even_in_tables_that_retention_has_emptied() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("one", chain(1, "absent")).await;
    server.post("/v1/tasks/batch", json!({ "tasks": vec![json!({ "name": "one" }); 1000] })).await;
    system.execute("DELETE FROM tasker.tasks; DELETE FROM tasker.task_progress").await;
    system.execute("VACUUM ANALYZE").await;

    let mut db = system.sql.acquire().await.unwrap();
    sqlx::raw_sql("SET enable_seqscan = off; SET enable_bitmapscan = off").execute(&mut *db).await.unwrap();
    for (table, key) in [("tasks", "id"), ("task_progress", "task_id")] {
        let explain = format!("EXPLAIN SELECT * FROM tasker.{table} WHERE {key} = '{UNKNOWN}'");
        let plan: String =
            sqlx::query_scalar(sqlx::AssertSqlSafe(explain)).fetch_one(&mut *db).await.unwrap();
        assert_contains(plan, &format!("using {table}_pkey"));
    }
}

/// The pages that finding ten steps reads, with locks and without. The plans are made while the queue is empty.
async fn pages_for_a_claim(system: &System, namespaces: &str, rows: &str) -> i64 {
    let offer = format!("'{{builtin.echo,builtin.http,raw}}', '{namespaces}', '{{}}', 0::smallint");
    let claim = format!(
        "SELECT FROM tasker.lock_queue_front({offer}, '{{}}', '{{}}', 10);
         SELECT FROM tasker.peek_queue_front({offer}, 10)"
    );
    let fill = format!(
        "INSERT INTO tasker.queue (callable, namespace, rank, task_id, step) SELECT *, gen_random_uuid(), 0 FROM ({rows}) r"
    );
    let fetched = "SELECT sum(pg_stat_get_xact_blocks_fetched(oid))::bigint FROM pg_class
                   WHERE relnamespace = 'tasker'::regnamespace";

    let mut db = system.sql.begin().await.unwrap();
    let prepare = format!("TRUNCATE tasker.queue; ANALYZE tasker.queue; {claim}; {fill}; {claim}");
    sqlx::raw_sql(sqlx::AssertSqlSafe(prepare)).execute(&mut *db).await.unwrap();
    let before: i64 = sqlx::query_scalar(fetched).fetch_one(&mut *db).await.unwrap();
    assert_eq!(sqlx::raw_sql(sqlx::AssertSqlSafe(claim)).fetch_all(&mut *db).await.unwrap().len(), 20);
    sqlx::query_scalar::<_, i64>(fetched).fetch_one(&mut *db).await.unwrap() - before
}

#[tokio::test]
async fn a_claim_costs_the_same_whatever_else_is_queued() {
    let system = System::start().await;
    drop(system.server(&[]).await);
    let wanted = "SELECT 'raw', 'n' || n % 2, n FROM generate_series(1, 6000) n";
    let crowds = [
        "SELECT 'raw', 'm' || n % 2000, 0 FROM generate_series(1, 6000) n",
        "SELECT chr(97 + n % 25) || n, 'n0', 0 FROM generate_series(1, 2000) n",
        "SELECT 'nobody', 'n0', 0 FROM generate_series(1, 100000)",
    ];
    for namespaces in ["{}", "{a,n0,n1,z}"] {
        let alone = pages_for_a_claim(&system, namespaces, wanted).await;
        for crowd in crowds {
            let pages = pages_for_a_claim(&system, namespaces, &format!("{wanted} UNION ALL {crowd}")).await;
            assert!(pages <= 2 * alone, "{pages} pages against {alone}, for {namespaces} beside {crowd}");
        }
    }
}

#[tokio::test]
async fn a_claim_locks_only_the_steps_that_it_takes_and_passes_over_those_of_others() {
    let system = System::start().await;
    drop(system.server(&[]).await);
    system
        .execute(
            "INSERT INTO tasker.queue (callable, namespace, rank, task_id, step)
             SELECT 'c' || n % 2, 'n' || n % 3, n, gen_random_uuid(), 0 FROM generate_series(1, 60) n",
        )
        .await;
    let mut claimants = Vec::new();
    for (most, wanted) in [(50, 1..=50), (2, 51..=52), (20, 53..=60)] {
        let mut db = system.sql.begin().await.unwrap();
        let lock = sqlx::query_scalar(
            "SELECT rank FROM tasker.lock_queue_front('{c0,c1}', '{n0,n1,n2}', '{}', 0::smallint, '{}', '{}', $1)
             ORDER BY rank",
        );
        let ranks: Vec<i64> = lock.bind(most).fetch_all(&mut *db).await.unwrap();
        assert_eq!(ranks, Vec::from_iter(wanted));
        claimants.push(db);
    }
}
