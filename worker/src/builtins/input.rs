//! The step as `builtin.exec` and `builtin.http` send it.

use std::borrow::Cow;

use serde::Serialize;

use crate::Step;
use crate::handlers::json::{MissingResultsJson, RawJson, on_one_line, to_line};
use crate::payloads::Loaded;

/// One line of JSON, in pieces. The context and the results are borrowed, so that steps which share one need no copy
/// while their commands are slow to read it.
pub(super) fn pieces<'a>(step: &'a Step, loaded: &'a Loaded) -> serde_json::Result<Vec<Cow<'a, [u8]>>> {
    #[derive(Serialize)]
    struct Head<'a> {
        task_uuid: &'a str,
        step_uuid: &'a str,
        step_name: &'a str,
        attempt: u32,
        step_inputs: RawJson<'a>,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        missing_results: Vec<MissingResultsJson<'a>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        checkpoint: Option<RawJson<'a>>,
    }
    let mut head = to_line(&Head {
        task_uuid: step.task_uuid(),
        step_uuid: step.step_uuid(),
        step_name: step.name(),
        attempt: step.attempt(),
        step_inputs: RawJson(step.inputs_json()),
        missing_results: step.0.missing_results.iter().map(MissingResultsJson::of).collect(),
        checkpoint: step.0.checkpoint_json.as_deref().map(RawJson),
    })?;
    head.truncate(head.len() - "}\n".len());

    let text = |text: &'a str| on_one_line(text.as_bytes().into());
    let mut pieces = vec![head.into(), text(r#","input_data":"#), text(step.context_in(loaded))];
    pieces.push(text(r#","dependency_results":{"#));
    for (position, (name, _, result)) in step.results_in(loaded).enumerate() {
        let key = format!("{}{}:", if position == 0 { "" } else { "," }, serde_json::to_string(name)?);
        pieces.extend([key.into_bytes().into(), text(result.json)]);
    }
    pieces.push(b"}}\n".into());
    Ok(pieces)
}
