//! Reads and checks the Secrets that a pool uses, and generates its keys. Secrets are read by name, and never
//! listed, watched or updated.
//!
//! Nothing here implements `Debug`, so that no value can slip into a log.

use std::fmt::Display;

use k8s_openapi::api::core::v1::Secret;
use kube::api::PostParams;
use kube::{Api, Client, ResourceExt};
use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tasker_crds::worker_pool::{Messaging, MessagingBackend, ObjectStorage, Tls};
use tasker_engine::messaging::BrokerUrl;
use tasker_engine::store::DatabaseUrl;

use crate::pool::build;
use crate::pool::model::secret_keys::{
    ALTERNATE_API_KEY, ALTERNATE_WORKER_KEY, API_KEY, TLS_CA, TLS_CERTIFICATE, TLS_KEY, WORKER_KEY, digest,
    hex,
};
use crate::pool::model::{HostPool, Pool, PoolError, PoolIdentity, SecretHashes};

pub(crate) struct DatabaseSecret {
    /// The URI and any certificates, as the pods get them.
    values: Vec<Vec<u8>>,
    pods_url: DatabaseUrl,
    /// Left out of `values`, so that changing it restarts no pod.
    operator_url: Option<DatabaseUrl>,
}

impl DatabaseSecret {
    /// The URL that the operator connects to.
    pub(crate) fn url(&self) -> &DatabaseUrl {
        self.operator_url.as_ref().unwrap_or(&self.pods_url)
    }

    /// For the pool's status.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let urls = [("secretRef", Some(&self.pods_url)), ("operatorSecretRef", self.operator_url.as_ref())];
        urls.into_iter().flat_map(|(field, url)| {
            let warnings = url.into_iter().flat_map(DatabaseUrl::warnings);
            warnings.map(move |warning| format!("spec.database.{field}: {warning}"))
        })
    }
}

pub(crate) struct PodSecrets {
    pub hashes: SecretHashes,
    pub has_private_ca: bool,
}

#[derive(Default)]
struct Keys {
    api: Vec<u8>,
    worker: Vec<u8>,
    alternates: [Vec<u8>; 2],
}

pub(crate) async fn database(client: &Client, host: &HostPool) -> Result<DatabaseSecret, PoolError> {
    let api = host.id.api(client);
    let holding = async |name: &str, what: &str, key: &str| {
        let expected = format!("{what} under the key `{key}`");
        get(&api, name).await?.ok_or_else(|| PoolError::SecretNotFound { secret: name.into(), expected })
    };
    let uri = &host.database.secret_ref;
    let mut database = database_in(&holding(&uri.name, "a PostgreSQL URI", &uri.key).await?, &uri.key)?;
    if let Some(uri) = &host.database.operator_secret_ref {
        database.operator_url =
            Some(database_url(&holding(&uri.name, "a PostgreSQL URI", &uri.key).await?, &uri.key)?);
    }
    match &host.database.ca_secret_ref {
        Some(ca) => with_ca(database, &holding(&ca.name, "a certificate", &ca.key).await?, &ca.key),
        None => Ok(database),
    }
}

/// Checks every Secret that the pool's pods read, and returns what their templates depend on.
pub(crate) async fn for_pods(
    client: &Client,
    pool: &Pool,
    database: &DatabaseSecret,
) -> Result<PodSecrets, PoolError> {
    let keys = keys(client, &pool.host).await?;
    let ca = tls_ca(client, &pool.host).await?;
    let mut connections = database.values.clone();
    connections.extend(messaging(client, pool).await?);
    connections.extend(object_storage(client, pool).await?);
    Ok(PodSecrets {
        hashes: hashes(&pool.id, &connections, &keys, ca.as_ref()),
        has_private_ca: ca.is_some(),
    })
}

/// The URI of the messaging provider, if it has one of its own.
async fn messaging(client: &Client, pool: &Pool) -> Result<Option<Vec<u8>>, PoolError> {
    let Some(Messaging { backend, secret_ref: Some(uri) }) = &pool.spec.messaging else { return Ok(None) };
    let expected = format!("a URI under the key `{}`", uri.key);
    let secret = get(&pool.id.api(client), &uri.name).await?;
    let secret = secret.ok_or(PoolError::SecretNotFound { secret: uri.name.clone(), expected })?;
    match backend {
        MessagingBackend::Pgmq => database_url(&secret, &uri.key).map(drop),
        MessagingBackend::RabbitMq => parse(&secret, &uri.key, str::parse::<BrokerUrl>).map(drop),
    }?;
    value(&secret, &uri.key).map(Some)
}

