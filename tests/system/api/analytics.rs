//! Reports on tasks and workers, and the cache in front of the costly ones.

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tasker_worker::Handlers;
use tokio::process::Command;

use crate::support::*;

const PERFORMANCE: &str = "/v1/analytics/performance?hours=1";

async fn total_tasks(server: &Server) -> Value {
    let (status, mut report) = server.get(PERFORMANCE).await;
    assert_eq!(status, 200, "{report}");
    report["total_tasks"].take()
}

#[tokio::test]
async fn the_reports_count_tasks_by_their_own_state_and_say_what_waits_for_whom() {
    let system = System::start().await;
    let server = system.server(&["--cache-enabled=false"]).await;
    let _worker = server.worker(Handlers::new().with("refuse", refuse));
    server.register("quick", chain(2, "builtin.echo")).await;
    for _ in 0..2 {
        server.outcome(&server.create("quick").await).await;
    }
    server.run(chain(1, "refuse")).await;
    server.launch(chain(1, "nobody")).await;

    let performance =
        json!({ "total_tasks": 4, "completed_tasks": 2, "completion_rate": 50.0, "tasks_per_hour": 4 });
    assert_includes(&server.get(PERFORMANCE).await.1, performance);
    let (_, bottlenecks) = server.get("/v1/analytics/bottlenecks?min_executions=2").await;
    assert_eq!(column(&bottlenecks["slow_steps"], "execution_count"), [2, 2]);
    assert_eq!(column(&bottlenecks["slow_tasks"], "task_name"), ["quick"]);
    let (_, timeline) = server.get("/v1/analytics/timeline?minutes=10&buckets=5").await;
    let sum = |field| column(&timeline["buckets"], field).iter().filter_map(|it| it.as_u64()).sum::<u64>();
    assert_eq!((sum("created"), sum("completed")), (4, 2), "{timeline}");

    let (_, fleet) = server.get("/v1/workers").await;
    assert_includes(&fleet["workers"][0], json!({ "concurrency": 10, "running_steps": 0 }));
    assert_contains(&fleet["backlog"], "nobody");
    assert_refused(server.get("/v1/analytics/bottlenecks?limit=0").await, 400, "`limit`");
}

#[tokio::test]
async fn a_report_is_kept_in_memory_until_it_expires() {
    let system = System::start().await;
    let (keeping, brief) =
        (system.server(&["--analytics-ttl=1h"]).await, system.server(&["--analytics-ttl=1s"]).await);
    assert_eq!([total_tasks(&keeping).await, total_tasks(&brief).await], [0, 0]);

    keeping.launch(chain(1, "nobody")).await;
    eventually("the report to expire", async || total_tasks(&brief).await == 1).await;
    assert_eq!(total_tasks(&keeping).await, 0);
}

#[tokio::test]
async fn processes_share_reports_through_redis_and_do_without_it_when_it_is_down() {
    let (system, [port]) = (System::start().await, free_ports());
    let mut redis = Command::new("sh");
    // Its log goes to stdout.
    redis.args(["-c", r#"exec redis-server "$@" >&2"#, "sh", "--save", ""]);
    let redis = Process::start(redis.args([
        "--bind",
        "127.0.0.1",
        "--port",
        &port.to_string(),
        "--requirepass",
        "hunter2",
    ]));
    redis.logged("Ready to accept").await;
    let flags = ["--analytics-ttl=1h", &format!("--redis-url=redis://:hunter2@127.0.0.1:{port}")];
    let (first, second) = (system.server(&flags).await, system.server(&flags).await);

    assert_eq!(total_tasks(&first).await, 0);
    first.launch(chain(1, "nobody")).await;
    assert_eq!(total_tasks(&second).await, 0);

    redis.signal(Signal::SIGKILL);
    redis.ended().await;
    assert_eq!(total_tasks(&second).await, 1);
    second.process.logged("analytics are not cached").await;
    assert_eq!(second.get("/health/ready").await.0, 200);
    second.process.signal(Signal::SIGTERM);
    assert!(!second.process.ended().await.stderr.contains("hunter2"));
}
