//! Keeps one certificate for all replicas, in a Secret, and keeps the APIService trusting it.
//!
//! The chart creates the APIService. The operator changes only its `caBundle`, and only if it points to the
//! operator's Service.

use anyhow::{Context as _, ensure};
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use k8s_openapi::jiff::Timestamp;
use k8s_openapi::kube_aggregator::pkg::apis::apiregistration::v1::APIService;
use kube::api::{Patch, PatchParams, PostParams};
use kube::core::ObjectMeta;
use kube::{Api, Client, Resource};
use serde_json::json;

use super::certificate::Certificate;
use crate::kubernetes::OPERATOR;

const API_SERVICE: &str = "v1beta1.external.metrics.k8s.io";

const CERTIFICATE_KEY: &str = "tls.crt";
const PRIVATE_KEY: &str = "tls.key";

pub(super) struct CertificateRotator {
    api_services: Api<APIService>,
    secrets: Api<Secret>,
    namespace: String,
    /// The name of the Service, and of the Secret.
    name: String,
    served: Option<Certificate>,
}

impl CertificateRotator {
    pub(super) fn new(client: &Client, namespace: &str, service: &str) -> Self {
        Self {
            api_services: Api::all(client.clone()),
            secrets: Api::namespaced(client.clone(), namespace),
            namespace: namespace.into(),
            name: service.into(),
            served: None,
        }
    }

    pub(super) fn certificate(&self) -> Option<&Certificate> {
        self.served.as_ref()
    }

    /// Writes only if the certificate or the `caBundle` has to change.
    pub(super) async fn renew(&mut self) -> anyhow::Result<()> {
        match self.try_renew().await {
            // Another replica wrote first. Read again, and use what it wrote.
            Err(error) if lost_a_race(&error) => self.try_renew().await,
            result => result,
        }
    }

    async fn try_renew(&mut self) -> anyhow::Result<()> {
        let api_service = self
            .api_services
            .get(API_SERVICE)
            .await
            .with_context(|| format!("cannot read APIService {API_SERVICE}"))?;
        let spec = api_service.spec.clone().unwrap_or_default();
        let target = spec.service.and_then(|service| service.namespace.zip(service.name));
        ensure!(
            target == Some((self.namespace.clone(), self.name.clone())),
            "APIService {API_SERVICE} leads to another server, and a cluster can have only one; remove that \
             server, or turn externalMetrics.enabled off"
        );

        let now = Timestamp::now();
        let stored = self.stored(&api_service, now).await;
        let certificate =
            stored.with_context(|| format!("cannot keep a certificate in Secret {}", self.name))?;

        let trusted = text(spec.ca_bundle.as_ref());
        let bundle = certificate.bundle(&trusted, now);
        if bundle != trusted {
            let patch = json!({
                "metadata": { "resourceVersion": api_service.metadata.resource_version },
                "spec": { "caBundle": ByteString(bundle.clone().into()) },
            });
            let params = PatchParams { field_manager: Some(OPERATOR.into()), ..PatchParams::default() };
            let patched = self.api_services.patch(API_SERVICE, &params, &Patch::Merge(patch)).await;
            patched.with_context(|| format!("cannot set the caBundle of APIService {API_SERVICE}"))?;
        }
        if self.served.as_ref().is_none_or(|older| certificate.replaces(older, &bundle, now)) {
            self.served = Some(certificate);
        }
        Ok(())
    }

    /// The certificate in the Secret, which is first replaced if it is missing, broken or old.
    async fn stored(&self, api_service: &APIService, now: Timestamp) -> anyhow::Result<Certificate> {
        let host = format!("{}.{}.svc", self.name, self.namespace);
        let existing = self.secrets.get_opt(&self.name).await?;
        let value = |key| text(existing.as_ref().and_then(|secret| secret.data.as_ref()?.get(key)));
        if let Ok(certificate) = Certificate::read(value(CERTIFICATE_KEY), value(PRIVATE_KEY), &host)
            && !certificate.is_due_for_renewal(now)
        {
            return Ok(certificate);
        }

        let certificate = Certificate::issue(&host, now)?;
        let values = [(CERTIFICATE_KEY, &certificate.pem), (PRIVATE_KEY, &certificate.key_pem)];
        let data = Some(values.map(|(key, pem)| (key.into(), ByteString(pem.clone().into()))).into());
        let params = PostParams::default();
        match existing {
            Some(secret) => self.secrets.replace(&self.name, &params, &Secret { data, ..secret }).await?,
            None => self.secrets.create(&params, &Secret { data, ..self.empty_secret(api_service) }).await?,
        };
        tracing::info!(host, "issued a certificate for the external metrics API");
        Ok(certificate)
    }

    /// The APIService owns it, so that uninstalling removes it too.
    fn empty_secret(&self, api_service: &APIService) -> Secret {
        let metadata = ObjectMeta {
            name: Some(self.name.clone()),
            owner_references: Some(api_service.owner_ref(&()).into_iter().collect()),
            ..ObjectMeta::default()
        };
        Secret { metadata, type_: Some("kubernetes.io/tls".into()), ..Secret::default() }
    }
}

fn text(bytes: Option<&ByteString>) -> String {
    bytes.map(|bytes| String::from_utf8_lossy(&bytes.0).into()).unwrap_or_default()
}

fn lost_a_race(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(kube::Error::Api(status)) if status.is_conflict() || status.is_already_exists())
}
