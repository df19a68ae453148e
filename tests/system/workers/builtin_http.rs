//! `builtin.http`.

use std::sync::Arc;

use axum::extract::Path;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::routing::{any, post};
use axum::{Json, Router};
use serde_json::{Value, json};
use tasker_worker::{Builtin, Handlers};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use crate::support::*;

async fn start_site() -> String {
    let mirror = async |method: Method, headers: HeaderMap, body: String| {
        let header = |name| headers.get(name).map(|value| value.to_str().unwrap());
        let body = serde_json::from_str::<Value>(&body).ok();
        Json(
            json!({ "method": method.as_str(), "key": header("idempotency-key"), "token": header("x-token"), "body": body }),
        )
    };
    let status = async |Path(code)| {
        (StatusCode::from_u16(code).unwrap(), [("retry-after", "1800"), ("location", "/mirror")], "as asked")
    };
    let site = Router::new().route("/mirror", any(mirror)).route("/status/{code}", post(status));
    let site =
        site.route("/raw/{*rest}", any(async |uri: Uri, body: String| Json(json!([uri.to_string(), body]))));
    let site = site.route("/huge", post(async || "x".repeat(9 << 20)));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, site).into_future());
    url
}

fn calling(name: &str, settings: Value) -> Value {
    with(configured(step(name, "builtin.http", &[]), settings), json!({ "retry": { "max_attempts": 1 } }))
}

#[tokio::test]
async fn the_step_is_sent_and_the_reply_is_its_result() {
    let (system, site) = (System::start().await, start_site().await);
    let server = system.server(&[]).await;
    let _worker = server.worker_with(Handlers::new(), |options| options.builtins = vec![Builtin::Http]);
    let steps = server
        .run(json!([
            calling("post", json!({ "url": format!("{site}/mirror"), "headers": { "X-Token": "t" } })),
            calling("get", json!({ "url": format!("{site}/mirror"), "method": "get" })),
            calling("text", json!({ "url": format!("{site}/status/201") })),
            calling("nothing", json!({ "url": format!("{site}/status/204") })),
        ]))
        .await;

    let result = |name: &str| &steps[name]["results"]["result"];
    let sent = json!({ "step_name": "post", "attempt": 1 });
    assert_includes(
        result("post"),
        json!({ "method": "POST", "key": steps["post"]["step_uuid"], "token": "t", "body": sent }),
    );
    assert_includes(result("get"), json!({ "method": "GET", "body": null }));
    assert_eq!([result("text"), result("nothing")], [&json!({ "body": "as asked" }), &json!({})]);
}

