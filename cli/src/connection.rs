//! The flags and variables that give the server's address and the credentials to send it.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, ensure};
use tasker_rest_client::types::error::ErrorInfo;
use tasker_rest_client::{Certificate, Client, Credential, Error, HeaderName, Options, Url};

const DEFAULT_URL: &str = "http://127.0.0.1:8080";

/// The flags are global, so that they may come before or after a subcommand.
#[derive(clap::Args)]
#[command(next_help_heading = "Connection", about = None, long_about = None)]
pub(crate) struct Connection {
    /// The address of the REST API [env: TASKER_URL] [default: http://127.0.0.1:8080]
    // A string and not a URL, because clap's error would quote an invalid value, with any password in it.
    #[arg(long, global = true, value_name = "URL")]
    url: Option<String>,

    /// An API key. Without it, a token in TASKER_AUTH_TOKEN is sent, or else a key in TASKER_API_KEY
    #[arg(long, global = true, value_name = "KEY")]
    api_key: Option<String>,

    /// The header that carries the key
    #[arg(
        long,
        global = true,
        value_name = "NAME",
        env = "TASKER_API_KEY_HEADER",
        default_value = "X-API-Key"
    )]
    api_key_header: HeaderName,

    /// A PEM file of authorities to trust for https, beside the public ones
    #[arg(long, global = true, value_name = "FILE", env = "TASKER_CA_FILE")]
    ca_file: Option<PathBuf>,
}

impl Connection {
    pub(crate) fn client(&self) -> anyhow::Result<Client> {
        let mut options = Options::default();
        options.authorities = self.ca_file.as_deref().map(read_authorities).transpose()?.unwrap_or_default();
        let url = self.url()?;
        options.credential = self.credential()?;
        Ok(Client::with_options(url, options)?)
    }

    fn url(&self) -> anyhow::Result<Url> {
        let flag = self.url.clone().map(|url| ("--url", url));
        let Some((source, url)) = flag.or_else(|| first_set(&["TASKER_URL", "TASKER_ORCHESTRATION_URL"]))
        else {
            return Ok(DEFAULT_URL.parse()?);
        };
        ensure!(
            url.starts_with("http://") || url.starts_with("https://"),
            "{source} must start with http:// or https://"
        );
        url.parse().with_context(|| format!("{source} is not a URL"))
    }

    /// Only one is sent, because a server that gets both a token and a key ignores the key.
    fn credential(&self) -> anyhow::Result<Option<Credential>> {
        let key =
            |(source, key): (_, String)| (source, Credential::api_key_in(self.api_key_header.clone(), &key));
        let token = |(source, token): (_, String)| (source, Credential::token(&token));
        let chosen = (self.api_key.as_deref().map(|flag| key(("--api-key", flag.trim().to_owned()))))
            .or_else(|| first_set(&["TASKER_ORCHESTRATION_AUTH_TOKEN", "TASKER_AUTH_TOKEN"]).map(token))
            .or_else(|| first_set(&["TASKER_API_KEY"]).map(key));
        let Some((source, credential)) = chosen else { return Ok(None) };
        credential.ok().map(Some).with_context(|| format!("{source} must be one line"))
    }
}

/// The error and its causes, followed by the setting to check if it is an error of the connection.
pub(crate) fn describe_error(error: &anyhow::Error) -> String {
    let advice = match error.downcast_ref() {
        Some(Error::Unreachable { .. }) => "; start `tasker dev`, or set TASKER_URL to the server's address",
        Some(Error::UntrustedCertificate { .. }) => {
            "; for a private authority, set TASKER_CA_FILE to its certificate"
        }
        Some(Error::UnexpectedReply { .. }) => "; check TASKER_URL",
        Some(Error::Api { error: ErrorInfo { task_uuid: Some(task), .. }, .. }) => {
            &format!("; it is task {task}")
        }
        _ => "",
    };
    format!("{error:#}{advice}")
}

/// The first of these variables that is not blank, with its name.
fn first_set(names: &[&'static str]) -> Option<(&'static str, String)> {
    let value = |name| Some(env::var(name).ok()?.trim().to_owned()).filter(|value| !value.is_empty());
    names.iter().find_map(|name| Some((*name, value(name)?)))
}

fn read_authorities(path: &Path) -> anyhow::Result<Vec<Certificate>> {
    let pem = fs::read(path).with_context(|| format!("cannot read the CA file {}", path.display()))?;
    let authorities = Certificate::from_pem_bundle(&pem).unwrap_or_default();
    ensure!(!authorities.is_empty(), "the CA file {} holds no certificate in PEM form", path.display());
    Ok(authorities)
}
