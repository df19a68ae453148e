//! What a handler is given in a template that has `input`, `for_each`, `when`, `results` or `compensate`.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::case::*;
use crate::support::*;

pub(super) async fn run(language: Language) {
    cases!(
        language,
        &[],
        [
            input_is_laid_over_the_settings_and_is_among_the_step_inputs,
            many_instances_in_a_few_processes_each_have_their_own_inputs,
            a_result_may_be_null_a_list_or_any_output_of_a_child,
            reading_a_result_that_was_held_back_names_the_field_that_sends_it,
            an_undo_gets_the_result_and_the_inputs_of_its_step,
            after_a_cancel_an_undo_starts_only_once_its_handler_has_stopped,
            a_checkpoints_delay_puts_the_next_call_off,
        ]
    );
}

fn given(input: Value, step: Value) -> Value {
    with(step, json!({ "input": input }))
}

async fn input_is_laid_over_the_settings_and_is_among_the_step_inputs(case: Case<'_>) {
    let _worker = case.worker(&["--concurrency=1"]).await;
    let context = |name| calling(name, "context", json!({ "colour": "red", "size": 1 }));

    let steps = case
        .run([
            given(json!({ "colour": "${context.name}", "name": "own" }), context("overlaid")),
            after(&["overlaid"], context("plain")),
        ])
        .await;

    let (overlaid, plain) = (result(&steps["overlaid"]), result(&steps["plain"]));
    assert_eq!([&overlaid["colour"], &overlaid["name"], &plain["colour"]], [NAME, NAME, "red"]);
    assert_eq!(overlaid["step_inputs"], json!({ "colour": NAME, "size": 1, "name": "own" }));
    assert_eq!(plain["step_inputs"], json!({ "colour": "red", "size": 1 }));
}

async fn many_instances_in_a_few_processes_each_have_their_own_inputs(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&["--concurrency=3"]).await, case.gate());
    let items: Vec<_> = (0..100).map(|n| json!({ "room": 500 - n })).collect();
    let each = given(json!({ "label": "room ${item.room}" }), calling("each", "instance", json!({})));

    let id = case.launch([with(gate.hold(each), json!({ "for_each": items }))]).await;
    case.until_notes("arrived", 3).await;
    gate.open();

    let expected = items.iter().enumerate().map(|(index, item)| {
        let label = format!("room {}", item["room"]);
        json!({ "item": item, "index": index, "label": label, "setting": label })
    });
    assert_eq!(case.server.output(&id).await["each"], Value::from_iter(expected));
    let processes: HashSet<_> = case.notes("arrived").iter().map(pid).collect();
    assert!(processes.len() < 10, "{processes:?}");
}

async fn a_result_may_be_null_a_list_or_any_output_of_a_child(case: Case<'_>) {
    let _worker = case.worker(&["--concurrency=1"]).await;
    let child = json!({ "name": "child", "steps": [echo("only", &[])], "output": "${context.output}" });
    case.server.register_whole(with(child, json!({ "namespace": case.namespace }))).await;
    let echoing = |fields| with(given(json!({ "result": { "n": 1 } }), echo("first", &[])), fields);
    let mut sources = vec![
        (echoing(json!({ "when": "false" })), Value::Null),
        (echoing(json!({ "for_each": [] })), json!([])),
        (echoing(json!({ "for_each": ["a", "b"] })), json!([{ "n": 1 }, { "n": 1 }])),
    ];
    for output in [json!(null), json!(false), json!(0), json!(""), json!([null, "text"])] {
        let input = json!({ "name": "child", "context": { "output": output } });
        sources.push((given(input, step("first", "builtin.task", &[])), output));
    }

    for (first, expected) in sources {
        let readers = [("injected", json!({})), ("read", json!({ "step": "first" }))];
        let [injected, read] =
            readers.map(|(name, settings)| after(&["first"], calling(name, name, settings)));
        let steps = case.run([first, injected, read]).await;

        assert_eq!(result(&steps["injected"])["first"], expected);
        assert_eq!(result(&steps["read"]), &json!({ "result": expected }));
    }
}

