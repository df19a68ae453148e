//! The templates of the worker's namespaces. Each call asks orchestration, so there is no cache to go stale.

use serde::Serialize;
use tasker_protocol::MAX_RESPONSE_BYTES;
use tasker_protocol::v1::catalog_service_client::CatalogServiceClient;
use tasker_protocol::v1::{CountTemplatesRequest, TemplateDescription, WorkerGetTemplateRequest};
use tasker_serving::ApiError;
use tonic::{Code, Status};
use utoipa::ToSchema;

use super::Api;
use crate::stream::AuthChannel;

#[derive(Serialize, ToSchema)]
pub(super) struct TemplateList {
    pub supported_namespaces: Vec<String>,
    pub template_count: u64,
    /// The callables that it offers.
    pub worker_capabilities: Vec<String>,
    /// Only if asked for, and all zero.
    pub cache_stats: Option<CacheStats>,
}

#[derive(Default, Serialize, ToSchema)]
pub(super) struct CacheStats {
    total_cached: u64,
    cache_hits: u64,
    cache_misses: u64,
    cache_evictions: u64,
    oldest_entry_age_seconds: u64,
    average_access_count: f64,
    supported_namespaces: Vec<String>,
}

/// Whether this worker alone could run every step of a template.
#[derive(Serialize, ToSchema)]
pub(super) struct Validation {
    valid: bool,
    errors: Vec<String>,
    required_capabilities: Vec<String>,
    /// The required callables that this worker has.
    step_handlers: Vec<String>,
}

impl Api {
    pub(super) async fn templates(
        &self,
        only: Option<&str>,
        with_stats: bool,
    ) -> Result<TemplateList, ApiError> {
        let counted =
            self.catalog()?.count_templates(CountTemplatesRequest {}).await.map_err(from_orchestration)?;
        let mut counts = counted.into_inner().by_namespace;
        counts.retain(|namespace, _| self.serves(namespace));
        let wanted = counts.iter().filter(|(namespace, _)| only.is_none_or(|only| only == *namespace));
        Ok(TemplateList {
            template_count: wanted.map(|(_, count)| count).sum(),
            supported_namespaces: match &self.namespaces[..] {
                [] => counts.into_keys().collect(),
                named => named.to_vec(),
            },
            worker_capabilities: self.callables(),
            cache_stats: with_stats.then(CacheStats::default),
        })
    }

    pub(super) async fn template(
        &self,
        wanted: WorkerGetTemplateRequest,
    ) -> Result<TemplateDescription, ApiError> {
        if !self.serves(&wanted.namespace) {
            return Err(ApiError::not_found(format!("this worker serves only {:?}", self.namespaces)));
        }
        Ok(self.catalog()?.describe_template(wanted).await.map_err(from_orchestration)?.into_inner())
    }

    pub(super) async fn validate(&self, wanted: WorkerGetTemplateRequest) -> Result<Validation, ApiError> {
        let (required, offered) = (self.template(wanted).await?.callables, self.callables());
        let (present, missing): (_, Vec<_>) = required.iter().cloned().partition(|it| offered.contains(it));
        let errors =
            missing.iter().map(|callable| format!("this worker has no handler {callable:?}")).collect();
        Ok(Validation {
            valid: missing.is_empty(),
            errors,
            required_capabilities: required,
            step_handlers: present,
        })
    }

    fn serves(&self, namespace: &str) -> bool {
        self.namespaces.is_empty() || self.namespaces.iter().any(|served| served == namespace)
    }

    fn callables(&self) -> Vec<String> {
        self.worker.status.snapshot().callables.as_deref().unwrap_or_default().to_vec()
    }

    fn catalog(&self) -> Result<CatalogServiceClient<AuthChannel>, ApiError> {
        let channel = self.worker.status.snapshot().channel;
        let channel =
            channel.ok_or_else(|| ApiError::unavailable("the worker is not connected to orchestration"))?;
        Ok(CatalogServiceClient::new(channel).max_decoding_message_size(MAX_RESPONSE_BYTES))
    }
}

fn from_orchestration(status: Status) -> ApiError {
    match status.code() {
        // An invalid name cannot belong to any template.
        Code::NotFound | Code::InvalidArgument => ApiError::not_found(status.message()),
        _ => ApiError::unavailable(format!("orchestration cannot say: {}", status.message())),
    }
}
