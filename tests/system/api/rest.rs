//! Creating, reading and listing tasks and templates over REST.

use reqwest::Method;
use serde_json::{Value, json};
use tasker_worker::Handlers;
use tonic::Code;

use crate::support::*;

#[tokio::test]
async fn a_new_task_is_answered_just_as_it_is_read_back() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("diamond", diamond("nobody")).await;

    let labels = json!({ "initiator": "shop", "reason": "checkout", "tags": ["a"], "priority": 5, "parent_correlation_id": UNKNOWN });
    let ignored = json!({ "name": "diamond", "version": null, "options": {}, "requested_at": "2026-01-02T03:04:05.123456" });
    let (status, created) = server.post("/v1/tasks", with(ignored, labels.clone())).await;
    assert_eq!(status, 200);
    let mut read_back = server.task(text(&created["task_uuid"])).await;
    read_back.as_object_mut().unwrap().remove("waiting_on");
    assert_eq!(created, read_back);

    let defaults =
        json!({ "namespace": "default", "version": "1.0.0", "context": {}, "source_system": "unknown" });
    let progress = json!({ "status": "steps_in_process", "execution_status": "processing", "total_steps": 4, "pending_steps": 3 });
    assert_eq!(created, with(with(with(created.clone(), labels), defaults), progress));
}

#[tokio::test]
async fn a_wait_that_ends_first_returns_the_task_as_it_stands() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("stuck", chain(1, "nobody")).await;

    let (status, task) = server.post("/v1/tasks?wait=20ms", json!({ "name": "stuck" })).await;
    assert_eq!((status, &task["status"]), (200, &json!("steps_in_process")));
    assert_eq!(
        server.get(&format!("/v1/tasks/{}?wait=20ms", task["task_uuid"].as_str().unwrap())).await,
        (200, task)
    );
}

