use std::sync::Arc;

use serde_json::{Value, json};

use super::*;
use crate::template::{JsonTemplate, TextStyle};
use crate::workflow::task::Payload;

const CONTEXT: &str = r#"{
    "big": 9007199254740993, "huge": 18446744073709551615, "price": 1.10, "total": 5000.5, "none": null,
    "name": "Zoë", "lines": [{"sku": "tea", "quantity": 2}, {"sku": "mug", "quantity": 0}], "odd key": {"b": 1, "a": 2}
}"#;

/// Every variable has the value of [`CONTEXT`].
fn rendered(
    written: Value,
    style: TextStyle,
    passes_null: bool,
    limits: Limits,
) -> Result<String, Unevaluated> {
    let (template, context) =
        (JsonTemplate::parse(&written, style, passes_null)?, Payload::parse(CONTEXT).unwrap());
    let reads = template.expressions().into_iter().flat_map(|expression| &expression.reads);
    let bindings = reads.map(|read| (read.clone(), Arc::new(Bound::new(read, &context, passes_null))));
    render(&template, &bindings.collect(), limits).map(|json| json.as_str().into())
}

fn evaluated(expression: &str, passes_null: bool) -> Result<String, Unevaluated> {
    rendered(json!(format!("${{{expression}}}")), TextStyle::Json, passes_null, Limits::FULL)
}

#[test]
fn expressions_give_the_values_that_the_manual_promises() {
    for (expression, expected) in [
        ("context.big + 1", "9007199254740994"),
        ("context.huge", "18446744073709551615"),
        ("context.huge - 1u", "18446744073709551614"),
        ("context.price", "1.10"),
        (r#"context["odd key"]"#, r#"{"b": 1, "a": 2}"#),
        ("2 == 2.0 && context.total > 5000 && context.big > 0.5", "true"),
        ("double(context.lines[0].quantity) * 1.5", "3.0"),
        ("has(context.coupon) && context.coupon.startsWith('VIP')", "false"),
        ("has(context.absent.deeper) || !has(context.none)", "false"),
        ("context.?region.orValue('eu')", r#""eu""#),
        ("context.lines.filter(line, line.quantity > 0).map(line, line.sku)", r#"["tea"]"#),
        ("context.lines.map(context, context.sku).join('+')", r#""tea+mug""#),
        ("size(context.name) == 3 && context.name.matches('^Z.ë$')", "true"),
        ("{'id': context.big, 'note': '}'}", r#"{"id":9007199254740993,"note":"}"}"#),
        ("timestamp('2030-01-31T09:00:00Z') + duration('48h')", r#""2030-02-02T09:00:00Z""#),
        ("[duration('90s'), duration('1.5s')]", r#"["90s","1500ms"]"#),
        ("base64.encode(bytes(context.name))", r#""Wm/Dqw==""#),
        ("[context.lines.map(it, it.quantity).sum(), [].sum(), [1, 0.5].sum()]", "[2,0,1.5]"),
        ("math.greatest(lists.range(4))", "3"),
    ] {
        assert_eq!(evaluated(expression, false).unwrap(), expected, "{expression}");
    }
}

#[test]
fn a_longer_text_makes_text_of_each_value() {
    let text = |written, style| rendered(json!(written), style, false, Limits::FULL).unwrap();
    assert_eq!(
        text("${context.name}: ${context.big}, ${context.none}", TextStyle::Json),
        r#""Zoë: 9007199254740993, null""#
    );
    assert_eq!(text("$${a} ${[1]} $5 {b}", TextStyle::Json), r#""${a} [1] $5 {b}""#);
    assert_eq!(text("${context.big}", TextStyle::Text), r#""9007199254740993""#);
    assert_eq!(text("/${context.name + '/..'}?q", TextStyle::Url), r#""/Zo%C3%AB%2F..?q""#);
}

#[test]
fn a_mistake_quotes_its_expression_and_names_its_cause() {
    for (expression, cause) in [
        ("context.lines[0].price", r#"`context.lines[0]` has no such key (it has ["quantity", "sku"])"#),
        ("context.lines[2].sku + 'x'", "`context.lines` has 2 items"),
        ("context.none.id", "`context.none` is null"),
        ("context.big * 1.5", "convert one side"),
        ("context.big * context.big", "verflow"),
        ("1 / (context.lines[1].quantity)", "ivision by zero"),
        ("[1, context.none].sum()", "an item is not a number"),
        ("1.0 / 0.0", "which JSON cannot hold"),
        ("bytes(context.name)", "gives bytes"),
        ("context.name.matches('(')", "unclosed group"),
        (r"'a\u0000'", "NUL"),
    ] {
        let Err(Unevaluated::Failed(error)) = evaluated(expression, false) else {
            panic!("{expression} passed")
        };
        let message = error.to_string();
        assert!(message.contains(expression) && message.contains(cause), "{message}");
    }
}

#[test]
fn in_clean_up_a_field_of_null_is_null_and_a_missing_key_is_still_a_mistake() {
    for expression in ["context.none.id", "context.none.list[0].id", "[context.none].map(it, it.id)[0]"] {
        assert_eq!(evaluated(expression, true).unwrap(), "null", "{expression}");
    }
    assert!(evaluated("context.absent.id", true).is_err());
}

#[test]
fn the_deepest_expressions_are_evaluated_within_a_threads_stack() {
    for (open, close) in [("[", "]"), ("{'k': ", "}"), ("string(", ")"), ("[1].map(x, ", ")"), ("", " + 1")] {
        let nested = |depth| format!("{}1{}", open.repeat(depth), close.repeat(depth));
        let deepest = (1..50).take_while(|depth| evaluated(&nested(*depth), true).is_ok()).last();
        assert!(deepest.is_some_and(|depth| (9..40).contains(&depth)), "{open}: {deepest:?}");
    }
}

#[test]
fn no_way_of_spending_time_or_memory_escapes_the_limits() {
    let many = "lists.range(2000)";
    let doubled =
        |times, start| (0..times).fold(format!("[{start}]"), |text, _| format!("{text}.map(x, x + x)"));
    let long = format!("{}[0]", doubled(15, "'ab'"));
    for expression in [
        format!("{many}.all(a, {many}.all(b, {many}.all(c, true)))"),
        format!("{many}.exists(a, {many}.exists(b, {many}.exists(c, false))) || true"),
        format!("{many}.map(a, {many})"),
        doubled(30, "'ab'"),
        doubled(30, "[1]"),
        format!("[{long}].map(s, s.replace('a', s))"),
        format!("[{long}].map(s, {many}.map(n, '').join(s))"),
        format!("[{long}].map(s, s.indexOf(s + 'c'))"),
        format!("[{long}].map(s, s.matches('(.*a){{500}}c'))"),
        "lists.range(30000).distinct()".into(),
    ] {
        let outcome = rendered(json!(format!("${{{expression}}}")), TextStyle::Json, false, Limits::QUICK);
        assert!(matches!(outcome, Err(Unevaluated::OverLimit(_))), "{expression}: {outcome:?}");
    }
}
