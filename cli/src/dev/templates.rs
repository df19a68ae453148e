use std::convert::Infallible;
use std::path::PathBuf;

use anyhow::Context;
use tasker_engine::template::{Loaded, ValidTemplate, find_files, load_paths};
use tasker_rest_client::Client;

use super::AvailableHandlers;
use super::watch::Fingerprint;
use crate::connection::describe_error;
use crate::output::note;
use crate::template::note_findings;

/// The templates under some paths, as they were at one moment.
pub(super) struct Templates {
    paths: Vec<PathBuf>,
    fingerprint: Fingerprint,
    pub valid: Vec<ValidTemplate>,
    pub has_errors: bool,
}

impl Templates {
    pub(super) fn load(paths: &[PathBuf]) -> anyhow::Result<Self> {
        // Taken first, so that an edit made during the load triggers a reload.
        let fingerprint = Fingerprint::of(files(paths));
        let Loaded { templates, findings } = load_paths(paths)?;
        note_findings(&findings);
        Ok(Self { paths: paths.to_vec(), fingerprint, valid: templates, has_errors: findings.has_errors() })
    }

    pub(super) async fn register(&self, client: &Client) -> anyhow::Result<()> {
        for template in &self.valid {
            let name = format!("{}/{} {}", template.namespace(), template.name(), template.version());
            let registered = client.register_template(template.template()).await;
            let registered = registered.with_context(|| format!("cannot register {name}"))?.value;
            note(format_args!("Template  {name} ({:.12})", registered.revision));
            registered.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        }
        Ok(())
    }

    pub(super) async fn warn_of_missing_handlers(
        &self,
        available: &AvailableHandlers<'_>,
    ) -> anyhow::Result<()> {
        for template in &self.valid {
            // No environment changes a step's callable.
            for callable in available.missing_for(&template.revision("")).await? {
                let name = template.name();
                note(format_args!(
                    "warning: no worker offers {callable:?} yet, so tasks of {name} will wait"
                ));
            }
        }
        Ok(())
    }

    /// A bad edit is reported, and its template stays as it was registered before.
    pub(super) async fn keep_reloading(
        &self,
        client: &Client,
        available: &AvailableHandlers<'_>,
    ) -> Infallible {
        let mut seen = self.fingerprint.clone();
        loop {
            seen.changed(|| files(&self.paths)).await;
            let reload = async {
                let edited = Self::load(&self.paths)?;
                edited.register(client).await?;
                edited.warn_of_missing_handlers(available).await
            };
            if let Err(error) = reload.await {
                note(format_args!("error: {}", describe_error(&error)));
            }
        }
    }
}

fn files(paths: &[PathBuf]) -> Vec<PathBuf> {
    find_files(paths).unwrap_or_default()
}