async fn reading_a_result_that_was_held_back_names_the_field_that_sends_it(case: Case<'_>) {
    let _worker = case.worker(&["--concurrency=1"]).await;
    let reading = |name, input| after(&["first"], given(input, calling(name, "read", json!({}))));

    let steps = case
        .run([
            returning("first", json!({ "n": 1 }), &[]),
            reading("by_name", json!({ "step": "first" })),
            reading("by_prefix", json!({ "prefix": "fir" })),
            with(after(&["first"], calling("injected", "injected", json!({}))), json!({ "results": "none" })),
            with(reading("listed", json!({ "step": "first" })), json!({ "results": ["first"] })),
        ])
        .await;

    for name in ["by_name", "by_prefix", "injected"] {
        let message = failure(&steps[name], "result_withheld", false);
        assert_contains(message, r#"step "first" is not among this step's `results`"#);
    }
    assert_eq!(result(&steps["listed"]), &json!({ "result": { "n": 1 } }));
}

async fn an_undo_gets_the_result_and_the_inputs_of_its_step(case: Case<'_>) {
    let _worker = case.worker(&["--concurrency=1"]).await;
    let booking = given(
        json!({ "value": { "bed": "${item}" } }),
        calling("first", "value", json!({ "colour": "red" })),
    );
    let undo = json!({ "handler": "conformance.context", "input": { "colour": "blue" } });

    let steps = case
        .run([
            with(booking, json!({ "for_each": [7, 8], "compensate": undo })),
            after(&["first"], calling("refuse", "raise", json!({ "error": "permanent" }))),
        ])
        .await;

    for (index, bed) in [7, 8].into_iter().enumerate() {
        let seen = result(&steps[format!("undo:first[{index}]")]);
        assert_eq!(seen["first"], json!({ "bed": bed }));
        let inputs = json!({ "item": bed, "index": index, "value": { "bed": bed }, "colour": "blue" });
        assert_eq!(seen["step_inputs"], inputs);
    }
}

async fn after_a_cancel_an_undo_starts_only_once_its_handler_has_stopped(case: Case<'_>) {
    let (_worker, gate) = (case.worker(&[]).await, case.gate());
    // A process that is shared is not killed at once, so the stopped handler can go on for a while.
    let shares = matches!(case.language, Language::Python | Language::TypeScript);
    let waiting = calling("wait", if shares { "async" } else { "blocking" }, json!({}));
    let neighbour = case.launch([gate.hold(waiting)]).await;
    case.until_notes("arrived", 1).await;
    let undo = json!({ "handler": "conformance.tick", "input": { "times": 10 } });
    let act = with(calling("act", "tick", json!({})), json!({ "timeout_seconds": 0, "compensate": undo }));
    let id = case.launch([act]).await;
    case.until_notes("tick", 1).await;

    assert_eq!(case.server.cancel(&id).await.0, 200);

    assert_eq!(case.server.outcome(&id).await, "cancelled");
    let ticks = case.notes("tick");
    let since_the_undo_began = ticks.iter().map(|tick| text(&tick["step"])).skip_while(|name| *name == "act");
    assert_eq!(Vec::from_iter(since_the_undo_began), ["undo:act"; 10]);
    gate.open();
    assert_passed_at_once(&case.finished_steps(&neighbour).await["wait"]);
}

async fn a_checkpoints_delay_puts_the_next_call_off(case: Case<'_>) {
    let _worker = case.worker(&["--concurrency=1"]).await;
    let polling = |seconds: u64| [attempts(3, calling("poll", "poll", json!({ "delay": seconds })))];

    let id = case.launch(polling(3_600)).await;
    let in_an_hour = "due_at - now() BETWEEN '50 minutes' AND '1 hour'";
    case.system
        .until_count(&format!("tasker.timers WHERE task_id = '{id}' AND {in_an_hour}"), |n| n == 1)
        .await;

    // The worker's one slot is free meanwhile.
    let too_long = &case.run(polling(3_651 * 86_400)).await["poll"];
    assert_includes(too_long, json!({ "current_state": "error", "attempts": 1 }));
    assert_contains(&too_long["results"]["error"]["message"], "3650 days");

    case.system.make_timers_due(&id).await;
    assert_passed_at_once(&case.finished_steps(&id).await["poll"]);
}
