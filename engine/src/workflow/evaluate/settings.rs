//! A step's settings once its `input` is known, and what they say about a wait.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::template::{Builtin, CompiledStep, Wait, duration_setting, time_setting};
use crate::workflow::task::{Due, Failure, Payload};

/// How a step that the engine runs is to wait.
#[derive(Debug)]
pub(crate) enum WaitSettings {
    /// It is no wait, or a signal with no key.
    None,
    Sleep {
        ends: Due,
        times_out: bool,
    },
    Key(String),
    Child(ChildRequest),
}

#[derive(Debug)]
pub(crate) struct ChildRequest {
    pub namespace: Option<String>,
    pub name: String,
    pub version: Option<String>,
    pub context: Payload,
    pub waits: bool,
}

/// The members of all these objects. A later one's replace an earlier one's.
pub(crate) fn overlay<'a>(objects: impl IntoIterator<Item = &'a str>) -> BTreeMap<String, &'a RawValue> {
    objects
        .into_iter()
        .filter_map(|json| serde_json::from_str::<BTreeMap<_, _>>(json).ok())
        .flatten()
        .collect()
}

pub(crate) fn wait_settings(
    step: &CompiledStep,
    input: Option<&Payload>,
    now: DateTime<Utc>,
) -> Result<WaitSettings, Failure> {
    let Some((wait, builtin)) = step.wait.zip(Builtin::named(&step.callable)) else {
        return Ok(WaitSettings::None);
    };
    let given = overlay([step.initialization.get()].into_iter().chain(input.map(Payload::as_str)));
    // A schema was compiled with its template.
    let checked = || builtin.settings.iter().filter(|setting| setting.key != "schema");
    let value = |key| serde_json::from_str::<Value>(given.get(key)?.get()).ok();
    let settings: BTreeMap<_, _> = checked().filter_map(|it| Some((it.key, value(it.key)?))).collect();
    let problem = checked().find_map(|setting| setting.problem(&step.name, |key| settings.get(key)));
    // Taking it for absent would leave the step waiting for what can never come.
    let null = ["key", "until"].into_iter().find(|key| settings.get(key).is_some_and(Value::is_null));
    if let Some(problem) = problem.or(null.map(|key| format!("step {:?} has null as its {key:?}", step.name)))
    {
        return Err(Failure::in_expression(format_args!("with its input, {problem}")));
    }

    let text = |key| settings.get(key).and_then(Value::as_str).map(String::from);
    Ok(match wait {
        Wait::Sleep(_) => {
            let lasts =
                || Due::After(settings.get("duration").and_then(duration_setting).unwrap_or_default());
            let ends = settings.get("until").and_then(time_setting).map_or_else(lasts, Due::At);
            let limit = step.wait_limit().filter(|limit| *limit < ends.delay(now));
            WaitSettings::Sleep { ends: limit.map_or(ends, Due::After), times_out: limit.is_some() }
        }
        Wait::Signal => {
            let key = text("key").or_else(|| settings.get("key").map(Value::to_string));
            key.map_or(WaitSettings::None, WaitSettings::Key)
        }
        Wait::Task => WaitSettings::Child(ChildRequest {
            namespace: text("namespace"),
            name: text("name").unwrap_or_default(),
            version: text("version"),
            context: given
                .get("context")
                .map_or_else(Payload::empty, |json| Payload::stored((*json).to_owned())),
            waits: settings.get("wait").and_then(Value::as_bool).unwrap_or(true),
        }),
    })
}
