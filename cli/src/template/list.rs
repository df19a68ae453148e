use tasker_rest_client::Client;
use tasker_rest_client::types::NamespaceQuery;
use tasker_rest_client::types::templates::{TemplateList, TemplateSummary};

use crate::output::{Output, Table, cell, optional};

pub(super) async fn run(namespace: Option<String>, client: &Client, output: Output) -> anyhow::Result<()> {
    let reply = client.list_templates(&NamespaceQuery { namespace }).await?;
    let row =
        |TemplateSummary { namespace, name, version, description, step_count, .. }: &TemplateSummary| {
            [
                cell(format_args!("{namespace}/{name}")),
                cell(version),
                cell(step_count),
                optional(description.as_ref()),
            ]
        };
    Ok(output.show(&reply, |TemplateList { templates, .. }| {
        Table::new(["TEMPLATE", "VERSION", "STEPS", "DESCRIPTION"], templates.iter().map(row))
            .print_or("No template is registered; `tasker template apply` registers them.")
    })?)
}
