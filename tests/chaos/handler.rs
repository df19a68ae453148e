//! The one handler of the fault suite. It notes each start and each end in the journal, and puts the id of that
//! run in its outcome. So whoever later shows that id can only have had it from here.
//!
//! All workers append to one journal, which orders their entries with no clock.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, future};

use serde_json::{Value, json};
use tasker_worker::{Failure, Step};
use tokio::time::sleep;
use uuid::Uuid;

/// How long some runs last that replace a lost one, so that a frozen worker's late result finds them running.
const LINGERING: Duration = Duration::from_secs(4);

/// Notes the end of a run, whether it returns or is stopped.
struct Ending {
    run: Uuid,
    succeeded: Option<bool>,
}

pub(crate) async fn step(step: Step) -> Result<Value, Failure> {
    let (run, saw, task_outcome) =
        (Uuid::now_v7(), runs_seen(&step)?, step.get_config::<Option<String>>("task_outcome")?);
    note(json!({ "started": {
        "id": run, "task": step.task_uuid(), "step": step.name(), "attempt": step.attempt(), "saw": saw,
        "task_outcome": task_outcome,
    }}));
    let mut ending = Ending { run, succeeded: None };

    sleep(Duration::from_millis(step.get_input("millis")?)).await;
    let replaces_a_lost_run = step.previous_failure().is_some_and(|message| message.parse::<Uuid>().is_err());
    if replaces_a_lost_run && step.get_input("lingers")? {
        sleep(LINGERING).await;
    }

    let outcome = if step.attempt() <= step.get_input::<u32>("failures")? {
        Err(Failure::retryable(run))
    } else if step.get_config("refuses")? {
        Err(Failure::permanent(run))
    } else if step.get_config("hangs")? {
        future::pending().await
    } else {
        let mut result: Value = step.get_config("result")?;
        result["run"] = json!(run);
        result["padding"] = "x".repeat(padding(run)).into();
        Ok(result)
    };
    ending.succeeded = Some(outcome.is_ok());
    outcome
}

/// Some results are large enough to be deferred, from later steps or from all, so that fetches meet the faults too.
fn padding(run: Uuid) -> usize {
    match run.as_u128() % 100 {
        0 => 70_000,
        1..10 => 2_000,
        _ => 0,
    }
}

/// The run that each ancestor's result names. A list has one for each instance.
fn runs_seen(step: &Step) -> Result<BTreeMap<String, Value>, Failure> {
    let mut seen = BTreeMap::new();
    for ancestor in step.get_dependency_result_keys() {
        match step.get_dependency_result(ancestor)? {
            Value::Array(results) => seen.extend(
                (0..)
                    .zip(results)
                    .map(|(index, result)| (format!("{ancestor}[{index}]"), result["run"].clone())),
            ),
            result => _ = seen.insert(ancestor.into(), result["run"].clone()),
        }
    }
    Ok(seen)
}

impl Drop for Ending {
    fn drop(&mut self) {
        note(json!({ "ended": { "id": self.run, "succeeded": self.succeeded } }));
    }
}

/// Unbuffered, since the process may be killed at any moment. An entry begins its own line, in case the last was cut short.
fn note(entry: Value) {
    static JOURNAL: LazyLock<File> = LazyLock::new(|| {
        File::options().create(true).append(true).open(env::var("CHAOS_JOURNAL").unwrap()).unwrap()
    });
    (&*JOURNAL).write_all(format!("\n{entry}").as_bytes()).unwrap();
}
