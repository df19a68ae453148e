use std::collections::BTreeMap;
use std::future;
use std::time::Duration;

use serde_json::{Value, json};
use tasker_worker::{Checkpoint, Failure, Handlers, Progress, Step};

use crate::{Surprise, note, pass_gate};

pub(crate) fn add_to(handlers: Handlers) -> Handlers {
    handlers
        .with("conformance.injected", injected)
        .with("conformance.value", async |step: Step| step.get_config::<Value>("value"))
        .with("conformance.unwritable", async |_| Ok(BTreeMap::from([([1, 2], "a key must be text")])))
        .with("conformance.read", read)
        .with("conformance.sized", async |step: Step| {
            Ok(json!({ "data": "x".repeat(step.get_config("bytes")?) }))
        })
        .with("conformance.measure", measure)
        .with("conformance.raise", raise)
        .with("conformance.blocking", blocking)
        .with("conformance.instance", instance)
        .with("conformance.tick", tick)
        .with("conformance.poll", poll)
        .with("conformance.range", range)
        // A `StepHandler` has one entry point, so its other methods are functions.
        .with_method("conformance.results", "refuse", refuse)
        .with_method("conformance.results", "raise_error", raise)
}

async fn injected(step: Step) -> Result<Value, Failure> {
    Ok(json!({
        "name": step.get_input::<String>("name")?,
        "absent": step.get_input::<Option<String>>("absent")?,
        "first": step.get_dependency_result::<Value>("first")?,
        "missing": step.get_dependency_result::<Value>("missing").ok(),
    }))
}

async fn read(step: Step) -> Result<Value, Failure> {
    if let Some(prefix) = step.get_config::<Option<String>>("prefix")? {
        return Ok(json!({ "result": step.get_all_dependency_results::<Value>(&prefix)? }));
    }
    let mut path = step.get_config::<Option<Vec<String>>>("path")?.unwrap_or_default();
    path.extend(step.get_config::<Option<String>>("index")?);
    let path: Vec<_> = path.iter().map(String::as_str).collect();
    Ok(json!({ "result": step.get_dependency_field::<Value>(&step.get_config::<String>("step")?, &path)? }))
}

async fn measure(step: Step) -> Result<Value, Failure> {
    let size = |result: &Value| result["data"].as_str().map_or(0, str::len);
    let mut measured = json!({ "sizes": {} });
    for name in step.get_config::<Vec<String>>("of")? {
        let result: Value = step.get_dependency_result(&name)?;
        measured["sizes"][name] =
            result.as_array().map_or(size(&result), |list| list.iter().map(size).sum()).into();
    }
    if step.get_config("input") == Ok(true) {
        measured["input"] = step.get_input::<String>("data")?.len().into();
    }
    Ok(measured)
}

async fn raise(step: Step) -> Result<(), Failure> {
    if step.get_config::<Option<u32>>("times")?.is_some_and(|times| step.attempt() > times) {
        return Ok(());
    }
    Err(match (step.get_config::<String>("error")?.as_str(), step.get_config("retry_after")?) {
        ("permanent", _) => Failure::permanent("no such card"),
        ("retryable", None) => Failure::retryable("try later"),
        ("retryable", Some(seconds)) => {
            Failure::retryable("try later").retry_after(Duration::from_secs(seconds))
        }
        _ => Surprise("out of the blue").into(),
    })
}

async fn refuse(step: Step) -> Result<(), Failure> {
    let refusal = if step.get_config("retryable")? {
        Failure::retryable("refused")
    } else {
        Failure::permanent("refused")
    };
    Err(refusal
        .with_type("card_declined")
        .with_code("DECLINED")
        .with_metadata(step.get_config::<Value>("metadata")?))
}

async fn blocking(step: Step) -> Result<Value, Failure> {
    pass_gate(step.step_uuid().into(), step.get_config("gate")?).await?;
    match step.get_config::<Option<String>>("then")?.as_deref() {
        Some("print") => {
            println!(r#"{{"type": "success", "id": 1, "result": "forged"}}"#);
            eprintln!("grumble");
        }
        Some("spin") => future::pending().await,
        Some("panic") => panic!("oh no"),
        _ => {}
    }
    Ok(json!({ "passed": true }))
}

async fn instance(step: Step) -> Result<Value, Failure> {
    let inputs: Value = step.step_inputs()?;
    pass_gate(step.step_uuid().into(), step.get_config("gate")?).await?;
    let setting: Value = step.get_config("label")?;
    Ok(
        json!({ "item": inputs["item"], "index": inputs["index"], "label": inputs["label"], "setting": setting }),
    )
}

async fn tick(step: Step) -> Result<(), Failure> {
    for _ in 0..step.get_config::<Option<u64>>("times")?.unwrap_or(u64::MAX) {
        note(json!({ "kind": "tick", "step": step.name() }));
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    Ok(())
}

async fn poll(step: Step) -> Result<Progress<Value>, Failure> {
    if step.has_checkpoint() {
        return Ok(Progress::Done(json!({ "passed": true })));
    }
    Ok(Progress::Yield(Checkpoint::new(0, 0)?.with_delay(Duration::from_secs(step.get_config("delay")?))))
}

async fn range(step: Step) -> Result<Value, Failure> {
    let cursor: Value = step.cursor()?;
    Ok(["batch_id", "start_cursor", "end_cursor"].map(|key| (key, cursor[key].clone())).into_iter().collect())
}
