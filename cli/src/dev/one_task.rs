//! `tasker dev --run`.

use std::collections::{BTreeMap, BTreeSet};
use std::process::ExitCode;

use anyhow::{bail, ensure};
use serde_json::value::RawValue;
use tasker_engine::template::{Revision, ValidTemplate};
use tasker_engine::workflow::version_order;
use tasker_rest_client::Client;
use tasker_rest_client::types::tasks::{TaskRequest, TaskState};
use uuid::Uuid;

use super::{AvailableHandlers, Templates};
use crate::input;
use crate::output::{self, note};
use crate::task::follow::follow;
use crate::task::progress::Progress;

pub(super) struct OneTask {
    revision: Revision,
    context: Box<RawValue>,
}

impl OneTask {
    pub(super) fn new(name: &str, input: Option<&str>, templates: &Templates) -> anyhow::Result<Self> {
        // No environment changes a step's callable or its type.
        let revision = choose(name, &templates.valid)?.revision("");
        Ok(Self { revision, context: input::read("--input", input.unwrap_or("{}"))? })
    }

    pub(super) async fn run(
        &self,
        client: &Client,
        templates: &Templates,
        available: &AvailableHandlers<'_>,
    ) -> anyhow::Result<ExitCode> {
        let Self { revision, context } = self;
        let (missing, offered_here) = (available.missing_for(revision).await?, &available.callables);
        ensure!(
            missing.is_empty(),
            "no worker offers {missing:?}, so the task would wait for ever; this one offers {offered_here:?}. \
             For handlers of your own, give their command after `--`, or leave out --run and connect their worker"
        );

        // Which template a child has may be known only as its step starts.
        if revision.has_children() {
            templates.warn_of_missing_handlers(available).await?;
        }

        let request = TaskRequest {
            namespace: Some(revision.namespace().into()),
            name: Some(revision.name().into()),
            version: Some(revision.version().into()),
            context: Some(context.clone()),
            idempotency_key: Some(Uuid::now_v7().to_string()),
            ..Default::default()
        };
        let task = follow(client, client.create_task(&request).await?, None, Some(Progress::log())).await?;
        let steps = client.list_steps(task.value.heading.task_uuid).await?;
        note(format_args!("Status    {}", task.value.heading.status));

        let mut document: BTreeMap<String, &RawValue> = serde_json::from_str(task.json.get())?;
        document.insert("steps".into(), &steps.json);
        output::print_json(&document)?;
        Ok(if task.value.heading.status == TaskState::Complete {
            ExitCode::SUCCESS
        } else {
            ExitCode::FAILURE
        })
    }
}

/// The highest version of the one template with this name.
fn choose<'a>(name: &str, templates: &'a [ValidTemplate]) -> anyhow::Result<&'a ValidTemplate> {
    let full_name = |template: &ValidTemplate| format!("{}/{}", template.namespace(), template.name());
    let matching =
        || templates.iter().filter(|template| template.name() == name || full_name(template) == name);
    let meanings: BTreeSet<_> = matching().map(full_name).collect();
    ensure!(meanings.len() < 2, "{name:?} could be any of {meanings:?}; give the whole name");
    match matching().max_by_key(|template| version_order(template.version())) {
        Some(template) => Ok(template),
        None if templates.is_empty() => bail!("no template was loaded; give its file or folder before --run"),
        None => bail!(
            "there is no template {name:?}, only {:?}",
            templates.iter().map(full_name).collect::<BTreeSet<_>>()
        ),
    }
}
