use serde_json::json;
use tasker_worker::Handlers;

use super::api_of;
use crate::support::*;

fn samples<'a>(page: &'a str, name: &'a str) -> impl Iterator<Item = f64> + 'a {
    let lines = page.lines().filter(move |line| line.starts_with(name));
    lines.map(|line| line.rsplit_once(' ').unwrap().1.parse().unwrap())
}

#[tokio::test]
async fn each_task_and_step_is_counted_once_where_it_is_committed_and_once_where_it_runs() {
    let system = System::start().await;
    let server = system.server(&["--mode=PollingOnly"]).await;
    server.register("good", chain(3, "builtin.echo")).await;
    let twice = json!({ "retry": { "max_attempts": 2, "backoff_base_ms": 1 } });
    server.register("bad", json!([with(script("fail", "exit 1"), twice)])).await;

    let good = server.create("good").await;
    let waiting = [
        r#"tasker_tasks_active{state="steps_in_process"} 1"#,
        r#"tasker_steps_ready{namespace="default"} 1"#,
    ];
    server.until_scraped(&waiting).await;
    let worker = server.worker_process(&["--worker-id=w1"]).await;
    server.outcome(&good).await;
    let bad = server.create("bad").await;
    server.outcome(&bad).await;

    let committed = [
        r#"tasker_tasks_requests_total{namespace="default",task_type="good"} 1"#,
        r#"tasker_task_initialization_duration_count{task_type="good"} 1"#,
        r#"tasker_tasks_completions_total{namespace="default",task_type="good"} 1"#,
        r#"tasker_tasks_failures_total{namespace="default",task_type="bad",error_type="max_retries_exceeded"} 1"#,
        r#"tasker_task_completion_duration_count{namespace="default",outcome="complete"} 1"#,
        r#"tasker_steps_enqueued_total{namespace="default",step_name="s0"} 1"#,
        r#"tasker_steps_enqueued_total{namespace="default",step_name="fail"} 2"#,
        r#"tasker_steps_claimed_total{namespace="default",claim_method="poll"} 1"#,
        r#"tasker_steps_claimed_total{namespace="default",claim_method="direct"} 4"#,
        r#"tasker_steps_results_processed_total{namespace="default",result_type="success"} 3"#,
        r#"tasker_step_result_processing_duration_count{result_type="failure"} 2"#,
        r#"tasker_dlq_entries_created_total{dlq_reason="max_retries_exceeded",original_state="blocked_by_failures"} 1"#,
        r#"tasker_dlq_pending_investigations{dlq_reason="max_retries_exceeded"} 1"#,
        r#"tasker_dlq_pending_investigations{dlq_reason="staleness_timeout"} 0"#,
        r#"tasker_tasks_active{state="blocked_by_failures"} 1"#,
        r#"tasker_tasks_active{state="steps_in_process"} 0"#,
        r#"tasker_steps_ready{namespace="default"} 0"#,
        r#"tasker_queue_depth{queue="outbox"} 0"#,
        "tasker_health_database_connected 1",
    ];
    let run = [
        r#"tasker_steps_successes_total{namespace="default",step_name="s2",handler_type="builtin.echo"} 1"#,
        r#"tasker_steps_executions_total{namespace="default",step_name="fail",handler_type="builtin.exec"} 2"#,
        r#"tasker_steps_active_executions{namespace="default",handler_type="builtin.exec"} 0"#,
        concat!(r#"tasker_worker_info{version=""#, env!("CARGO_PKG_VERSION"), r#"",worker_id="w1"} 1"#),
    ];
    let (of_server, of_worker) =
        (server.until_scraped(&committed).await, api_of(&worker).await.until_scraped(&run).await);
    assert_eq!(samples(&of_worker, "tasker_steps_failures_total").sum::<f64>(), 2.0);
    assert_eq!(samples(&of_worker, "tasker_step_execution_duration_count").sum::<f64>(), 5.0);
    assert!([of_server, of_worker].iter().all(|page| !page.contains(&good) && !page.contains(&bad)));
}

#[tokio::test]
async fn a_step_that_a_notification_told_of_is_counted_as_an_event() {
    let system = System::start().await;
    let (front, back) =
        (system.server(&[]).await, system.server(&["--mode=EventDrivenOnly", NO_MAINTENANCE]).await);
    let _worker = back.worker(Handlers::new());
    front.run(chain(1, "builtin.echo")).await;
    back.until_scraped(&[r#"tasker_steps_claimed_total{namespace="default",claim_method="event"} 1"#]).await;
}

#[tokio::test]
async fn a_stale_task_is_counted_once_however_many_sweeps_see_it() {
    let system = System::start().await;
    let server = system.server(&[FREQUENT_SWEEPS]).await;
    // It leaves three stale tasks, of which the first has been swept again and again.
    system.until_swept(&server).await;
    server.until_scraped(&[r#"tasker_staleness_tasks_detected_total{state="steps_in_process"} 3"#]).await;
}

#[tokio::test]
async fn a_thousand_names_are_told_apart_and_the_rest_still_counted() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.launch(graph(1100, "nobody", |_| vec![])).await;
    let overflow = r#"tasker_steps_enqueued_total{namespace="_other",step_name="_other"} 100"#;
    assert_eq!(
        samples(&server.until_scraped(&[overflow]).await, "tasker_steps_enqueued_total").count(),
        1001
    );
}

#[tokio::test]
async fn the_instances_of_a_batch_are_counted_under_their_templates_step() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = server.worker_process(&[]).await;
    let page = std::fs::read_to_string(repository().join("docs/batches.md")).unwrap();
    let template = page.split("```").find_map(|block| block.strip_prefix("yaml\n# resize.yaml")).unwrap();
    server.create(text(&server.post("/v1/templates", template).await.1["name"])).await;

    server
        .until_scraped(&[r#"tasker_steps_enqueued_total{namespace="default",step_name="publish"} 1"#])
        .await;
    let page = api_of(&worker).await.scrape().await;
    let photos = r#"tasker_steps_successes_total{namespace="default",step_name="photos","#;
    assert_eq!(samples(&page, photos).collect::<Vec<_>>(), [3.0]);
}

#[tokio::test]
async fn the_instances_and_rounds_of_a_step_share_one_series() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let worker = server.worker_process(&[]).await;
    let template = "steps: [{name: each, for_each: [a, b], repeat: {until: round == 2, max_rounds: 2}, handler: builtin.echo}]";

    server.outcome(&server.launch_yaml(template, json!({})).await).await;

    let page = api_of(&worker).await.scrape().await;
    assert_eq!(samples(&page, "tasker_steps_successes_total{").collect::<Vec<_>>(), [4.0]);
}

#[tokio::test]
async fn an_idle_process_that_nobody_scrapes_sends_under_one_statement_a_second() {
    const ROUNDS: usize = 6;
    let system = System::start().await;
    // Maintenance then comes each second, and not every five.
    let server = system.server(&["--mode=EventDrivenOnly", SHORT_LEASE]).await;
    let _worker = server.worker(Handlers::new());
    server.run(chain(1, "builtin.echo")).await;
    system.execute("ALTER SYSTEM SET log_statement = 'all'").await;
    system.execute("SELECT pg_reload_conf()").await;

    let mut sent = Vec::new();
    eventually("rounds of maintenance", async || {
        let log = std::fs::read_to_string(system.file("postgres/postgres.log")).unwrap();
        sent = log
            .split("LOG:  ")
            .filter(|entry| entry.starts_with("statement") || entry.starts_with("execute"))
            .map(str::to_owned)
            .collect();
        sent.iter().filter(|statement| statement.contains("WITH expired")).count() > ROUNDS + 2
    })
    .await;
    let rounds: Vec<_> = sent.split(|statement| statement.contains("WITH expired")).collect();
    // The first two rounds may include the task's last statements.
    let between: usize = rounds[2..2 + ROUNDS].iter().map(|round| round.len()).sum();
    assert!(ROUNDS + between < 5 * ROUNDS, "{sent:#?}");
}