/// The name and the value of each variable in the Secret for object storage, if there is one.
async fn object_storage(client: &Client, pool: &Pool) -> Result<Vec<Vec<u8>>, PoolError> {
    let Some(ObjectStorage { secret_name: Some(name), .. }) = &pool.spec.object_storage else {
        return Ok(Vec::new());
    };
    let expected = "the provider's variables as keys, such as `AWS_ACCESS_KEY_ID`".into();
    let secret = get(&pool.id.api(client), name)
        .await?
        .ok_or(PoolError::SecretNotFound { secret: name.clone(), expected })?;
    Ok(secret.data.into_iter().flatten().flat_map(|(key, value)| [key.into_bytes(), value.0]).collect())
}

/// Generates the keys on first use, unless the host names a Secret of its own.
async fn keys(client: &Client, host: &HostPool) -> Result<Keys, PoolError> {
    let Some(name) = host.auth_secret() else { return Ok(Keys::default()) };
    let api = host.id.api(client);
    let generated = host.auth.secret_name.is_none();
    let secret = match get(&api, &name).await? {
        Some(secret) if generated && !host.id.owns(&secret) => Err(PoolError::name_taken::<Secret>(&name)),
        Some(secret) => Ok(secret),
        None if generated && host.shared.is_some() => Err(PoolError::PoolRef {
            pool: host.id.name.clone(),
            detail: "has no keys yet; its status says why",
        }),
        None if generated => generate(&api, &host.id).await,
        None => {
            let expected = format!("the keys `{API_KEY}` and `{WORKER_KEY}`");
            Err(PoolError::SecretNotFound { secret: name, expected })
        }
    }?;
    Ok(Keys {
        api: value(&secret, API_KEY)?,
        worker: value(&secret, WORKER_KEY)?,
        alternates: [ALTERNATE_API_KEY, ALTERNATE_WORKER_KEY]
            .map(|key| value(&secret, key).unwrap_or_default()),
    })
}

/// Checks the Secret in `spec.tls`, and returns the private CA that workers must trust, if it has one.
async fn tls_ca(client: &Client, host: &HostPool) -> Result<Option<Vec<u8>>, PoolError> {
    let Some(Tls { secret_name: name }) = &host.tls else { return Ok(None) };
    let expected = format!("the keys `{TLS_CERTIFICATE}` and `{TLS_KEY}`");
    let secret = get(&host.id.api(client), name).await?;
    ca_in(&secret.ok_or(PoolError::SecretNotFound { secret: name.clone(), expected })?)
}

/// Leaves out orchestration's own certificate, which is reloaded without a restart.
fn hashes(id: &PoolIdentity, connections: &[Vec<u8>], keys: &Keys, ca: Option<&Vec<u8>>) -> SecretHashes {
    let everything = connections.iter().chain([&keys.api, &keys.worker]).chain(&keys.alternates);
    let for_workers = [&keys.worker].into_iter().chain(ca);
    SecretHashes { orchestration: digest(&id.uid, everything), worker: digest(&id.uid, for_workers) }
}

async fn get(api: &Api<Secret>, name: &str) -> Result<Option<Secret>, PoolError> {
    api.get_opt(name).await.map_err(PoolError::api::<Secret>("read", name))
}

/// Uses create, not apply: if two operators race, the loser cannot overwrite the winner's keys.
async fn generate(api: &Api<Secret>, id: &PoolIdentity) -> Result<Secret, PoolError> {
    let random_key = || hex(&rand::random::<[u8; 32]>()).into_bytes();
    let secret = build::auth_secret(id, random_key(), random_key());
    api.create(&PostParams::default(), &secret)
        .await
        .map_err(PoolError::api::<Secret>("create", &secret.name_any()))
}

fn database_in(secret: &Secret, key: &str) -> Result<DatabaseSecret, PoolError> {
    Ok(DatabaseSecret {
        values: vec![value(secret, key)?],
        pods_url: database_url(secret, key)?,
        operator_url: None,
    })
}

/// A tenant chooses the server, so it must not be sent a password from the operator's files.
fn database_url(secret: &Secret, key: &str) -> Result<DatabaseUrl, PoolError> {
    parse(secret, key, DatabaseUrl::parse_isolated)
}

