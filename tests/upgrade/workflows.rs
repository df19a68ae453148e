//! The feature `workflows` beside release 0.1.0, which would ignore its fields.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::features::{age_sightings, stored_rows};
use crate::release::Release;
use crate::stop_gracefully;
use crate::support::*;
use crate::workers::{builtins, noted, python, rust};

const OLD_RELEASE_RUNS: &str = "while Tasker 0.1.0 runs";

const CHILD: &str = "
    steps: [{name: paid, handler: builtin.signal, input: {key: '${context.order}'}}]
    output: ${steps.paid.result}";

const SAGA: &str = "
    steps:
      - {name: rooms, for_each: [1, 2], handler: builtin.echo, compensate: builtin.echo}
      - {name: never, when: 'false', handler: builtin.echo}
      - {name: pay, dependencies: [rooms], handler: builtin.task, input: {name: child, context: '${context}'}}
    finally: [{name: email, handler: builtin.echo}]
    output: ${steps.pay.result}";

/// The ways to use the feature. All but the first need only the template `plain`.
#[derive(Clone, Copy, Debug)]
enum Use {
    Template,
    Delay,
    StartAt,
    Sql,
    Queue,
    Fail,
}

impl Use {
    const ALL: [Self; 6] = [Self::Template, Self::Delay, Self::StartAt, Self::Sql, Self::Queue, Self::Fail];

    /// Returns the reason if it is refused. `open` is a task that has not ended.
    async fn attempt(self, system: &System, server: &Server, open: &str) -> Result<(), String> {
        let later = json!({ "name": "plain", "delay": "1h" });
        let (status, reply) = match self {
            Self::Template => server.post("/v1/templates", named_yaml("child", CHILD)).await,
            Self::Delay => server.post("/v1/tasks", later).await,
            Self::StartAt => {
                let start_at = chrono::Utc::now() + chrono::TimeDelta::hours(1);
                server.post("/v1/tasks", json!({ "name": "plain", "start_at": start_at })).await
            }
            Self::Fail => server.fail(open, "").await,
            Self::Sql => {
                let start =
                    sqlx::raw_sql("SELECT tasker.create_task_at(now() + '1 hour', 'default', 'plain')");
                return start.execute(&system.sql).await.map(drop).map_err(|error| error.to_string());
            }
            Self::Queue => return send_to_queue(system, later).await,
        };
        match status {
            200 | 201 => Ok(()),
            409 => Err(text(&reply["error"]["message"]).into()),
            _ => panic!("{self:?} got {status}: {reply}"),
        }
    }
}

/// Waits until the request has its task, or is refused.
async fn send_to_queue(system: &System, request: Value) -> Result<(), String> {
    let id = uuid::Uuid::now_v7().to_string();
    let request = with(request, json!({ "reason": id }));
    Queues::Pgmq.request(system, json!({ "request_id": id, "task_request": request })).await;
    let answer = "SELECT NULL FROM tasker.tasks WHERE reason = $1
                  UNION ALL SELECT reason FROM tasker.refused_requests WHERE request_id = $1";
    let answer = async || {
        sqlx::query_scalar::<_, Option<String>>(answer).bind(&id).fetch_optional(&system.sql).await.unwrap()
    };
    eventually("the request to be taken", async || answer().await.is_some()).await;
    answer().await.flatten().map_or(Ok(()), Err)
}

/// Registers `plain`, and returns a task of it, which waits for its `approval`.
async fn start_plain_task(server: &Server) -> String {
    server.register("plain", json!([awaiting("approval", &[]), echo("after", &["approval"])])).await;
    server.create("plain").await
}

