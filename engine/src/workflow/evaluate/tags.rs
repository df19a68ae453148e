//! A template's `tags`, which are evaluated before their task exists.

use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::bound::{Bound, type_of};
use super::budget::Limits;
use super::render::{Unevaluated, render};
use crate::template::{JsonTemplate, Revision, Variable};
use crate::workflow::task::{Payload, TaskHeader, TaskId};

/// The variable `task`, as it is outside `finally`.
pub(crate) fn task_variable(id: TaskId, revision: &Revision, created_at: DateTime<Utc>) -> Value {
    let created_at = created_at.to_rfc3339_opts(SecondsFormat::Micros, true);
    json!({ "uuid": id.0, "namespace": revision.namespace(), "name": revision.name(), "created_at": created_at })
}

pub(crate) fn evaluate_tags(
    task: &TaskHeader,
    context: &Payload,
    limits: Limits,
) -> Result<Vec<String>, Unevaluated> {
    let Some(JsonTemplate::List(written)) = &task.revision.tags else { return Ok(Vec::new()) };
    let own = Payload::of(&task_variable(task.id, &task.revision, task.created_at));
    let mut tags = Vec::new();
    for template in written {
        let reads = template.expressions().into_iter().flat_map(|expression| &expression.reads);
        let bindings = reads.map(|read| {
            let variable = if read.path.variable == Variable::Task { &own } else { context };
            (read.clone(), Bound::new(read, variable, false).into())
        });
        let limits = Limits { time: limits.time / written.len() as u32, ..limits };
        let value = render(template, &bindings.collect(), limits)?;
        tags.extend(as_tags(value.as_raw()).map_err(|problem| template.error(problem))?);
    }
    Ok(tags)
}

/// A list gives a tag for each of its items.
fn as_tags(value: &RawValue) -> Result<Vec<String>, String> {
    match value.get().as_bytes().first() {
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_str(value.get()).unwrap_or_default();
            Ok(items.into_iter().map(as_tags).collect::<Result<Vec<_>, _>>()?.concat())
        }
        Some(b'{' | b'n') => Err(format!("gives {}, and a tag must be text", type_of(value))),
        _ => Ok(vec![serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().to_owned())]),
    }
}
