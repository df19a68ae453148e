use std::sync::Arc;

use axum::body::Bytes;
use chrono::{DateTime, Utc};
use tasker_engine::store::Registration;
use tasker_engine::template::{self, Loaded, Revision};
use tasker_engine::workflow::registration_warnings;
use tasker_protocol::rest::error::Detail;
use tasker_protocol::rest::templates::{RegisteredTemplate, Template, TemplateList};
use tasker_serving::ApiError;
use tasker_serving::auth::Permission;
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use super::replies;
use crate::service::{Authorized, Call, Result, Service, validate};

/// Compiling a large template takes seconds and much memory, so at most two are compiled at once.
static COMPILE_SLOTS: Semaphore = Semaphore::const_new(2);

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
    pub(super) async fn run(&self, namespace: Option<&str>) -> Result<TemplateList> {
        Ok(replies::template_list(self.call_engine(|engine| engine.templates()).await?, namespace))
    }
}

pub(super) struct GetTemplate;

impl Call for GetTemplate {
    const PERMISSION: Permission = Permission::TemplatesRead;
}

impl Authorized<GetTemplate> {
    pub(super) async fn run(&self, namespace: &str, name: &str, version: &str) -> Result<Template> {
        Ok(replies::template(&*current_revision(self, namespace, name, version).await?))
    }
}

/// A worker has no database, so its own API reads templates through orchestration.
pub(super) struct ReadCatalog;

impl Call for ReadCatalog {
    const PERMISSION: Permission = Permission::WorkerConnect;
}

impl Authorized<ReadCatalog> {
    pub(super) async fn list(&self) -> Result<TemplateList> {
        Ok(replies::template_list(self.call_engine(|engine| engine.templates()).await?, None))
    }

    pub(super) async fn revision(&self, namespace: &str, name: &str, version: &str) -> Result<Arc<Revision>> {
        current_revision(self, namespace, name, version).await
    }

    /// `None` if the template has been removed since `revision` was read.
    pub(super) async fn registered_at(&self, revision: &Revision) -> Result<Option<DateTime<Utc>>> {
        let wanted = [revision.namespace(), revision.name(), revision.version()];
        let mut templates = self.call_engine(|engine| engine.templates()).await?.into_iter();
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