/// A template for each new field and setting, with no other.
fn one_of_each_field() -> Vec<Value> {
    let of_a_step = [
        json!({ "input": { "n": 1 } }),
        json!({ "when": "false" }),
        json!({ "for_each": [1] }),
        json!({ "repeat": { "until": "true", "max_rounds": 1 } }),
        json!({ "on_failure": "continue" }),
        json!({ "skip_after": "beside" }),
        json!({ "compensate": "builtin.echo" }),
        json!({ "results": "none" }),
        json!({ "publishes_events": [{ "name": "gave.up", "condition": "exhausted" }] }),
        json!({ "handler": { "callable": "builtin.task", "initialization": { "name": "plain" } } }),
        json!({ "handler": { "callable": "builtin.sleep", "initialization": { "until": "2030-01-31T09:00:00Z" } } }),
        json!({ "handler": { "callable": "builtin.signal", "initialization": { "key": "paid" } } }),
        json!({ "handler": { "callable": "builtin.signal", "initialization": { "schema": { "type": "object" } } } }),
    ];
    let of_a_template = [
        json!({ "finally": [echo("last", &[])] }),
        json!({ "on_failure": "fail" }),
        json!({ "output": 1 }),
        json!({ "tags": ["new"] }),
    ];
    let template =
        |fields| json!({ "name": "new", "steps": [with(echo("only", &[]), fields), echo("beside", &[])] });
    let whole = of_a_template.map(|fields| with(template(json!({})), fields));
    of_a_step.into_iter().map(template).chain(whole).collect()
}

#[tokio::test]
async fn every_use_is_refused_while_the_old_release_runs_and_works_once_it_has_stopped() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let old_server = old.server(&system.url(), &[SHORT_LEASE]).await;
    let (to_finish, to_fail) = (start_plain_task(&old_server).await, old_server.create("plain").await);
    let server = new.server(&system.url(), &[]).await;
    let _old_worker = system.start_worker(rust(&old), &[&old_server, &server]).await;
    let held = system.start_held_task(&old_server, "default").await;

    for template in one_of_each_field() {
        assert_refused(server.post("/v1/templates", template).await, 409, "`workflows` cannot be used");
    }
    for way in [Use::Delay, Use::StartAt, Use::Sql, Use::Fail] {
        assert_contains(way.attempt(&system, &server, &to_fail).await.unwrap_err(), OLD_RELEASE_RUNS);
    }
    // It has been seen in the last 30 s, but can no longer be the one to take the message.
    stop_gracefully(old_server.process).await;
    assert_contains(Use::Queue.attempt(&system, &server, &to_fail).await.unwrap_err(), OLD_RELEASE_RUNS);
    assert_eq!((system.count("tasker.tasks").await, system.count("tasker.features").await), (3, 0));

    age_sightings(&system).await;
    for way in Use::ALL {
        way.attempt(&system, &server, &to_fail).await.unwrap();
    }
    system.until_count("tasker.tasks", |tasks| tasks == 7).await;
    let (_, listed) = server.get("/v1/tasks").await;
    let ids = column(&listed["tasks"], "task_uuid").into_iter().map(text);
    for later in ids.filter(|id| ![&to_finish, &to_fail, &held].iter().any(|old| old == id)) {
        assert!(server.task(later).await["starts_at"].is_string());
        assert_eq!(server.states(later).await["approval"], "pending");
    }
    assert_eq!(server.outcome(&to_fail).await, "error");

    let _new_worker = system.start_worker(builtins(&new), &[&server]).await;
    let saga = server.launch_yaml(SAGA, json!({ "order": 7 })).await;
    server.post("/v1/signals/default/7", "true").await;
    assert_eq!(server.output(&saga).await, true);
    system.open_gate();
    server.signal(&to_finish, "approval", "{}").await;
    assert_eq!([server.outcome(&held).await, server.outcome(&to_finish).await], ["complete"; 2]);
    assert_eq!(system.steps_run_twice().await, 0);
    system.assert_consistent().await;
}

#[tokio::test]
async fn whichever_use_comes_first_shuts_the_old_release_out() {
    let (old, new) = (Release::old(), Release::current());
    for way in Use::ALL {
        let system = System::start().await;
        let server = new.server(&system.url(), &[]).await;
        server.until_healthy().await;
        let open = start_plain_task(&server).await;
        assert!(old.migrates(&system.url()).await);

        way.attempt(&system, &server, &open).await.unwrap();

        assert!(!old.migrates(&system.url()).await, "{way:?}");
    }
}

