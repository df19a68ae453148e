use std::collections::BTreeMap;

use tasker_engine::store;
use tasker_engine::template::{CompiledStep, Revision, Role};
use tasker_protocol::rest::templates::{
    NamespaceSummary, RegisteredTemplate, StepFlow, StepRole, Template, TemplateNode, TemplateStep,
    TemplateSummary,
};

use crate::resources::convert::rest_enum;

pub(super) fn namespaces<'a>(
    templates: impl Iterator<Item = &'a store::TemplateSummary>,
) -> Vec<NamespaceSummary> {
    let mut counts = BTreeMap::<_, u32>::new();
    templates.for_each(|template| *counts.entry(&template.namespace).or_default() += 1);
    let summary = |(name, template_count): (&String, _)| NamespaceSummary {
        description: format!("The templates of {name}"),
        name: name.clone(),
        template_count,
    };
    counts.into_iter().map(summary).collect()
}

pub(super) fn template_summary(template: store::TemplateSummary) -> TemplateSummary {
    let store::TemplateSummary { namespace, name, version, description, step_count, .. } = template;
    TemplateSummary { namespace, name, version, description, step_count }
}

pub(super) fn template(revision: &Revision) -> Template {
    let step = |(node, step): (TemplateNode, &CompiledStep)| TemplateStep {
        name: node.name,
        description: step.description.clone(),
        step_type: node.step_type,
        handler: node.handler,
        dependencies: node.dependencies,
        default_retryable: node.retryable,
        default_max_attempts: node.max_attempts,
        result_schema: step.result_schema.clone(),
        flow: node.flow,
    };
    Template {
        namespace: revision.namespace().into(),
        name: revision.name().into(),
        version: revision.version().into(),
        revision: revision.hash().to_string(),
        description: revision.description().map(Into::into),
        input_schema: revision.input_schema().cloned(),
        configuration: None,
        steps: nodes(revision).zip(revision.steps()).map(step).collect(),
    }
}

pub(super) fn registered(revision: &Revision, warnings: Vec<String>) -> RegisteredTemplate {
    RegisteredTemplate {
        namespace: revision.namespace().into(),
        name: revision.name().into(),
        version: revision.version().into(),
        revision: revision.hash().to_string(),
        warnings,
    }
}

/// In the order of the revision's steps. Its output, which is the last, is left out.
pub(crate) fn nodes(revision: &Revision) -> impl Iterator<Item = TemplateNode> {
    revision.steps().iter().filter(|step| step.role != Role::Output).map(|step| node(revision, step))
}

pub(crate) fn node(revision: &Revision, step: &CompiledStep) -> TemplateNode {
    let (role, undoes) = match step.role {
        Role::Finally => (Some(StepRole::Finally), None),
        Role::Undo(undone) => (Some(StepRole::Undo), Some(revision.step(undone).name.clone())),
        Role::Output => (Some(StepRole::Output), None),
        _ => (None, None),
    };
    TemplateNode {
        name: step.name.clone(),
        step_type: rest_enum(step.kind),
        handler: step.callable.clone(),
        dependencies: step.dependencies.iter().map(|parent| revision.step(*parent).name.clone()).collect(),
        retryable: step.retry.retryable,
        max_attempts: step.retry.max_attempts,
        flow: StepFlow {
            role,
            undoes,
            conditional: step.is_conditional(),
            for_each: step.has_for_each(),
            repeats: step.repeats(),
        },
    }
}
