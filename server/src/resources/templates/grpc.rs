use prost::Message;
use tasker_protocol::rest::templates::{
    NamespaceSummary, Template, TemplateList, TemplateStep, TemplateSummary,
};
use tasker_protocol::v1;
use tasker_protocol::v1::catalog_service_server::{CatalogService, CatalogServiceServer};
use tasker_protocol::v1::template_service_server::{TemplateService, TemplateServiceServer};
use tonic::{Request, Response};

use super::calls::{GetTemplate, ListTemplates, ReadCatalog};
use super::file_format::template_file;
use super::replies;
use crate::grpc::convert::timestamp;
use crate::grpc::{Access, MAX_MESSAGE_BYTES, Reply, Services, large_replies};
use crate::service::{Call, Service};

pub(crate) fn register(services: &mut Services, service: &Service) {
    let server = TemplateServiceServer::new(service.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    services.add(
        server,
        Access::PerRpc(vec![
            ("ListTemplates", ListTemplates::PERMISSION),
            ("GetTemplate", GetTemplate::PERMISSION),
        ]),
    );
    let server = CatalogServiceServer::new(service.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
    services.add(server, Access::AllRpcs(ReadCatalog::PERMISSION));
}

#[tonic::async_trait]
impl TemplateService for Service {
    async fn list_templates(
        &self,
        request: Request<v1::ListTemplatesRequest>,
    ) -> Reply<v1::ListTemplatesResponse> {
        let call = self.authorized::<ListTemplates>(request.extensions())?;
        let reply = call.run(request.get_ref().namespace.as_deref()).await?;
        let some_templates =
            |templates| v1::ListTemplatesResponse { templates, ..Default::default() }.encode_to_vec();
        let fields = [
            reply.rest.map(|list| list_message(list).encode_to_vec()),
            reply.list.map_each(summary_message).map(some_templates),
        ];
        large_replies::with_fields(self, v1::ListTemplatesResponse::default(), &fields).await
    }

    async fn get_template(&self, request: Request<v1::GetTemplateRequest>) -> Reply<v1::GetTemplateResponse> {
        let call = self.authorized::<GetTemplate>(request.extensions())?;
        let v1::GetTemplateRequest { namespace, name, version } = request.get_ref();
        let template = call.run(namespace, name, version).await?;
        large_replies::of_fields(self, &[template.map(|template| template_message(template).encode_to_vec())])
            .await
    }
}

#[tonic::async_trait]
impl CatalogService for Service {
    async fn count_templates(
        &self,
        request: Request<v1::CountTemplatesRequest>,
    ) -> Reply<v1::CountTemplatesResponse> {
        let call = self.authorized::<ReadCatalog>(request.extensions())?;
        let namespaces = call.namespaces().await?.into_iter();
        let by_namespace =
            namespaces.map(|namespace| (namespace.name, namespace.template_count.into())).collect();
        Ok(Response::new(v1::CountTemplatesResponse { by_namespace }))
    }

    async fn describe_template(
        &self,
        request: Request<v1::WorkerGetTemplateRequest>,
    ) -> Reply<v1::TemplateDescription> {
        let call = self.authorized::<ReadCatalog>(request.extensions())?;
        let v1::WorkerGetTemplateRequest { namespace, name, version } = request.get_ref();
        let revision = call.revision(namespace, name, version).await?;
        let Template { namespace, name, version, description, steps, .. } = replies::template(&revision);
        Ok(Response::new(v1::TemplateDescription {
            outline: Some(v1::WorkerResolvedTemplate {
                namespace,
                name,
                version,
                description,
                steps: steps.into_iter().map(worker_step_message).collect(),
            }),
            registered_at: call.registered_at(&revision).await?.map(timestamp),
            file_json: template_file(&revision).to_string(),
            environment: self.engine.settings().environment.clone(),
            callables: revision.callables().into_iter().map(Into::into).collect(),
        }))
    }
}

fn list_message(list: TemplateList) -> v1::ListTemplatesResponse {
    v1::ListTemplatesResponse {
        namespaces: list.namespaces.into_iter().map(namespace_message).collect(),
        templates: list.templates.into_iter().map(summary_message).collect(),
        total_count: list.total_count as i64,
    }
}

fn template_message(
    Template { namespace, name, version, description, steps, .. }: Template,
) -> v1::GetTemplateResponse {
    let steps = steps.into_iter().map(step_message).collect();
    let detail = v1::TemplateDetail { namespace, name, version, description, configuration: None, steps };
    v1::GetTemplateResponse { template: Some(detail) }
}

fn namespace_message(
    NamespaceSummary { name, description, template_count }: NamespaceSummary,
) -> v1::NamespaceSummary {
    v1::NamespaceSummary { name, description: Some(description), template_count: template_count.into() }
}

fn summary_message(
    TemplateSummary { namespace, name, version, description, step_count }: TemplateSummary,
) -> v1::TemplateSummary {
    v1::TemplateSummary { namespace, name, version, description, step_count: step_count.into() }
}

fn step_message(
    TemplateStep { name, description, default_retryable, default_max_attempts, .. }: TemplateStep,
) -> v1::StepDefinition {
    v1::StepDefinition {
        name,
        description,
        default_retryable,
        default_max_attempts: default_max_attempts as i32,
    }
}

fn worker_step_message(
    TemplateStep { name, description, default_retryable, default_max_attempts, .. }: TemplateStep,
) -> v1::WorkerStepDefinition {
    v1::WorkerStepDefinition {
        name,
        description,
        retryable: default_retryable,
        max_attempts: default_max_attempts as i32,
    }
}