#[tokio::test]
async fn a_bad_request_is_refused_with_its_cause_and_stores_nothing() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let schema = json!({ "type": "object", "properties": { "n": { "type": "integer" } } });
    server.register_whole(json!({ "name": "t", "input_schema": schema, "steps": chain(1, "work") })).await;
    server
        .register_whole(
            json!({ "name": "keyed", "identity_strategy": "caller_provided", "steps": chain(1, "work") }),
        )
        .await;

    let too_large = json!({ "name": "t", "context": "x".repeat(2 << 20) }).to_string();
    let bodies = [
        ("", 400, "JSON_ERROR", "EOF"),
        (r#"{"name": "t"} x"#, 400, "JSON_ERROR", "trailing"),
        (r#"{"name": "t", "tags": [1]}"#, 400, "JSON_ERROR", "tags[0]"),
        ("{}", 400, "BAD_REQUEST", "`name`"),
        (r#"{"name": "t", "namespace": ""}"#, 400, "BAD_REQUEST", "`namespace`"),
        (r#"{"name": "t", "priority": 101}"#, 400, "BAD_REQUEST", "-100 to 100"),
        (r#"{"name": "t", "reason": "\u0000"}"#, 400, "BAD_REQUEST", "`reason` has a NUL"),
        (r#"{"name": "t", "context": {"a": "\u0000"}}"#, 400, "BAD_REQUEST", "/a"),
        (r#"{"name": "t", "context": {"a": 1e999999}}"#, 400, "BAD_REQUEST", "out of range"),
        (r#"{"name": "t", "context": {"n": "one"}}"#, 400, "BAD_REQUEST", "integer"),
        (r#"{"name": "keyed"}"#, 400, "BAD_REQUEST", "`idempotency_key`"),
        (r#"{"name": "other"}"#, 404, "NOT_FOUND", "other"),
        (r#"{"name": "t", "version": "2"}"#, 404, "NOT_FOUND", "version"),
        (&too_large, 413, "BAD_REQUEST", "2 MiB"),
    ];
    let paths = [
        ("/v1/tasks/7", 400, "INVALID_UUID", "7"),
        (&format!("/v1/tasks/{UNKNOWN}"), 404, "NOT_FOUND", UNKNOWN),
        (&format!("/v1/tasks/{UNKNOWN}?wait=6m"), 400, "BAD_REQUEST", "5m"),
        (&format!("/v1/tasks/{UNKNOWN}/workflow_steps"), 404, "NOT_FOUND", UNKNOWN),
        ("/v1/tasks?page=0", 400, "BAD_REQUEST", "`page`"),
        ("/v1/tasks?page=x", 400, "BAD_REQUEST", "page"),
        ("/v1/tasks?per_page=101", 400, "BAD_REQUEST", "`per_page`"),
        ("/v1/tasks?status=happy", 400, "BAD_REQUEST", "blocked_by_failures"),
        ("/v1/tasks?namespace=%00", 400, "BAD_REQUEST", "NUL"),
        ("/v1/templates/default/t/9", 404, "NOT_FOUND", "version"),
        ("/nowhere", 404, "NOT_FOUND", "route"),
    ];
    let check = |(status, reply): (u16, Value), wanted_status, code: &str, part| {
        assert_eq!((status, &reply["error"]["code"]), (wanted_status, &json!(code)), "{reply}");
        assert_contains(&reply["error"]["message"], part);
    };
    for (body, status, code, part) in bodies {
        check(server.post("/v1/tasks", body).await, status, code, part);
    }
    for (path, status, code, part) in paths {
        check(server.get(path).await, status, code, part);
    }
    assert_eq!(system.count("tasker.tasks").await, 0);
}

#[tokio::test]
async fn each_task_of_a_batch_is_created_or_refused_alone() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register_whole(json!({ "name": "t", "steps": chain(1, "nobody") })).await;
    let asking = |n: usize| json!({ "name": "t", "context": { "n": n } });

    server.create_with(asking(0)).await;
    let mixed = [asking(9999), json!({ "name": "other" }), json!({ "name": 7 }), asking(0), asking(1)];
    let (status, reply) = server.post("/v1/tasks/batch", json!({ "tasks": mixed })).await;
    let codes: Vec<_> =
        column(&reply["results"], "error").iter().map(|error| error["code"].clone()).collect();
    assert_eq!((status, json!(codes)), (200, json!([null, "NOT_FOUND", "JSON_ERROR", "CONFLICT", null])));
    assert_eq!(server.task(text(&reply["results"][4]["task_uuid"])).await["context"]["n"], 1);

    let batch = |size: usize| json!({ "tasks": (2..2 + size).map(asking).collect::<Vec<_>>() });
    assert_refused(server.post("/v1/tasks/batch", batch(0)).await, 400, "tasks");
    assert_refused(server.post("/v1/tasks/batch", batch(1001)).await, 400, "tasks");
    assert_eq!(server.post("/v1/tasks/batch", batch(1000)).await.0, 200);
    assert_eq!(system.count("tasker.tasks").await, 1003);
}

#[tokio::test]
async fn input_that_would_explode_is_refused_and_leaves_the_server_small() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let level = |n: usize| format!("l{n}: &l{n} [{}]\n", vec![format!("*l{}", n - 1); 10].join(", "));
    let bomb = format!("name: t\nl0: &l0 ha\n{}", (1..20).map(level).collect::<String>());
    let deep = "[".repeat(500_000) + &"]".repeat(500_000);

    for (path, body) in [
        ("/v1/templates", bomb),
        ("/v1/templates", format!("name: t\nsteps: {deep}")),
        ("/v1/templates", format!(r#"{{"name": "t", "steps": {deep}}}"#)),
        ("/v1/tasks/batch", format!(r#"{{"tasks": [{}0]}}"#, "0,".repeat(8_000_000))),
    ] {
        assert_eq!(server.post(path, body).await.0, 400);
    }
    server.register("t", chain(1, "nobody")).await;
    assert_refused(
        server.post("/v1/tasks", format!(r#"{{"name": "t", "context": {deep}}}"#)).await,
        400,
        "context",
    );
    assert_eq!(server.post("/v1/templates", " ".repeat(17 << 20)).await.0, 413);
    assert!(server.process.memory("VmHWM") < 200 << 20);
}

#[tokio::test]
async fn tasks_are_listed_newest_first_by_filter_and_page() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = server.worker(Handlers::new());
    server.register("quick", chain(1, "builtin.echo")).await;
    server.register_whole(json!({ "namespace": "slow", "name": "stuck", "steps": chain(1, "nobody") })).await;
    let mut ids = Vec::new();
    for initiator in ["ann", "bob", "ann"] {
        ids.push(server.create_with(json!({ "name": "quick", "initiator": initiator })).await);
        server.outcome(ids.last().unwrap()).await;
    }
    ids.push(
        server.create_with(json!({ "namespace": "slow", "name": "stuck", "source_system": "web" })).await,
    );

    let cases: [(&str, &[usize]); 9] = [
        ("", &[3, 2, 1, 0]),
        ("per_page=3&page=2", &[0]),
        ("status=completed", &[2, 1, 0]),
        ("status=pending", &[3]),
        ("status=StepsInProcess", &[3]),
        ("status=initializing", &[]),
        ("namespace=slow", &[3]),
        ("source_system=web", &[3]),
        ("initiator=ann&status=complete", &[2, 0]),
    ];
    for (query, expected) in cases {
        let (_, list) = server.get(&format!("/v1/tasks?{query}")).await;
        let found: Vec<_> = list["tasks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|task| task["task_uuid"].as_str().unwrap())
            .collect();
        assert_eq!(found, expected.iter().map(|n| &ids[*n]).collect::<Vec<_>>(), "{query}");
    }
    let page = json!({ "page": 1, "per_page": 3, "total_count": 4, "total_is_estimate": false, "total_pages": 2, "has_next": true, "has_previous": false });
    assert_eq!(server.get("/v1/tasks?per_page=3").await.1["pagination"], page);
}

#[tokio::test]
async fn templates_are_registered_listed_and_chosen_by_highest_version() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let file = |version| {
        format!(
            "namespace_name: shop\nname: pay\nversion: {version}\ncolour: red\nsteps: [{{name: a, handler: a}}]"
        )
    };

    let (status, first) = server.post("/v1/templates", file("1.10.0")).await;
    assert_eq!(status, 201);
    assert_contains(&first["warnings"][0], "colour");
    assert_eq!(server.post("/v1/templates", file("1.10.0")).await, (200, first.clone()));
    server.post("/v1/templates", file("1.9.0")).await;
    server.register("other", chain(2, "work")).await;

    let (_, list) = server.get("/v1/templates?namespace=shop").await;
    assert_eq!((&list["total_count"], &list["templates"][0]["step_count"]), (&json!(2), &json!(1)));
    assert_eq!(
        list["namespaces"].as_array().unwrap().iter().map(|it| &it["template_count"]).collect::<Vec<_>>(),
        [1, 2]
    );
    assert_eq!(server.get("/v1/templates/shop/pay/1.9.0").await.1["steps"][0]["default_max_attempts"], 3);
    let task = server.task(&server.create_with(json!({ "namespace": "shop", "name": "pay" })).await).await;
    assert_eq!((&task["version"], &task["revision"]), (&json!("1.10.0"), &first["revision"]));
}

#[tokio::test]
async fn a_bad_template_gets_every_fault_as_the_command_words_it_and_replaces_nothing() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    server.register("pay", chain(1, "work")).await;
    let bad = "name: pay\nsteps:\n  - {name: charge, handler: {callable: ''}}\n  - {name: ship, handler: a, dependencies: [chrage]}\n";
    std::fs::write(system.file("bad.yaml"), bad).unwrap();

    let (status, reply) = server.post("/v1/templates", bad).await;
    let printed = Process::run(tasker(&["template", "validate"]).arg(system.file("bad.yaml"))).await;
    assert_eq!((status, printed.status.code()), (400, Some(1)));
    let details = reply["error"]["details"].as_array().unwrap();
    assert_eq!(
        details.iter().map(|it| &it["path"]).collect::<Vec<_>>(),
        ["steps[0].handler.callable", "steps[1].dependencies[0]"]
    );
    for detail in details {
        let message = detail["message"].as_str().unwrap();
        assert_contains(&printed.stdout, &message[message.find("steps[").unwrap()..]);
    }
    assert_eq!(server.task(&server.create("pay").await).await["total_steps"], 1);
}

#[tokio::test]
async fn a_workers_key_connects_a_worker_and_does_nothing_else() {
    let system = System::start().await;
    let server = system.server(&["--auth", "--api-key=boss", "--worker-key=hand"]).await;
    let status =
        async |key| Api::send(server.request(Method::GET, "/v1/tasks").header("X-API-Key", key)).await.0;
    assert_eq!([status("guess").await, status("hand").await, status("boss").await], [401, 403, 200]);

    let connect = async |key| {
        RawWorker::greet(&server, RawWorker::hello(1), key).await.err().map(|status| status.code())
    };
    assert_eq!([connect(None).await, connect(Some("guess")).await], [Some(Code::Unauthenticated); 2]);
    assert_eq!([connect(Some("hand")).await, connect(Some("boss")).await], [None; 2]);
}

#[tokio::test]
async fn a_web_page_of_another_origin_is_refused() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let from = async |origin: &str| {
        server.request(Method::GET, "/v1/tasks").header("Origin", origin).send().await.unwrap()
    };

    assert_eq!(from(&server.url).await.status(), 200);
    for origin in ["https://shop.example", "null"] {
        let refused = from(origin).await;
        assert_eq!(refused.status(), 403);
        assert!(refused.headers().contains_key("x-request-id"));
    }
}
