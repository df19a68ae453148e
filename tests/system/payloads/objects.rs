//! Results in object storage, which is a folder here. `make object-storage-test` uses S3.

use futures::stream;
use serde_json::{Value, json};
use tasker_protocol::v1::payload_service_client::PayloadServiceClient;
use tasker_protocol::v1::{Claim, StoreRequest};
use tonic::{Code, Status};

use super::worker;
use crate::support::*;

const LARGE: usize = 9 << 20;

/// Announces `total_bytes`, and sends `LARGE`.
async fn upload(server: &Server, claim: Claim, total_bytes: usize) -> Result<(), Status> {
    let mut client = PayloadServiceClient::connect(format!("http://{}", server.grpc)).await.unwrap();
    let piece = StoreRequest {
        claim: Some(claim),
        total_bytes: total_bytes as u64,
        data: vec![b'1'; 1 << 20].into(),
    };
    client.store(stream::iter(vec![piece; LARGE >> 20])).await.map(drop)
}

#[tokio::test]
async fn a_large_result_reaches_handlers_shows_as_a_stand_in_and_goes_with_its_task() {
    let (system, objects) = (System::start().await, ObjectFolder::new());
    let server = system.server(&[&objects.flag(), FREQUENT_SWEEPS]).await;
    let _worker = worker(&server, &[]).await;
    let steps = json!([
        with(sized("large", LARGE, &[]), json!({ "repeat": { "until": "${round == 1}", "max_rounds": 1 } })),
        with(sized("each", LARGE, &[]), json!({ "for_each": [1, 2] })),
        measuring("handler", &["large", "each"], &["large", "each"]),
        with(script("command", "wc -c"), json!({ "dependencies": ["large"] })),
    ]);
    let id = server.launch(steps).await;

    let output = server.output(&id).await;
    assert_eq!(output["handler"], json!({ "sizes": { "large": LARGE, "each": 2 * LARGE } }));
    assert!(output["command"].as_u64().unwrap() > LARGE as u64);
    let stand_in = &server.steps(&id).await["large"]["results"]["result"]["in_object_storage"];
    assert_eq!(stand_in["bytes"], LARGE + r#"{"data":""}"#.len());
    let mut download = tasker(&["step", "result", &id, "large"]);
    let printed = Process::run(download.env("TASKER_URL", &server.url)).await.stdout;
    assert_eq!(text(&serde_json::from_str::<Value>(&printed).unwrap()["data"]).len(), LARGE);
    system.until_count("tasker.objects WHERE is_committed", |kept| kept == 3).await;
    assert!(objects.files().iter().any(|file| file.ends_with(text(&stand_in["key"]))));

    system.move_back(&id, "finished_at", "31 days").await;
    system.until_count("tasker.objects", |left| left == 0).await;
    assert_eq!(objects.files().len(), 0);
}

#[tokio::test]
async fn an_object_is_kept_while_its_claim_holds_and_swept_if_that_ends_with_no_report() {
    let (system, objects) = (System::start().await, ObjectFolder::new());
    let server = system.server(&[&objects.flag(), FREQUENT_SWEEPS, NO_MAINTENANCE]).await;
    let (mut worker, id) = (RawWorker::connect(&server, 1).await, server.launch(chain(1, "raw")).await);
    let (claim, _) = worker.assignment().await;

    assert_eq!(upload(&server, claim, 257 << 20).await.unwrap_err().code(), Code::InvalidArgument);
    assert_eq!(upload(&server, claim, LARGE + 1).await.unwrap_err().code(), Code::Unavailable);
    assert_eq!(objects.files().len(), 0, "an upload that ends early should leave nothing");
    upload(&server, claim, LARGE).await.unwrap();
    system.until_swept(&server).await;
    assert_eq!(objects.files().len(), 1);

    server.force_cancel(&id).await;
    system.until_count("tasker.objects", |left| left == 0).await;
    assert_eq!(objects.files().len(), 0);
    assert_eq!(upload(&server, claim, LARGE).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn no_object_is_stored_while_a_release_runs_that_would_take_its_stand_in_for_the_result() {
    let (system, objects) = (System::start().await, ObjectFolder::new());
    let server = system.server(&[&objects.flag(), NO_MAINTENANCE]).await;
    let mut worker = RawWorker::connect(&server, 1).await;
    server.launch(chain(1, "raw")).await;
    let (claim, _) = worker.assignment().await;

    system.execute("UPDATE tasker.releases SET seen_at = now()").await;
    assert_eq!(upload(&server, claim, LARGE).await.unwrap_err().code(), Code::FailedPrecondition);
    system.execute("UPDATE tasker.releases SET seen_at = NULL").await;
    upload(&server, claim, LARGE).await.unwrap();
    assert_eq!(system.count("tasker.features WHERE name = 'object_storage'").await, 1);
}

#[tokio::test]
async fn a_result_waits_for_object_storage_and_holds_up_no_other_step() {
    let (system, objects) = (System::start().await, ObjectFolder::new());
    let server = system.server(&[&objects.flag(), SHORT_LEASE]).await;
    let worker = worker(&server, &["--concurrency=1"]).await;
    objects.take_down();
    let id =
        server.launch(json!([sized("large", LARGE, &[]), measuring("last", &["large"], &["large"])])).await;
    worker.logged("a step waits for object storage").await;

    server.output(&server.launch(chain(3, "builtin.echo")).await).await;
    system.until_lease_is_outlived().await;
    objects.restore();
    assert_eq!(server.output(&id).await["last"], json!({ "sizes": { "large": LARGE } }));
    assert_eq!(server.steps(&id).await["large"]["attempts"], 1);
}

#[tokio::test]
async fn what_cannot_use_a_result_in_object_storage_fails_and_says_why() {
    let (system, objects) = (System::start().await, ObjectFolder::new());
    let server = system.server(&[&objects.flag()]).await;
    let _worker = worker(&server, &[]).await;
    server.register("child", json!([sized("large", LARGE, &[])])).await;
    let reading = |name, step: &str| {
        with(echo(name, &[step]), json!({ "when": format!("${{size(steps.{step}.result) > 0}}") }))
    };
    let steps = json!([
        sized("large", LARGE, &[]),
        with(sized("each", LARGE, &[]), json!({ "for_each": [1] })),
        reading("expression", "large"),
        reading("expression_on_list", "each"),
        of_type("decision", sized("decision", LARGE, &[])),
        echo("branch", &["decision"]),
        configured(step("parent", "builtin.task", &[]), json!({ "name": "child" })),
        with(step("old_worker", "raw", &["large"]), json!({ "retry": { "max_attempts": 1 } })),
    ]);
    let (_old, id) = (RawWorker::connect(&server, 1).await, server.launch(steps).await);

    for (step, cause) in [
        ("old_worker", "too old to read; upgrade it"),
        ("expression", "only handlers can read it"),
        ("expression_on_list", "only a handler can read such a list"),
        ("decision", "the limit for a decision"),
        ("parent", "give its template a smaller `output`"),
    ] {
        assert_contains(text(&server.error_of(&id, step).await["message"]), cause);
    }
    let result = format!("{}/result", server.step_path(&id, "decision").await);
    assert_refused(server.get(&result).await, 409, "has no result, because it is error");
}

#[tokio::test]
async fn a_command_is_not_given_more_than_256_mib_of_results() {
    let (system, objects) = (System::start().await, ObjectFolder::new());
    let server = system.server(&[&objects.flag()]).await;
    let _worker = worker(&server, &[]).await;
    let command = with(script("command", "true"), json!({ "dependencies": ["each", "pause"] }));
    let id = server
        .launch(json!([
            with(sized("each", 2, &[]), json!({ "for_each": [1, 2] })),
            awaiting("pause", &[]),
            command
        ]))
        .await;
    server.until_step(&id, "each", "complete").await;

    // The sizes alone decide, so nothing that large need be made.
    system.execute("UPDATE tasker.step_history SET result_bytes = 200 << 20 WHERE result IS NOT NULL").await;
    server.signal(&id, "pause", "{}").await;
    let error = server.error_of(&id, "command").await;
    assert_includes(&error, json!({ "error_type": "input_too_large", "retryable": false }));
    assert_contains(text(&error["message"]), "name only those that it needs in `results`");
}

#[tokio::test]
async fn with_no_object_storage_a_large_result_fails_and_names_the_remedy() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let _worker = worker(&server, &[]).await;

    let error = server.error_of(&server.launch(json!([sized("large", LARGE, &[])])).await, "large").await;
    assert_includes(&error, json!({ "error_type": "unstorable_result", "retryable": false }));
    assert_contains(text(&error["message"]), "--object-store");
}

#[tokio::test]
async fn a_store_that_cannot_work_is_refused_at_the_start_and_no_secret_is_shown() {
    for (url, cause) in [
        ("bucket", "write s3://BUCKET/PREFIX"),
        ("memory:///", "write s3://BUCKET/PREFIX"),
        ("file:///no/such/folder", "there is no folder /no/such/folder"),
        ("s3://key:hunter2@bucket", "it takes no password"),
        ("az://container?sig=hunter2", "it takes no password"),
    ] {
        let mut serve = tasker(&["serve", "--database-url=postgres://127.0.0.1:1/none"]);
        let ended = Process::run(serve.env("TASKER_OBJECT_STORE", url)).await;
        assert!(!ended.status.success() && !ended.stderr.contains("hunter2"), "{}", ended.stderr);
        assert_contains(ended.stderr, cause);
    }
}
