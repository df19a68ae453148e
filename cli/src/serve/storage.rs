//! The flags of the memory budget and of object storage.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::client::{HttpClient, HttpConnector};
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ClientOptions, ObjectStore, ObjectStoreScheme, RetryConfig};
use tasker_engine::orchestrator::{MemoryBudget, Storage};
use url::Url;

use super::given;

const STORAGE: &str = "Storage";
const FORMS: &str = "write s3://BUCKET/PREFIX, gs://BUCKET/PREFIX, az://CONTAINER/PREFIX or file:///FOLDER";

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const READ_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    /// The memory for caches, requests, deliveries and replies. Allow the process a quarter more [default: 200Mi]
    #[arg(long, value_name = "SIZE", env = "TASKER_MEMORY_BUDGET", help_heading = STORAGE)]
    memory_budget: Option<MemoryBudget>,

    /// Where results of over 8 MiB go: s3://BUCKET/PREFIX, gs://…, az://… or file:///FOLDER. Give every process the same
    #[arg(long, value_name = "URL", env = "TASKER_OBJECT_STORE", help_heading = STORAGE)]
    object_store: Option<String>,
}

impl Arguments {
    pub(crate) fn open(&self) -> anyhow::Result<Storage> {
        let mut storage = Storage::default();
        storage.memory = self.memory_budget.unwrap_or_default();
        storage.objects =
            given(&self.object_store).map(open).transpose().context("--object-store cannot be used")?;
        Ok(storage)
    }
}

/// Each provider's own variables give the credentials, the region and the endpoint. No error quotes the URL, which may
/// have a secret in it by mistake.
fn open(url: &str) -> anyhow::Result<Arc<dyn ObjectStore>> {
    let url: Url = url.parse().context(FORMS)?;
    ensure!(
        url.password().is_none() && url.query().is_none(),
        "it takes no password and no query; give credentials and settings in the provider's own variables"
    );
    let (scheme, prefix) = ObjectStoreScheme::parse(&url).ok().context(FORMS)?;
    // A worker repeats a call that has failed, and meanwhile holds no memory here.
    let retry = RetryConfig { max_retries: 2, retry_timeout: Duration::from_secs(10), ..Default::default() };
    macro_rules! in_cloud {
        ($builder:ty) => {
            under(
                prefix,
                <$builder>::from_env()
                    .with_url(url)
                    .with_retry(retry)
                    .with_http_connector(Connector)
                    .build()?,
            )
        };
    }
    Ok(match scheme {
        ObjectStoreScheme::AmazonS3 => in_cloud!(AmazonS3Builder),
        ObjectStoreScheme::GoogleCloudStorage => in_cloud!(GoogleCloudStorageBuilder),
        ObjectStoreScheme::MicrosoftAzure => in_cloud!(MicrosoftAzureBuilder),
        ObjectStoreScheme::Local => {
            let folder = url.to_file_path().ok().context(FORMS)?;
            // It is not created, since a missing folder is often a volume that was not mounted.
            ensure!(folder.is_dir(), "there is no folder {}; create it, or mount it", folder.display());
            Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true))
        }
        _ => bail!(FORMS),
    })
}

fn under(prefix: Path, store: impl ObjectStore) -> Arc<dyn ObjectStore> {
    Arc::new(PrefixStore::new(store, prefix))
}

/// Our own client, which has root certificates in an image that has none.
#[derive(Debug)]
struct Connector;

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let allows_http =
            options.get_config_value(&ClientConfigKey::AllowHttp).is_some_and(|it| it == "true");
        let client = tasker_serving::http_client().https_only(!allows_http);
        let client = client.connect_timeout(CONNECT_TIMEOUT).read_timeout(READ_TIMEOUT).build();
        client
            .map(HttpClient::new)
            .map_err(|error| object_store::Error::Generic { store: "HTTP", source: error.into() })
    }
}