fn parse<Url, E: Display>(
    secret: &Secret,
    key: &str,
    parser: fn(&str) -> Result<Url, E>,
) -> Result<Url, PoolError> {
    let invalid = |detail| PoolError::InvalidUri { secret: secret.name_any(), key: key.into(), detail };
    let uri = value(secret, key)?;
    let text = str::from_utf8(&uri).map_err(|_| invalid("it is not UTF-8".into()))?;
    parser(text).map_err(|detail| invalid(detail.to_string()))
}

fn ca_in(secret: &Secret) -> Result<Option<Vec<u8>>, PoolError> {
    certificates(secret, TLS_CERTIFICATE)?;
    value(secret, TLS_KEY)?;
    value(secret, TLS_CA).is_ok().then(|| certificates(secret, TLS_CA)).transpose()
}

fn with_ca(mut database: DatabaseSecret, secret: &Secret, key: &str) -> Result<DatabaseSecret, PoolError> {
    let pem = certificates(secret, key)?;
    database.pods_url = database.pods_url.with_authorities(&pem);
    database.operator_url = database.operator_url.map(|url| url.with_authorities(&pem));
    // Pods that reach a sidecar have no use for the CA that the operator needs.
    if !database.pods_url.verifies_certificate() && !database.url().verifies_certificate() {
        return Err(PoolError::UnusedCa(database.url().clone()));
    }
    database.values.push(pem);
    Ok(database)
}

fn certificates(secret: &Secret, key: &str) -> Result<Vec<u8>, PoolError> {
    let pem = value(secret, key)?;
    let mut roots = RootCertStore::empty();
    let readable =
        CertificateDer::pem_slice_iter(&pem).all(|read| read.is_ok_and(|der| roots.add(der).is_ok()));
    if !readable || roots.is_empty() {
        return Err(PoolError::InvalidCertificate { secret: secret.name_any(), key: key.into() });
    }
    Ok(pem)
}

fn value(secret: &Secret, key: &str) -> Result<Vec<u8>, PoolError> {
    let value = secret.data.as_ref().and_then(|data| data.get(key)).filter(|value| !value.0.is_empty());
    let missing = || PoolError::SecretKeyNotFound { secret: secret.name_any(), key: key.into() };
    Ok(value.ok_or_else(missing)?.0.clone())
}

#[cfg(test)]
mod tests {
    use k8s_openapi::ByteString;
    use kube::core::ObjectMeta;

    use super::*;
    use crate::pool::model::fixtures::pool;

    fn secret(key: &str, value: &str) -> Secret {
        Secret {
            metadata: ObjectMeta { name: Some("db".into()), ..ObjectMeta::default() },
            data: Some([(key.to_owned(), ByteString(value.into()))].into()),
            ..Secret::default()
        }
    }

    fn message(key: &str, value: &str) -> String {
        database_in(&secret(key, value), "uri").err().expect("the Secret should be refused").to_string()
    }

    #[test]
    fn a_missing_or_empty_key_is_named() {
        let expected = "Secret `db` has no value for the key `uri`; add one";
        assert_eq!(message("url", "postgres://db/tasker"), expected);
        assert_eq!(message("uri", ""), expected);
    }

    #[test]
    fn a_bad_uri_is_located_and_never_quoted() {
        let message = message("uri", "mysql://root:hunter2@db/tasker");
        assert!(message.starts_with("the key `uri` of Secret `db` is not"), "{message}");
        assert!(!message.contains("hunter2"));
    }

    #[test]
    fn a_service_is_left_for_the_pods_to_look_up() {
        let database = database_in(&secret("uri", "postgres://db?service=mounted"), "uri").unwrap();
        assert!(database.url().names_local_files());
    }

    #[test]
    fn a_bad_broker_uri_is_located_and_never_quoted() {
        let secret = secret("uri", "http://guest:hunter2@broker");
        let message = parse(&secret, "uri", str::parse::<BrokerUrl>).unwrap_err().to_string();
        assert!(message.contains("amqp://") && !message.contains("hunter2"), "{message}");
    }

    #[test]
    fn an_authority_must_be_a_certificate_and_be_used() {
        let message = |uri, pem: &str| {
            let database = database_in(&secret("uri", uri), "uri").unwrap();
            with_ca(database, &secret("ca.crt", pem), "ca.crt").err().map(|error| error.to_string())
        };
        let ca = rcgen::generate_simple_self_signed(["db".into()]).unwrap();
        let (certificate, key) = (ca.cert.pem(), ca.signing_key.serialize_pem());

        assert_eq!(message("postgres://db", &certificate), None);
        assert!(message("postgres://db", &key).unwrap().ends_with("certificates in PEM"));
        assert!(message("postgres://db?sslmode=prefer", &certificate).unwrap().contains("verifies nothing"));
    }

