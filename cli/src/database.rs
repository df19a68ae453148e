use anyhow::Context;
use tasker_engine::store::{Database, DatabaseUrl};

use crate::output;

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Arguments {
    /// The PostgreSQL database, as postgres://USER:PASSWORD@HOST:PORT/DATABASE
    // Taken as text, because clap would quote a value that it refused, password and all.
    #[arg(long, value_name = "URL", env = "DATABASE_URL", hide_env_values = true)]
    database_url: Option<String>,
}

impl Arguments {
    pub(crate) fn given_url(&self) -> anyhow::Result<Option<DatabaseUrl>> {
        Ok(self.database_url.as_deref().filter(|url| !url.is_empty()).map(str::parse).transpose()?)
    }

    pub(crate) fn url(&self) -> anyhow::Result<DatabaseUrl> {
        self.given_url()?
            .context("no database was given; set DATABASE_URL, or try `tasker dev`, which brings its own")
    }
}

pub(crate) async fn migrate(arguments: Arguments) -> anyhow::Result<()> {
    let url = arguments.url()?;
    let state = if Database::new(&url, 1).migrate().await? { "now" } else { "already" };
    Ok(output::print(format_args!("The schema at {url} is {state} up to date."))?)
}
