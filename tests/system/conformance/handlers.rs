//! What a handler is given, what it may return or raise, and how it is found.

use serde_json::{Value, json};

use super::case::*;
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            the_context_has_the_task_the_step_and_its_ancestors,
            inputs_and_dependencies_are_injected,
            whatever_is_returned_becomes_an_object,
            result_objects_keep_their_metadata_and_version,
            errors_are_classified_alike_in_both_styles,
            retry_hints_replace_the_backoff,
            resolvers_supply_what_is_not_registered,
            edge_05_a_result_that_is_not_json_is_not_retried,
            edge_08_a_step_waits_for_a_worker_that_has_its_callable,
            edge_09_a_missing_method_or_resolver_is_named,
            edge_10_an_only_attempt_is_the_last_and_no_retry,
        ]
    );
}

fn by_method(method: &str, mut step: Value) -> Value {
    step["handler"]["method"] = method.into();
    step
}

fn by_resolver(resolver: &str, mut step: Value) -> Value {
    step["handler"]["resolver"] = resolver.into();
    step
}

fn value(name: &str, value: Value) -> Value {
    calling(name, "value", json!({ "value": value }))
}

async fn the_context_has_the_task_the_step_and_its_ancestors(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let id = case
        .launch([
            value("first", json!({ "a": { "b": 7 } })),
            after(&["first"], value("second", json!({ "n": 2 }))),
            value("unrelated", json!({})),
            after(&["second"], attempts(3, calling("look", "context", json!({ "colour": "teal" })))),
        ])
        .await;

    let look = &case.finished_steps(&id).await["look"];
    let expected = json!({
        "task_uuid": id,
        "step_uuid": look["step_uuid"],
        "correlation_id": case.server.task(&id).await["correlation_id"],
        "retry_count": 0, "max_retries": 3, "is_retry": false, "is_last_retry": false, "has_checkpoint": false,
        "name": NAME, "defaulted": "default", "colour": "teal", "step_inputs": { "colour": "teal" },
        "keys": ["first", "second"], "first": { "a": { "b": 7 } }, "deep": 7, "nowhere": null,
        "prefixed": [{ "n": 2 }],
    });
    assert_eq!(result(look), &expected);
}

async fn inputs_and_dependencies_are_injected(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let steps = [value("first", json!({ "n": 1 })), after(&["first"], calling("use", "injected", json!({})))];
    let injected = json!({ "name": NAME, "absent": null, "first": { "n": 1 }, "missing": null });
    assert_eq!(result(&case.run(steps).await["use"]), &injected);
}

async fn whatever_is_returned_becomes_an_object(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let map = json!({ "success": false, "nested": [{ "half": 0.5 }], "large": "é".repeat(100_000) });
    let mut returns = vec![(map.clone(), map), (json!(null), json!({}))];
    returns.extend(
        [json!(0), json!(false), json!(""), json!([1, 2])].map(|it| (it.clone(), json!({ "result": it }))),
    );

    for (returned, expected) in returns {
        assert_eq!(result(&case.run([value("give", returned)]).await["give"]), &expected);
    }
}

async fn result_objects_keep_their_metadata_and_version(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let refusal = json!({ "retryable": false, "metadata": { "bank": "first" } });
    let steps = case
        .run([
            calling("succeed", "results", json!({})),
            attempts(3, by_method("refuse", calling("refuse", "results", refusal))),
            attempts(3, by_method("refuse", calling("put_off", "results", json!({ "retryable": true })))),
        ])
        .await;

    assert_eq!(result(&steps["succeed"]), &json!({ "method": "call" }));
    let kept = json!({ "custom": { "note": "kept" }, "handler_version": "2.1.0" });
    assert_includes(&steps["succeed"]["results"]["metadata"], kept);
    assert_eq!(failure(&steps["refuse"], "card_declined", false), "refused");
    let kept = json!({ "custom": { "bank": "first" }, "error_code": "DECLINED" });
    assert_includes(&steps["refuse"]["results"]["metadata"], kept);
    assert_eq!([&steps["refuse"]["attempts"], &steps["put_off"]["attempts"]], [1, 3]);
}

async fn errors_are_classified_alike_in_both_styles(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let [permanent, retryable, unexpected] = match case.language {
        Language::Ruby => ["PermanentError", "RetryableError", "UnexpectedError"],
        _ => ["permanent_error", "retryable_error", "handler_error"],
    };
    for (handler, method) in [("raise", "call"), ("results", "raise_error")] {
        let raising =
            |error| attempts(2, by_method(method, calling(error, handler, json!({ "error": error }))));
        let steps = case.run(["permanent", "retryable", "unexpected"].map(raising)).await;

        assert_eq!(failure(&steps["permanent"], permanent, false), "no such card");
        assert_eq!(failure(&steps["retryable"], retryable, true), "try later");
        assert_contains(failure(&steps["unexpected"], unexpected, true), "out of the blue");
        assert_eq!(["permanent", "retryable", "unexpected"].map(|it| &steps[it]["attempts"]), [1, 2, 2]);
        let error = &steps["unexpected"]["results"]["error"];
        assert_contains(text(&error["context"]["exception_class"]), "Surprise");
        // A Rust error is a value, which carries no trace.
        if case.language != Language::Rust {
            assert_contains(&error["backtrace"], "handlers.");
        }
    }
}

