//! Reads which templates are registered in a pool's database.

use anyhow::ensure;

use super::{Api, Namespace, eventually};

#[track_caller]
pub(crate) fn wait_for_templates(api: &Api, count: usize) {
    eventually(|| {
        let registered = api.get("/v1/templates")?["total_count"].take();
        ensure!(registered == count, "{registered} templates are registered");
        Ok(())
    });
}

/// Goes up with each registration and each retirement.
#[track_caller]
pub(crate) fn catalog_changes(namespace: &Namespace) -> u64 {
    psql(namespace, "tasker", "SELECT generation FROM tasker.catalog").parse().unwrap()
}

#[track_caller]
pub(crate) fn psql(namespace: &Namespace, database: &str, statement: &str) -> String {
    let url = format!("postgresql://tasker:trial@localhost/{database}");
    let psql = format!("exec deployment/tasker-postgres -- psql {url} --no-align --tuples-only --command");
    eventually(|| namespace.kubectl(&psql).arg(statement).try_run()).trim().into()
}