#[tokio::test]
async fn an_old_process_that_resumes_among_sagas_children_and_later_starts_changes_nothing() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let url = system.url();
    let old_server = old.server(&url, &[FREQUENT_SWEEPS]).await;
    let _old_worker = system.start_worker(builtins(&old), &[&old_server]).await;
    let open = start_plain_task(&old_server).await;
    old_server.process.signal(Signal::SIGSTOP);

    let server = new.server(&url, &[]).await;
    age_sightings(&system).await;
    let worker = system.start_worker(builtins(&new), &[&server]).await;
    server.register_yaml("child", CHILD).await;
    let waiting = server.launch_yaml(SAGA, json!({ "order": 1 })).await;
    let unwinding = server.launch_yaml(SAGA, json!({ "order": 2 })).await;
    let child = server.child_of(&waiting, "pay").await;
    server.child_of(&unwinding, "pay").await;
    stop_gracefully(worker).await;
    server.cancel(&unwinding).await;
    server.until_step(&unwinding, "undo:rooms[0]", "enqueued").await;
    let later = server.create_with(json!({ "name": "plain", "delay": "1h" })).await;
    stop_gracefully(server.process).await;

    // The old process is alone when it resumes. It has undos to claim, a start that is due and a request to take.
    system
        .execute("BEGIN; SET LOCAL tasker.release = '0.2.0'; UPDATE tasker.timers SET due_at = now(); COMMIT")
        .await;
    system.execute("SELECT tasker.create_task_at(now() + '1 hour', 'default', 'plain')").await;
    let before = stored_rows(&system).await;
    old_server.process.signal(Signal::SIGCONT);
    for (status, reply) in <[_; 4]>::from(tokio::join!(
        old_server.cancel(&waiting),
        old_server.signal(&child, "paid", "false"),
        old_server.signal(&later, "approval", "{}"),
        old_server.signal(&open, "approval", "{}"),
    )) {
        assert!(status >= 400, "{status}: {reply}");
    }
    old_server.until_ready(false).await;
    assert_eq!(stored_rows(&system).await, before);

    let server = new.server(&url, &[]).await;
    let _worker = system.start_worker(builtins(&new), &[&server]).await;
    server.post("/v1/signals/default/1", "true").await;
    assert_eq!(server.output(&waiting).await, true);
    assert_eq!(server.outcome(&unwinding).await, "cancelled");
    assert_includes(
        &server.states(&unwinding).await,
        json!({ "undo:rooms[0]": "complete", "email": "complete" }),
    );
    server.until_step(&later, "approval", "in_progress").await;
    system.assert_consistent().await;
}

#[tokio::test]
async fn an_old_worker_or_sdk_runs_only_the_steps_that_need_nothing_new_of_it() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let server = new.server(&system.url(), &[]).await;
    let noted_with = |name, fields| with(noted(name, &[]), fields);
    let steps = [
        noted_with("fed", json!({ "input": { "n": 1 } })),
        noted_with("mapped", json!({ "for_each": [1] })),
        noted_with("looped", json!({ "repeat": { "until": "true", "max_rounds": 1 } })),
        noted_with("undoable", json!({ "compensate": "conformance.blocking" })),
        noted_with("narrow", json!({ "results": "none" })),
        noted_with("skipped", json!({ "when": "false" })),
        noted_with("chosen", json!({ "when": "true", "on_failure": "continue" })),
        noted("plain", &["noted_skipped", "noted_chosen"]),
    ];
    let held_back = ["noted_fed", "noted_looped#1", "noted_mapped[0]", "noted_narrow", "noted_undoable"];
    let mut workers = Vec::new();
    for (namespace, mut worker) in [
        ("old_rust", rust(&old)),
        ("old_python", python(&old, &old)),
        ("old_sdk", python(&new, &old)),
        ("new_sdk", python(&old, &new)),
    ] {
        worker.env("WORKER_NAMESPACES", namespace);
        workers.push(system.start_worker(worker, &[&server]).await);
        let name = json!({ "namespace": namespace, "name": "mixed" });
        server
            .register_whole(with(name.clone(), json!({ "steps": steps, "finally": [noted("last", &[])] })))
            .await;
        let id = server.create_with(name).await;
        server.until_step(&id, "noted_plain", "complete").await;

        for step in held_back {
            server.until_step(&id, step, "enqueued").await;
        }
        let waiting_on = by(&server.task(&id).await["waiting_on"], "step");
        for step in held_back {
            assert_eq!(waiting_on[step]["reason"], "no_worker", "{namespace}: {waiting_on}");
            assert_contains(text(&waiting_on[step]["message"]), "with support for `workflows`");
        }
        server.cancel(&id).await;
        server.until_step(&id, "noted_last", "enqueued").await;
        assert_eq!(server.task(&id).await["waiting_on"][0]["reason"], "no_worker");
        assert_eq!(system.runs().len(), 2 * workers.len(), "{namespace}");
    }

    let _worker = system.start_worker(rust(&new), &[&server]).await;
    system.until_count("tasker.task_progress WHERE state = 'cancelled'", |tasks| tasks == 4).await;
    assert_eq!(Vec::from_iter(system.runs().into_values()), [1; 12]);
}