async fn retry_hints_replace_the_backoff(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let refusing = |metadata| {
        by_method("refuse", calling("busy", "results", json!({ "retryable": true, "metadata": metadata })))
    };
    let hint = json!({ "backoff_type": "RateLimit", "delay_seconds": 600 });
    for step in [
        calling("busy", "raise", json!({ "error": "retryable", "retry_after": 600 })),
        refusing(json!({ "retry_after": 600 })),
        refusing(json!({ "retry_after_seconds": 600 })),
        refusing(json!({ "headers": { "retry-AFTER": "600" } })),
        refusing(json!({ "backoff_hint": hint })),
    ] {
        let id = case.launch([attempts(2, step.clone())]).await;
        let mut failed = Value::Null;
        eventually("a failure", async || {
            failed = case.server.steps(&id).await["busy"].take();
            matches!(text(&failed["current_state"]), "waiting_for_retry" | "error")
        })
        .await;
        assert_eq!(failed["attempts"], 1, "{step}");
        assert_eq!(delay(&failed), 600, "{step}");
    }
}

async fn resolvers_supply_what_is_not_registered(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let named = by_resolver("explicit_mapping", value("named", json!({ "n": 1 })));
    assert_eq!(result(&case.run([named]).await["named"]), &json!({ "n": 1 }));

    let (class, lookup) = match case.language {
        Language::Python => ("lookup.Found", "class_lookup"),
        Language::TypeScript => ("./lookup.mjs", "class_lookup"),
        Language::Ruby => ("Lookup::Found", "class_constant"),
        Language::Rust => return,
    };
    let steps = case
        .run([
            step("custom", "custom:word", &[]),
            step("class", class, &[]),
            by_resolver(lookup, step("chosen", class, &[])),
            by_resolver("conformance", value("no_fallback", json!({}))),
        ])
        .await;
    assert_eq!(result(&steps["custom"]), &json!({ "resolved": "word" }));
    assert_eq!([result(&steps["class"]), result(&steps["chosen"])], [&json!({ "found": true }); 2]);
    assert_contains(failure(&steps["no_fallback"], "handler_not_found", false), "conformance.value");
}

async fn edge_05_a_result_that_is_not_json_is_not_retried(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let kinds: &[&str] = match case.language {
        // Serde writes a set as a list and NaN as null.
        Language::Rust => &["map_with_list_keys"],
        _ => &["set", "nan", "cycle"],
    };
    for kind in kinds {
        let steps = case.run([attempts(3, calling("bad", "unwritable", json!({ "kind": kind })))]).await;
        failure(&steps["bad"], "serialization_error", false);
        assert_eq!(steps["bad"]["attempts"], 1, "{kind}");
    }
}

async fn edge_08_a_step_waits_for_a_worker_that_has_its_callable(case: Case<'_>) {
    let id = case.launch([value("known", json!({})), calling("unknown", "nothing", json!({}))]).await;
    assert_eq!(column(&case.server.task(&id).await["waiting_on"], "reason"), ["no_worker"; 2]);

    let _worker = case.worker(&[]).await;
    assert_eq!(case.server.until_step(&id, "known", "complete").await["attempts"], 1);
    let unknown = &case.server.steps(&id).await["unknown"];
    assert_includes(unknown, json!({ "current_state": "enqueued", "attempts": 0 }));
    assert_includes(
        &case.server.task(&id).await["waiting_on"][0],
        json!({ "step": "unknown", "reason": "no_worker" }),
    );
}

async fn edge_09_a_missing_method_or_resolver_is_named(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let steps = case
        .run([
            by_method("refund", calling("of_class", "results", json!({}))),
            by_method("refund", value("of_function", json!({}))),
            by_resolver("oracle", value("resolver", json!({}))),
        ])
        .await;

    assert_contains(failure(&steps["of_class"], "handler_not_found", false), "refund");
    assert_contains(failure(&steps["of_function"], "handler_not_found", false), "refund");
    for name in ["oracle", "explicit_mapping"] {
        assert_contains(failure(&steps["resolver"], "handler_not_found", false), name);
    }
}

async fn edge_10_an_only_attempt_is_the_last_and_no_retry(case: Case<'_>) {
    let _worker = case.worker(&[]).await;
    let steps = case.run([calling("look", "context", json!({}))]).await;
    let only = json!({ "retry_count": 0, "max_retries": 1, "is_retry": false, "is_last_retry": true });
    assert_includes(result(&steps["look"]), only);
}
