//! The parts of a pool that refer to Secrets.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Database {
    /// Where to find the URI, such as `postgres://user:password@host:5432/database`.
    pub secret_ref: DatabaseSecret,

    /// Where to find another URI of the same database, for the operator alone. Set it if the operator cannot
    /// use the pods' URI, as when that leads to a proxy in a sidecar.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operator_secret_ref: Option<DatabaseSecret>,

    /// Where to find the certificate of a private CA, in PEM. The server's certificate is then verified
    /// against it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ca_secret_ref: Option<CaSecret>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default)]
pub struct DatabaseSecret {
    /// The name of a Secret in the pool's namespace.
    #[schemars(length(max = 253), pattern(SECRET_NAME))]
    pub name: String,

    /// The key in that Secret.
    #[schemars(length(min = 1, max = 253))]
    pub key: String,
}

impl Default for DatabaseSecret {
    fn default() -> Self {
        Self { name: "tasker-database".into(), key: uri_key() }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct CaSecret {
    /// The name of a Secret in the pool's namespace.
    #[schemars(length(max = 253), pattern(SECRET_NAME))]
    pub name: String,

    /// The key in that Secret.
    #[serde(default = "ca_key")]
    #[schemars(length(min = 1, max = 253))]
    pub key: String,
}

fn ca_key() -> String {
    "ca.crt".into()
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self.backend != 'rabbitmq' || has(self.secretRef)",
    "message": "rabbitmq needs secretRef: a Secret with a URI such as amqp://user:password@host/vhost",
}]))]
pub struct Messaging {
    /// `pgmq`, which needs nothing but PostgreSQL, or `rabbitmq`.
    pub backend: MessagingBackend,

    /// Where to find the broker's URI. With `pgmq`, it is the URI of a separate database for the queues.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_ref: Option<MessagingSecret>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum MessagingBackend {
    #[default]
    Pgmq,
    RabbitMq,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
pub struct MessagingSecret {
    /// The name of a Secret in the pool's namespace.
    #[schemars(length(max = 253), pattern(SECRET_NAME))]
    pub name: String,

    /// The key in that Secret.
    #[serde(default = "uri_key")]
    #[schemars(length(min = 1, max = 253))]
    pub key: String,
}

fn uri_key() -> String {
    "uri".into()
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ObjectStorage {
    /// `s3://BUCKET/PREFIX`, `gs://BUCKET/PREFIX`, `az://CONTAINER/PREFIX`, or `file:///FOLDER` for a volume that
    /// `orchestration.podTemplate` mounts in every pod.
    #[schemars(length(max = 1_000), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^((s3|gs|az)://[^/:@?$]+(/[^?$]*)?|file:///[^?$]+)$')",
        "message": "write s3://BUCKET/PREFIX, gs://BUCKET/PREFIX, az://CONTAINER/PREFIX or file:///FOLDER, \
            and put credentials in the Secret",
    }]))]
    pub url: String,

    /// A Secret whose keys are the provider's variables, such as `AWS_ACCESS_KEY_ID` and `AWS_ENDPOINT`. Only
    /// orchestration is given them. Without it, the pods' own identity is used.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), pattern(SECRET_NAME))]
    pub secret_name: Option<String>,
}

/// A Secret's name goes into a request's path, where a slash could reach another namespace.
const SECRET_NAME: &str = "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$";

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self.enabled || !has(self.secretName)",
    "message": "secretName has no effect while enabled is false; remove one of them",
}]))]
pub struct Auth {
    /// If false, anything that can reach the pool's Service can create tasks and act as a worker.
    pub enabled: bool,

    /// A Secret of your own, with the keys `api-key` and `worker-key`. Without it, `NAME-auth` is generated.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 253), pattern(SECRET_NAME))]
    pub secret_name: Option<String>,
}

impl Default for Auth {
    fn default() -> Self {
        Self { enabled: true, secret_name: None }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Tls {
    /// A Secret with `tls.crt` and `tls.key`, and `ca.crt` if the CA is private. The certificate must name
    /// `NAME.NAMESPACE.svc` and `NAME-event-driven.NAMESPACE.svc`.
    #[schemars(length(max = 253), pattern(SECRET_NAME))]
    pub secret_name: String,
}