    /// A client of an API server on loopback that has one Secret.
    async fn client_with(secret: Secret) -> Client {
        #[allow(deprecated, reason = "ring is the one provider that the whole workspace builds with")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = format!("http://{}", listener.local_addr().unwrap());
        let reply = axum::routing::get(async move || axum::Json(secret));
        let routes =
            axum::Router::new().route("/api/v1/namespaces/{namespace}/secrets/tasker-database", reply);
        tokio::spawn(axum::serve(listener, routes).into_future());
        Client::try_from(kube::Config::new(address.parse().unwrap())).unwrap()
    }

    #[tokio::test]
    async fn the_operator_can_have_a_uri_of_its_own_which_the_pods_never_get() {
        let sidecar = "postgres://app@127.0.0.1/shop?sslmode=disable";
        let pem = rcgen::generate_simple_self_signed(["db".into()]).unwrap().cert.pem();
        let entries =
            [("uri", sidecar), ("direct", "postgres://app@10.0.0.3/shop?sslmode=require"), ("ca.crt", &pem)];
        let data = entries.map(|(key, value)| (key.into(), ByteString(value.into())));
        let client = client_with(Secret { data: Some(data.into()), ..Secret::default() }).await;
        let read = async |key: &str| {
            let spec = format!(
                "database: {{operatorSecretRef: {{key: {key}}}, caSecretRef: {{name: tasker-database}}}}"
            );
            database(&client, &pool(&spec).host).await.map_err(|error| error.to_string())
        };

        let found = read("direct").await.unwrap();
        assert_eq!(
            (found.url().to_string().as_str(), found.url().tls_mode()),
            ("10.0.0.3:5432/shop", "verify-ca")
        );
        assert_eq!(found.values, [sidecar.as_bytes(), pem.as_bytes()]);
        let warnings: Vec<_> = found.warnings().collect();
        assert!(
            matches!(&warnings[..], [only] if only.starts_with("spec.database.operatorSecretRef: the server's name"))
        );
        assert!(read("absent").await.err().unwrap().contains("no value for the key `absent`"));
        assert!(read("uri").await.err().unwrap().contains("verifies nothing"));
    }

    #[test]
    fn a_tls_secret_needs_a_certificate_and_its_key_and_may_hold_an_authority() {
        let pem = rcgen::generate_simple_self_signed(["orders".into()]).unwrap().cert.pem();
        let read = |entries: &[(&str, &str)]| {
            let data = entries.iter().map(|&(key, value)| (key.into(), ByteString(value.into()))).collect();
            ca_in(&Secret { data: Some(data), ..Secret::default() }).map_err(|detail| detail.to_string())
        };
        let (certificate, key) = (("tls.crt", pem.as_str()), ("tls.key", "key"));

        assert_eq!(read(&[certificate, key, ("ca.crt", "")]), Ok(None));
        assert_eq!(read(&[certificate, key, ("ca.crt", &pem)]), Ok(Some(pem.clone().into())));
        assert!(read(&[certificate]).unwrap_err().contains("`tls.key`"));
        assert!(read(&[("tls.crt", "text"), key]).unwrap_err().contains("`tls.crt`"));
        assert!(read(&[certificate, key, ("ca.crt", "text")]).unwrap_err().contains("`ca.crt`"));
    }

    #[test]
    fn a_new_value_rolls_only_the_pods_that_read_it() {
        let id = pool("{}").id;
        let of = |uri: &str, api: &str, worker: &str, ca: &str| {
            let keys = Keys { api: api.into(), worker: worker.into(), ..Keys::default() };
            hashes(&id, &[uri.into()], &keys, Some(&ca.into()))
        };
        let before = of("uri", "a", "w", "ca");
        let rolled = |after: SecretHashes| {
            (after.orchestration != before.orchestration, after.worker != before.worker)
        };

        assert_eq!(rolled(of("uri", "a", "w", "ca")), (false, false));
        assert_eq!(rolled(of("new", "a", "w", "ca")), (true, false));
        assert_eq!(rolled(of("uri", "new", "w", "ca")), (true, false));
        assert_eq!(rolled(of("uri", "a", "new", "ca")), (true, true));
        assert_eq!(rolled(of("uri", "a", "w", "new")), (false, true));
    }
}