#[tokio::test]
async fn a_saga_unwinds_though_an_old_worker_cannot_confirm_that_it_has_stopped() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let server = new.server(&system.url(), &[]).await;
    let _old_worker = system.start_worker(builtins(&old), &[&server]).await;
    let _new_worker = system.start_worker(rust(&new), &[&server]).await;
    let steps = [
        with(noted("booked", &[]), json!({ "compensate": "conformance.blocking" })),
        with(
            script("endless", "sleep 600"),
            json!({ "timeout_seconds": 0, "dependencies": ["noted_booked"] }),
        ),
    ];
    let id = server.launch(json!(steps)).await;
    server.until_step(&id, "endless", "in_progress").await;

    server.cancel(&id).await;

    assert_eq!(server.outcome(&id).await, "cancelled");
    let states =
        json!({ "noted_booked": "complete", "endless": "cancelled", "undo:noted_booked": "complete" });
    assert_eq!(server.states(&id).await, states);
    system.assert_consistent().await;
}

/// Its first call yields a checkpoint with a delay of an hour, and its second completes it.
fn pausing() -> Value {
    let yields = r#"grep -q '"cursor"' || echo '{"checkpoint_yield": {"cursor": 1, "delay": 3600}}'"#;
    json!([script("poll", yields)])
}

#[tokio::test]
async fn the_old_release_ignores_the_new_fields_that_it_is_sent_itself() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let (old_server, new_server) =
        (old.server(&system.url(), &[]).await, new.server(&system.url(), &[]).await);
    for (release, server) in [(&old, &new_server), (&new, &old_server)] {
        let worker = system.start_worker(builtins(release), &[server]).await;
        assert_eq!(server.outcome(&server.launch(pausing()).await).await, "complete");
        stop_gracefully(worker).await;
    }

    let template =
        json!({ "name": "never", "steps": [with(sleeping("nap", "1ms", &[]), json!({ "when": "false" }))] });
    let (status, registered) = old_server.post("/v1/templates", template).await;
    assert_eq!(status, 201);
    assert_contains(&registered["warnings"], "when");
    let id = old_server.create_with(json!({ "name": "never", "delay": "1h" })).await;
    assert_eq!(old_server.outcome(&id).await, "complete");
    assert_eq!(new_server.states(&id).await["nap"], "complete");
}

/// That delay needs no feature, so it must not stand in the way of going back.
#[tokio::test]
async fn the_old_release_resumes_a_step_that_the_new_one_paused_at_a_checkpoint() {
    let (old, new, system) = (Release::old(), Release::current(), System::start().await);
    let new_server = new.server(&system.url(), &[]).await;
    let worker = system.start_worker(builtins(&new), &[&new_server]).await;
    let id = new_server.launch(pausing()).await;
    system.until_count("tasker.timers", |paused| paused == 1).await;
    stop_gracefully(worker).await;
    stop_gracefully(new_server.process).await;

    let old_server = old.server(&system.url(), &[]).await;
    let _worker = system.start_worker(builtins(&old), &[&old_server]).await;
    assert_eq!(old_server.task(&id).await["status"], "waiting_for_dependencies");
    system.execute("UPDATE tasker.timers SET due_at = now()").await;

    assert_eq!(old_server.outcome(&id).await, "complete");
    assert_eq!(old_server.steps(&id).await["poll"]["attempts"], 1);
    system.assert_consistent().await;
}
