use std::sync::Arc;

use axum::body::Bytes;
use chrono::{DateTime, Utc};
use tasker_engine::store::Registration;
use tasker_engine::template::{self, Loaded, Revision};
use tasker_engine::workflow::registration_warnings;
use tasker_protocol::rest::error::Detail;
use tasker_protocol::rest::templates::{
    NamespaceSummary, RegisteredTemplate, Template, TemplateList, TemplateSummary,
};
use tasker_serving::ApiError;
use tasker_serving::auth::Permission;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use super::replies;
use crate::service::parts::{ITEM_BYTES, Parts, WithList};
use crate::service::{Authorized, Call, Result, Service, validate};

/// Compiling a large template takes seconds and much memory, so at most two are compiled at once.
static COMPILE_SLOTS: Semaphore = Semaphore::const_new(2);

const TEMPLATES_PER_SECTION: usize = 256;

pub(super) struct RegisterTemplate;

impl Call for RegisterTemplate {
    const PERMISSION: Permission = Permission::TemplatesWrite;
}

impl Authorized<RegisterTemplate> {
    /// Also returns whether this changed the revision that new tasks get.
    pub(super) async fn run(&self, source: Bytes) -> Result<(RegisteredTemplate, bool)> {
        let (slot, environment) = (COMPILE_SLOTS.acquire().await, self.engine.settings().environment.clone());
        let compiling = spawn_blocking(move || {
            let _slot = slot;
            compile(&source, &environment)
        });
        let (revision, warnings) = compiling.await.map_err(ApiError::internal)??;

        match self.call_engine(|engine| engine.register_template(&revision)).await? {
        Registration::OwnedBy(owner) => Err(ApiError::conflict(format!(
            "this template is managed by the TaskTemplate {owner}; edit that resource, or use another version"
        ))
        .into()),
        outcome => Ok((replies::registered(&revision, warnings), outcome == Registration::Changed)),
    }
    }
}

pub(super) struct ListTemplates;

impl Call for ListTemplates {
    const PERMISSION: Permission = Permission::TemplatesRead;
}

impl Authorized<ListTemplates> {
    pub(super) async fn run(
        &self,
        namespace: Option<&str>,
    ) -> Result<WithList<TemplateList, TemplateSummary>> {
        let mut templates = self.call_engine(|engine| engine.abridged_templates()).await?;
        let namespaces = replies::namespaces(templates.iter().map(|(template, _)| template));
        templates.retain(|(template, _)| namespace.is_none_or(|wanted| wanted == template.namespace));
        let rest = Arc::new(TemplateList { namespaces, templates: Vec::new(), total_count: templates.len() });
        let list = Parts::of(
            self.reader(),
            templates,
            TEMPLATES_PER_SECTION,
            |engine, templates, most| async move { engine.restore_templates(&templates, most).await },
        );
        let rest = Parts::made(0, move || TemplateList::clone(&rest));
        Ok(WithList { rest, list: list.map_each(replies::template_summary) })
    }
}

pub(super) struct GetTemplate;

impl Call for GetTemplate {
    const PERMISSION: Permission = Permission::TemplatesRead;
}

impl Authorized<GetTemplate> {
    pub(super) async fn run(&self, namespace: &str, name: &str, version: &str) -> Result<Parts<Template>> {
        let revision = current_revision(self, namespace, name, version).await?;
        Ok(Parts::made(reply_bytes(&revision), move || replies::template(&revision)))
    }
}

/// A worker has no database, so its own API reads templates through orchestration.
pub(super) struct ReadCatalog;

impl Call for ReadCatalog {
    const PERMISSION: Permission = Permission::WorkerConnect;
}

impl Authorized<ReadCatalog> {
    pub(super) async fn namespaces(&self) -> Result<Vec<NamespaceSummary>> {
        let templates = self.call_engine(|engine| engine.abridged_templates()).await?;
        Ok(replies::namespaces(templates.iter().map(|(template, _)| template)))
    }

    pub(super) async fn revision(&self, namespace: &str, name: &str, version: &str) -> Result<Arc<Revision>> {
        current_revision(self, namespace, name, version).await
    }

    /// `None` if the template has been removed since `revision` was read.
    pub(super) async fn registered_at(&self, revision: &Revision) -> Result<Option<DateTime<Utc>>> {
        let wanted = [revision.namespace(), revision.name(), revision.version()];
        let mut templates =
            self.call_engine(|engine| engine.abridged_templates()).await?.into_iter().map(|it| it.0);
        Ok(templates.find(|it| [&it.namespace, &it.name, &it.version] == wanted).map(|it| it.registered_at))
    }
}

async fn current_revision(
    service: &Service,
    namespace: &str,
    name: &str,
    version: &str,
) -> Result<Arc<Revision>> {
    for (field, text) in [("namespace", namespace), ("name", name), ("version", version)] {
        validate::no_nul(field, [text])?;
    }
    service.call_engine(|engine| engine.template(namespace, name, Some(version))).await
}

/// About the length of a revision's reply.
fn reply_bytes(revision: &Revision) -> usize {
    let steps = revision.steps();
    let descriptions = steps.iter().map(|step| step.description.as_deref()).chain([revision.description()]);
    let schemas = steps.iter().map(|step| &step.result_schema).chain([&revision.template().input_schema]);
    let schema_bytes = schemas.flatten().map(|schema| schema.to_string().len());
    steps.len() * ITEM_BYTES + descriptions.flatten().map(str::len).chain(schema_bytes).sum::<usize>()
}

fn compile(source: &[u8], environment: &str) -> Result<(Revision, Vec<String>)> {
    let Loaded { templates, findings } = template::load(None, source);
    if findings.has_errors() {
        let details =
            findings.errors().map(|error| Detail { path: error.path.clone(), message: error.to_string() });
        let error = ApiError::bad_request(format!("the template is not valid:\n{findings}"));
        return Err(error.with_details(details.collect()).into());
    }
    let [template] = &templates[..] else {
        return Err(ApiError::bad_request(format!(
            "the body holds {} templates; send exactly one",
            templates.len()
        ))
        .into());
    };
    let revision = template.revision(environment);
    let warnings =
        findings.warnings().map(ToString::to_string).chain(registration_warnings(&revision)).collect();
    Ok((revision, warnings))
}
