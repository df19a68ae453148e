use serde_json::json;

use super::{list_with, refusal_of};
use crate::support::*;

#[tokio::test]
async fn each_listed_key_has_its_own_permissions_and_comes_in_the_chosen_header() {
    let keys = json!([
        { "key": "reader", "permissions": ["tasks:*"], "description": "the shop" },
        { "key": "janitor", "permissions": ["dlq:read"] },
        { "key": "careless", "permissions": ["tasks:list", "tasks:fly"] },
    ]);
    let (system, keys) = (System::start().await, format!("--api-keys={keys}"));
    let flags = ["--auth", "--api-keys-enabled", &keys, "--api-key-header=X-Token", "--api-key=replaced"];
    let strict = system.server(&flags).await;

    assert_eq!(list_with(&strict, "X-Token", "reader").await.0, 200);
    assert_refused(list_with(&strict, "X-API-Key", "reader").await, 401, "X-Token");
    assert_refused(list_with(&strict, "X-Token", "janitor").await, 403, "tasks:list");
    assert_refused(list_with(&strict, "X-Token", "careless").await, 401, "tasks:fly");
    assert_refused(list_with(&strict, "X-Token", "replaced").await, 401, "not one that this server knows");

    let lenient = system.server(&[&flags[..], &["--strict-validation=false"]].concat()).await;
    assert_eq!(list_with(&lenient, "X-Token", "careless").await.0, 200);
}

#[tokio::test]
async fn only_a_caller_who_may_read_tasks_learns_which_task_it_duplicates() {
    let keys = json!([{ "key": "sender", "permissions": ["tasks:create"] }, { "key": "reader", "permissions": ["tasks:*"] }]);
    let system = System::start().await;
    let open = system.server(&[]).await;
    let guarded = system.server(&["--auth", "--api-keys-enabled", &format!("--api-keys={keys}")]).await;
    let id = open.launch(chain(1, "nobody")).await;
    let name = open.task(&id).await["name"].take();
    let repeat = async |key, choice| {
        let request = guarded.request(reqwest::Method::POST, "/v1/tasks").header("X-API-Key", key);
        Api::send(request.json(&json!({ "name": name, "on_duplicate": choice }))).await
    };

    let (status, refusal) = repeat("sender", "refuse").await;
    assert_eq!((status, refusal.to_string().contains(&id)), (409, false));
    assert_refused(repeat("sender", "return_existing").await, 403, "tasks:read");
    assert_eq!(repeat("reader", "refuse").await.1["error"]["task_uuid"], id);
}

#[tokio::test]
async fn keys_that_cannot_work_stop_the_start_and_are_not_quoted() {
    let cases: [(&[&str], _); 5] = [
        (&[], "TASKER_API_KEY must be set"),
        (&["--worker-key=hunter2"], "TASKER_API_KEY must be set"),
        (&["--api-key=hunter2\u{e9}"], "printable ASCII"),
        (&["--api-keys-enabled", r#"--api-keys=["hunter2"]"#], "must be a list like"),
        (&[r#"--api-keys=[{"key": "hunter2"}]"#], "only with `api_keys_enabled`"),
    ];
    for (flags, advice) in cases {
        let said = refusal_of(&[&["--auth"], flags].concat()).await;
        assert!(said.contains(advice) && !said.contains("hunter2"), "{said}");
    }
}

#[tokio::test]
async fn a_page_of_an_allowed_origin_may_call_and_no_other_may() {
    let system = System::start().await;
    let server =
        system.server(&["--auth", "--api-key=boss", "--allowed-origins=https://admin.example"]).await;
    let preflight = async |origin| {
        let request = server.request(reqwest::Method::OPTIONS, "/v1/tasks").header("Origin", origin);
        request.header("Access-Control-Request-Headers", "x-api-key").send().await.unwrap()
    };

    let allowed = preflight("https://admin.example").await;
    let granted =
        ["access-control-allow-origin", "access-control-allow-headers"].map(|it| &allowed.headers()[it]);
    assert_eq!(granted, ["https://admin.example", "x-api-key"]);
    assert_eq!(preflight("https://admin.example.test").await.status(), 403);
}