#[tokio::test]
async fn an_input_gives_the_query_and_the_body_and_its_values_cannot_change_the_urls_shape() {
    let (system, site) = (System::start().await, start_site().await);
    let server = system.server(&[]).await;
    let _worker = server.worker_with(Handlers::new(), |options| options.builtins = vec![Builtin::Http]);
    let template = r#"
        steps:
          - name: get
            handler: {callable: builtin.http, initialization: {method: GET}}
            input: {url: "SITE/raw/${context.id}?a=1", query: {q: "${context.id}", n: [1, 2], none: null}}
          - {name: json, handler: builtin.http, input: {url: SITE/raw/json, body: {n: "${context.n}"}}}
          - name: csv
            handler: builtin.http
            input: {url: SITE/raw/csv, headers: {Content-Type: text/csv, X-N: "${context.n}"}, body: "a,${context.n}"}
          - {name: up, handler: builtin.http, input: {url: "SITE/raw/${context.up}/mirror"}, on_failure: continue}
          - {name: old, handler: {callable: builtin.http, initialization: {url: SITE/mirror, body: 1}}}"#;
    let context = json!({ "id": "a/b?c#d&é", "n": u64::MAX, "up": ".." });

    let id = server.launch_yaml(&template.replace("SITE", &site), context).await;

    let expected = json!({
        "get": ["/raw/a%2Fb%3Fc%23d%26%C3%A9?a=1&n=1&n=2&q=a%2Fb%3Fc%23d%26%C3%A9", ""],
        "json": ["/raw/json", r#"{"n":18446744073709551615}"#],
        "csv": ["/raw/csv", "a,18446744073709551615"],
        "old": { "body": { "step_inputs": { "body": 1 } } },
    });
    assert_includes(&server.output(&id).await, expected);
    assert_eq!(server.error_of(&id, "up").await["error_type"], "expression_error");
}

#[tokio::test]
async fn only_a_failure_that_may_pass_is_retried_and_none_quotes_a_secret() {
    let (system, site) = (System::start().await, start_site().await);
    let server = system.server(&[]).await;
    let _worker = server.worker_with(Handlers::new(), |options| options.builtins = vec![Builtin::Http]);
    let hangs_up = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let broken = format!("http://ann:hunter2@{}/?key=hunter2", hangs_up.local_addr().unwrap());
    tokio::spawn(async move { while hangs_up.accept().await.is_ok() {} });
    let status = |code| json!({ "url": format!("{site}/status/{code}") });

    let cases = [
        (status(408), "http_error", true, "408 Request Timeout: as asked"),
        (status(429), "http_error", true, "429"),
        (status(503), "http_error", true, "503"),
        (status(404), "http_error", false, "404"),
        (status(307), "http_error", false, "give the final URL"),
        (json!({ "url": broken }), "connection_error", true, "error sending request"),
        (json!({ "url": format!("{site}/huge") }), "unstorable_result", false, "8 MiB"),
        (json!({}), "validation_error", false, "has no `url`"),
        (json!({ "url": "file:///hunter2" }), "configuration_error", false, "http:// or https://"),
        (
            with(status(200), json!({ "headers": { "a": "hunter2\r\nb: c" } })),
            "configuration_error",
            false,
            "headers",
        ),
    ];
    // The validator lets the last three pass only because another environment would mend them.
    let mended = json!({ "name": "ALL", "handler": { "initialization": { "url": site, "headers": {} } } });
    let steps = cases.iter().enumerate().map(|(n, case)| calling(&format!("s{n}"), case.0.clone()));
    let environments = json!({ "elsewhere": { "steps": [mended] } });
    server
        .register_whole(
            json!({ "name": "calls", "steps": Value::from_iter(steps), "environments": environments }),
        )
        .await;
    let id = server.create("calls").await;
    server.outcome(&id).await;
    let steps = server.steps(&id).await;
    for (n, (_, error_type, retryable, words)) in cases.into_iter().enumerate() {
        let error = &steps[format!("s{n}")]["results"]["error"];
        assert_includes(error, json!({ "error_type": error_type, "retryable": retryable }));
        assert_contains(&error["message"], words);
        assert!(!error.to_string().contains("hunter2"), "{error}");
    }

    let id = server
        .launch(json!([with(calling("busy", status(429)), json!({ "retry": { "max_attempts": 2 } }))]))
        .await;
    let busy = server.until_step(&id, "busy", "waiting_for_retry").await;
    assert!((time(&busy["next_retry_at"]) - time(&busy["last_failure_at"])).num_seconds() >= 1800);
}

#[tokio::test]
async fn a_server_with_tls_is_trusted_only_by_a_root_that_the_worker_has() {
    let system = System::start().await;
    let server = system.server(&[]).await;
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    #[allow(deprecated, reason = "ring is the one provider that the whole workspace builds with")]
    let config = rustls::ServerConfig::builder().with_no_client_auth();
    let config =
        config.with_single_cert(vec![identity.cert.der().clone()], identity.signing_key.into()).unwrap();
    let (listener, tls) =
        (TcpListener::bind("127.0.0.1:0").await.unwrap(), TlsAcceptor::from(Arc::new(config)));
    let settings = json!({ "url": format!("https://{}", listener.local_addr().unwrap()), "method": "GET" });
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            if let Ok(mut stream) = tls.accept(socket).await {
                assert!(stream.read(&mut [0; 4096]).await.unwrap() > 0);
                stream.write_all(b"HTTP/1.1 204 No Content\r\nconnection: close\r\n\r\n").await.unwrap();
            }
        }
    });

    // An empty file stands for an image that has no roots.
    for (roots, state) in [(String::new(), "error"), (identity.cert.pem(), "complete")] {
        std::fs::write(system.file("roots.pem"), roots).unwrap();
        let mut command =
            tasker(&["worker", "--builtins=http", "--listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0"]);
        command.arg(format!("--endpoint={}", server.grpc)).env("SSL_CERT_FILE", system.file("roots.pem"));
        let worker = Process::start(&mut command);
        let call = &server.run(json!([calling("call", settings.clone())])).await["call"];
        assert_eq!(call["current_state"], state);
        assert_eq!(
            call["results"]["error"]["message"].to_string().contains("UnknownIssuer"),
            state == "error",
            "{call}"
        );
        worker.signal(nix::sys::signal::Signal::SIGTERM);
        worker.ended().await;
    }
}
