//! SeaweedFS, as an S3 server on loopback that checks signatures.

use std::fs;

use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::{ObjectStore, RetryConfig};
use reqwest::Method;
use serde_json::json;
use tempfile::TempDir;
use tokio::process::Command;

use crate::support::{Api, Process, eventually, free_ports, tasker};

const KEY: &str = "tasker";
pub(crate) const SECRET: &str = "the-right-secret";

pub(crate) struct S3 {
    pub process: Process,
    endpoint: String,
    _folder: TempDir,
}

impl S3 {
    /// With the bucket `results`.
    pub(crate) async fn start() -> Self {
        let (folder, ports) = (tempfile::tempdir().unwrap(), free_ports::<8>());
        let credentials = json!([{ "accessKey": KEY, "secretKey": SECRET }]);
        let identities =
            json!({ "identities": [{ "name": KEY, "credentials": credentials, "actions": ["Admin"] }] });
        fs::write(folder.path().join("s3.json"), identities.to_string()).unwrap();

        let mut weed = Command::new("weed");
        weed.args([
            "-logtostderr",
            "server",
            "-dir=.",
            "-ip=127.0.0.1",
            "-ip.bind=127.0.0.1",
            "-master.telemetry=false",
        ]);
        weed.args([
            "-s3",
            "-s3.config=s3.json",
            "-s3.port.iceberg=0",
            "-master.volumeSizeLimitMB=256",
            "-volume.max=50",
        ]);
        for (service, ports) in ["s3", "filer", "master", "volume"].iter().zip(ports.chunks(2)) {
            weed.args([
                format!("-{service}.port={}", ports[0]),
                format!("-{service}.port.grpc={}", ports[1]),
            ]);
        }
        let process = Process::start(weed.current_dir(&folder));
        let s3 = Self { process, endpoint: format!("http://127.0.0.1:{}", ports[0]), _folder: folder };

        let filer = Api::at(&format!("http://127.0.0.1:{}", ports[2]));
        eventually("the bucket", async || {
            let _ = filer.request(Method::POST, "/buckets/results/").send().await;
            s3.client().list_with_delimiter(None).await.is_ok()
        })
        .await;
        s3
    }

    /// `tasker`, set up to use the bucket.
    pub(crate) fn tasker(&self, secret: &str) -> Command {
        let mut command = tasker(&[]);
        command.env("TASKER_OBJECT_STORE", "s3://results/team").env("AWS_ENDPOINT", &self.endpoint);
        command.envs([
            ("AWS_ALLOW_HTTP", "true"),
            ("AWS_ACCESS_KEY_ID", KEY),
            ("AWS_SECRET_ACCESS_KEY", secret),
        ]);
        command
    }

    /// The size of each object under the prefix.
    pub(crate) async fn sizes(&self) -> Vec<u64> {
        let listed = self.client().list_with_delimiter(Some(&"team".into())).await.unwrap();
        listed.objects.iter().map(|object| object.size).collect()
    }

    fn client(&self) -> AmazonS3 {
        let s3 = AmazonS3Builder::new()
            .with_bucket_name("results")
            .with_endpoint(&self.endpoint)
            .with_allow_http(true);
        let s3 = s3.with_retry(RetryConfig { max_retries: 0, ..Default::default() });
        s3.with_access_key_id(KEY).with_secret_access_key(SECRET).build().unwrap()
    }
}
